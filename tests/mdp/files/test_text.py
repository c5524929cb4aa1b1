"""Text reads the same in any encoding that users' programs save."""

import pytest

from mdp.errors import InputError
from mdp.files.text import read_text

RUSSIAN = "год;участок;численность\n2020;Бетпак-Дала;111\xa0500\n"
FRENCH = "année;lieu\n2020;Forêt à Écrins\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "model.toml"
        path.write_bytes(content)
        return path

    return save


@pytest.mark.parametrize("text", [RUSSIAN, FRENCH, "r = 0.75\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_unicode_with_or_without_a_mark(saved, text, mark, encoding):
    assert read_text(saved((mark + text).encode(encoding))) == text


@pytest.mark.parametrize(
    ("text", "code_page"),
    [
        (RUSSIAN, "cp1251"),
        ("sex,count\nм,10\nж,12\n", "cp1251"),
        ("№,count\n1,10\n", "cp1251"),
        ("Місце,Їжак,Ёлка\n", "cp1251"),
        (FRENCH, "cp1252"),
        ("Größe,Ödön,São João,Åre\n", "cp1252"),
        ("1 à 2,area (km²),€5\n", "cp1252"),
    ],
)
def test_code_pages_are_told_apart(saved, text, code_page):
    assert read_text(saved(text.encode(code_page))) == text


def test_a_named_encoding_is_used_unless_the_file_has_a_mark(saved):
    assert read_text(saved("Łódź".encode("cp1250")), encoding="cp1250") == "Łódź"
    assert read_text(saved("Łódź".encode("utf-16")), encoding="cp1250") == "Łódź"
    with pytest.raises(InputError, match="no text encoding 'klingon'"):
        read_text(saved(b"a"), encoding="klingon")


def test_line_ends(saved):
    assert read_text(saved(b"a\r\nb\rc\n\x1a")) == "a\nb\nc\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (bytes(range(256)) * 4, "not a text file"),
        (bytes(100), "not a text file"),
        (b"%PDF-1.7 and so on", "not a text file"),
        ("été\nforêt\n".encode() + b"caf\xe9\n", r"Line 3 .* \(0xE9\)"),
        ("site\n北海道の鹿と東京\n".encode("cp932"), "Line 2 .* UTF-8"),
        ("ab".encode("utf-16")[:-1], "not utf-16"),
    ],
)
def test_what_is_not_text_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(content))


def test_missing_folder_and_oversized(saved, tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    assert read_text(saved(b"x" * 1000), limit=1000) == "x" * 1000
    with pytest.raises(InputError, match=r"limit of 0\.001 MB"):
        read_text(saved(b"x" * 1001), limit=1000)
