"""Printing. Results go to standard output; progress, notes and errors to standard error."""

import io
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from contextvars import ContextVar
from itertools import zip_longest
from threading import Event, Thread
from typing import TYPE_CHECKING, Any, TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

SECONDS_BETWEEN_LOG_LINES = 3.0

_json_stream: ContextVar[TextIO | None] = ContextVar("json_stream", default=None)


_began: ContextVar[float] = ContextVar("began")


def start_clock(spent: float) -> None:
    _began.set(time.perf_counter() - spent)


def elapsed() -> float:
    """The seconds since this command began."""
    return time.perf_counter() - _began.get()


def prefer_unicode() -> None:
    """Windows gives a pipe or a file a code page, which has no letters for most names."""
    for stream in (sys.stdout, sys.stderr):
        chosen = "PYTHONIOENCODING" in os.environ
        if isinstance(stream, io.TextIOWrapper) and not stream.isatty() and not chosen:
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")


def _console(stderr: bool = False) -> Console:
    # Names come from users' files, and must never be read as markup.
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 160
    return console


def say(line: str = "", style: str = "") -> None:
    _console().print(Text(_printable(line), style), soft_wrap=True)


def say_saved(*paths: object) -> None:
    if any(paths):
        say(f"Saved to {' and '.join(str(path) for path in paths if path)}.")


def tell(kind: str, message: str) -> None:
    heading = (f"{kind}: ", "bold red" if kind == "Error" else "bold yellow")
    _console(stderr=True).print(Text.assemble(heading, _printable(message)), soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Numbers are formatted by `figure`, aligned right, and never folded over lines.

    Columns that do not fit go on in a further table, beside the first column again.
    """
    listed = [list(row) for row in rows]
    texts = [
        [_printable(c) if isinstance(c, str) else figure(c) for c in column]
        for column in zip(headings, *listed, strict=True)
    ]
    console, longest_word = _console(), 24

    def unbroken(text: str) -> int:
        if not any(map(str.isalpha, text)):
            return cell_len(text)
        return min(longest_word, max(cell_len(word) for word in text.split()))

    def span(widths: Iterable[int]) -> int:
        return sum(width + 3 for width in widths) - 1

    least = [max(1, *map(unbroken, set(column))) for column in texts]
    parts = [[0]] if texts else []
    for place in range(1, len(texts)):
        if len(parts[-1]) > 1 and span(least[p] for p in [*parts[-1], place]) > console.width:
            parts.append([0])
        parts[-1].append(place)
    for part in parts:
        console.width = max(console.width, span(least[p] for p in part))
        widths = {p: min(console.width, max(cell_len(t) for t in texts[p])) for p in part}
        while span(widths.values()) > console.width:
            widths[max((p for p in part if widths[p] > least[p]), key=widths.__getitem__)] -= 1
        left = [all(isinstance(row[p], str) for row in listed) for p in part]
        rows = zip(*(texts[p] for p in part), strict=True)
        heading, *body = (_laid_out(row, [*widths.values()], left) for row in rows)
        rule = "-" if console.options.ascii_only else "─"
        say(f"\n{heading}", "bold")
        print(f" {rule * (span(widths.values()) - 2)}", *body, "", sep="\n")


def _laid_out(cells: Sequence[str], widths: Sequence[int], left: Sequence[bool]) -> str:
    """One row. Rich's own tables take a millisecond for each."""
    folded = (
        [cell]
        if cell_len(cell) <= width and "\n" not in cell
        else [line.plain.rstrip() for line in Text(cell).wrap(Console(), width, overflow="fold")]
        for cell, width in zip(cells, widths, strict=True)
    )
    return "\n".join(
        " "
        + "   ".join(
            (str.ljust if flush else str.rjust)(text, width + len(text) - cell_len(text))
            for text, width, flush in zip(line, widths, left, strict=True)
        ).rstrip()
        for line in zip_longest(*folded, fillvalue="")
    )


def show_frame(frame: "pd.DataFrame") -> None:
    """A DataFrame, with its index first unless that only numbers the rows."""
    import pandas as pd

    numbered = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None
    shown = frame if numbered else frame.reset_index(allow_duplicates=True)
    headings = [" ".join(map(str, h)) if isinstance(h, tuple) else str(h) for h in shown.columns]
    if not numbered and frame.index.names == [None]:
        headings[0] = ""

    def cell(value: object) -> str | float | None:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return None if pd.isna(value) else value if isinstance(value, int | float) else str(value)

    rows = shown.astype(object).itertuples(index=False)
    show_table([h.replace("_", " ").strip() for h in headings], (map(cell, row) for row in rows))


def figure(number: float | None) -> str:
    """A cell of a table, which is blank if the number is not known."""
    from mdp import display  # which loads JAX, and `--help` must not

    return "" if number is None or math.isnan(number) else display.figure(number)


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(_plain(result), allow_nan=False), file=_json_stream.get())


@contextmanager
def only_json() -> Iterator[None]:
    """Keep standard output for `print_json`, whatever a user's model or a library prints."""
    kept = _json_stream.set(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _json_stream.reset(kept)


@contextmanager
def progress(task: str, quick: bool = False) -> Iterator[Callable[[str], None]]:
    """Yield a function that says how far `task` has come: to a spinner, or to lines in a log.

    The time goes on ticking while code compiles. A task that is often `quick` begins in silence.
    """
    console, began, latest, done = _console(stderr=True), time.monotonic(), task, Event()
    spinner = console.status(Text(task)) if console.is_terminal else None

    def show(stage: str) -> None:
        nonlocal latest
        latest = f"{task}: {stage}"

    def tick() -> None:
        while not done.wait(0.2 if spinner else SECONDS_BETWEEN_LOG_LINES):
            line = Text(f"{latest} ({time.monotonic() - began:.0f} s)")
            (spinner.update if spinner else console.print)(line)

    if not (spinner or quick):
        console.print(task)
    ticking = Thread(target=tick, daemon=True)
    with spinner or nullcontext():
        ticking.start()
        try:
            yield show
        finally:
            done.set()
            ticking.join()


def _printable(text: str) -> str:
    """Without control codes, and with escapes for what a legacy console cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def _plain(value: object) -> object:
    """JSON has no arrays of NumPy's, and no NaN or infinity: those become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
