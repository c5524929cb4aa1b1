"""Reading a user's text file, whichever program and system saved it."""

import codecs
import re
from pathlib import Path

from mdp.errors import InputError, excerpt

MEGABYTE = 1_000_000
TEXT_LIMIT = 200 * MEGABYTE

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SAMPLE = 65_536
_BINARY_SIGNATURES = (b"PK\x03\x04", b"%PDF", b"\x89", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"CDF\x01")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_WORD_BYTES = re.compile(rb"[A-Za-z\xc0-\xff]+")
_WESTERN_ONE_LETTER_WORDS = "àåèéíóøÀÅÈÉÍÓØ×÷".encode("cp1252")
# What East Asian and DOS encodings turn into under either code page.
_GARBLED = re.compile(
    r"[\u0430-\u044f][\u0410-\u042f]|[à-öø-ÿ][À-ÖØ-Þ]|[^\s\x00-\x7f][¡¿]"
    r"|[\u0451\u0454\u0456\u0457\u0491][\u0410-\u042f]|[\u0430-\u044f][\u0401-\u040e\u0490©®µ]"
    r"|[\ufffd¤¦¨¬¯\xb4¶\xb8\u0192\u0402\u0403\u0405\u0408-\u040c\u040f\u0452\u0453\u045f]"
)
_SAVE_AS_UTF8 = "Save the file as UTF-8 (in Excel, 'CSV UTF-8')."


def read_text(path: str | Path, *, limit: int = TEXT_LIMIT, encoding: str | None = None) -> str:
    """The text of a file of at most `limit` bytes, with `\\n` line ends and no byte-order mark.

    A byte-order mark decides the encoding; failing that `encoding` does; failing that the bytes
    are read as UTF-8, UTF-16, UTF-32, Windows-1251 or Windows-1252, whichever they fit.
    """
    return decode(read_bytes(path, limit=limit), str(path), encoding)


def read_bytes(path: str | Path, *, limit: int) -> bytes:
    """The content of a file that exists, is not empty and holds at most `limit` bytes."""
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"'{path}' is a folder. Give the name of a file.")
        size = file.stat().st_size
        if size <= limit:
            with file.open("rb") as stream:
                content = stream.read(limit + 1)  # a pipe states no size
            size = len(content)
    except FileNotFoundError:
        raise InputError(f"The file '{path}' does not exist. Check its name and folder.") from None
    except OSError as error:
        raise InputError(
            f"'{path}' could not be read: {error.strerror or error}. "
            "Check its name and permissions, and close any program that has it open."
        ) from error
    if size > limit:
        raise InputError(
            f"'{path}' is larger than the limit of {limit / MEGABYTE:g} MB for this kind of file. "
            "Remove what is not needed, or split it."
        )
    if size == 0:
        raise _empty(str(path))
    return content


def decode(content: bytes, name: str, encoding: str | None = None) -> str:
    """The bytes of the file `name` as text, by the rules of `read_text`."""
    marked = next((e for mark, e in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    chosen = marked or encoding or _wide_encoding(content[:_SAMPLE])
    try:
        text = content.decode(chosen or "utf-8")
    except LookupError:
        raise InputError(
            f"There is no text encoding '{excerpt(encoding)}'. "
            "Use a name such as utf-8, cp1251 or cp1252."
        ) from None
    except UnicodeDecodeError as error:
        if not chosen:
            _refuse_binary(content, content[:_SAMPLE].decode("latin-1"), name)
        if chosen or _mostly_utf8(content):
            line = content[: error.start].decode(chosen or "utf-8", "replace").count("\n") + 1
            raise InputError(
                f"Line {line} of '{name}' holds a byte (0x{content[error.start]:02X}) that is not "
                f"{chosen or 'utf-8'} text. Retype that character. {_SAVE_AS_UTF8}"
            ) from None
        text = _decode_code_page(content, name)
    _refuse_binary(content, text[:_SAMPLE], name)
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise _empty(name)
    return text


def _empty(name: str) -> InputError:
    return InputError(f"'{name}' is empty. Check that it was saved or exported in full.")


def _refuse_binary(content: bytes, sample: str, name: str) -> None:
    # Exports leave the odd control character; compressed or numeric data has one in ten.
    if content.startswith(_BINARY_SIGNATURES) or len(_CONTROL.findall(sample)) > len(sample) / 20:
        raise InputError(
            f"'{name}' is not a text file. Check the name, or save it as plain text or CSV."
        )


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32 with no mark, told by where the zero bytes of digits and spaces fall."""
    zeros = sample.count(0)
    if zeros < len(sample) / 20:
        return None
    for encoding in ("utf-32-le", "utf-32-be"):
        if "\ufffd" not in sample.decode(encoding, "replace"):
            return encoding
    for encoding, high_bytes in (("utf-16-le", sample[1::2]), ("utf-16-be", sample[::2])):
        if high_bytes.count(0) > 0.8 * zeros:
            return encoding
    return None


def _mostly_utf8(content: bytes) -> bool:
    """Whether this is UTF-8 with a few stray bytes, which no code page would read rightly."""
    text = content.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - strays >= strays


def _decode_code_page(content: bytes, name: str) -> str:
    """Windows-1251 or Windows-1252, which agree on every character that a number can hold.

    A Cyrillic word is made of high bytes alone, while a Western one mixes them with ASCII.
    """
    first = re.search(rb"[\x80-\xff]", content)
    offset = first.start() if first else 0
    start = max(0, offset - 100)
    sample = content[start : start + _SAMPLE]
    words = [word for word in _WORD_BYTES.findall(sample) if not word.isascii()]
    cyrillic = sum(
        len(word)
        for word in words
        if min(word) >= 0xC0 and (len(word) > 1 or word not in _WESTERN_ONE_LETTER_WORDS)
    )
    western = sum(min(word) < 0xC0 for word in words)
    # The numero sign is common in Russian headers, and its Western twin, a raised 1, is rare.
    numero = len(re.findall(rb"(?<![\w\x80-\xff])\xb9", sample))
    code_page = "cp1251" if cyrillic + numero > western else "cp1252"
    high_bytes = sum(byte >= 0x80 for byte in sample)
    if len(_GARBLED.findall(sample.decode(code_page, "replace"))) > high_bytes / 10:
        line = content.count(b"\n", 0, offset) + 1
        raise InputError(
            f"Line {line} of '{name}' is in an encoding other than Unicode, Windows-1251 or "
            f"Windows-1252. {_SAVE_AS_UTF8}"
        )
    return content.decode(code_page, "replace")
