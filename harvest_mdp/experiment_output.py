"""What `compare` and `sweep` share: lists of values in, and a labelled table out."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from harvest_mdp import options
from harvest_mdp.terminal import print_json, say, show_frame

if TYPE_CHECKING:
    import pandas as pd

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
_HEADINGS = {
    "extinction_probability": "extinction",
    "change_percent": "change %",
    "discounted_total": "discounted",
}

NoResolve = Annotated[
    bool, Option("--no-resolve", help="Do not solve each world for its own optimum.")
]
FigureFile = Annotated[
    Path | None, Option("--figure", metavar="FILE", help="Also draw it, to .png, .pdf or .svg.")
]


def choices(texts: list[str] | None) -> dict[str, list[str]]:
    """`KEY=V1,V2` texts as lists by key."""
    from evaluation.comparing.worlds import split_list

    return {name: split_list(listed) for name, listed in options.pairs(texts).items()}


def require_destinations(csv: Path | None, figure: Path | None) -> None:
    from mdp import InputError
    from mdp.files.atomic import require_writable
    from mdp.files.export import require_sheet_path

    if csv:
        require_sheet_path(csv)
    if figure and require_writable(figure).suffix.lower() not in FIGURE_SUFFIXES:
        raise InputError(
            f"A figure is written as {', '.join(FIGURE_SUFFIXES)}, but '{figure}' is none of "
            "these. Change its ending."
        )


def save(table: "pd.DataFrame", csv: Path | None, figure: Path | None, plot: str) -> None:
    """`plot` names a function of `evaluation.plots`, which is slow to import."""
    from mdp.files.atomic import replacing
    from mdp.files.export import write_sheet

    if csv:
        write_sheet(table, csv)
    if figure:
        from evaluation import plots

        with replacing(figure) as draft:
            getattr(plots, plot)(table).savefig(draft, dpi=130)


def print_rows(table: "pd.DataFrame") -> None:
    print_json({**{str(k): v for k, v in table.attrs.items()}, "rows": table.to_dict("records")})


def show_rows(table: "pd.DataFrame", columns: Iterable[str]) -> None:
    """Those of `columns` that the table has, each with its standard error after it."""
    about = table.attrs
    unit = f" in {about['unit']}" if about["unit"] else ""
    say(f"{about['title']}: {about['years']}-year totals{unit}", "bold")
    say(f"Means of {about['paths']:,} simulated paths on the same weather, ± a standard error.")
    if not table["extinction_probability"].any():
        defined = about["extinction_defined"]
        say("No path went extinct." if defined else "The problem does not define extinction.")
        columns = [column for column in columns if column != "extinction_probability"]
    wanted = [name for column in columns for name in (column, _error_of(column)) if name in table]
    shown = table[wanted].copy()
    for name in wanted:
        if name.endswith("_se"):
            shown[name] = [float(f"{error:.2g}") for error in table[name]]
    headings = ["±" if name.endswith("_se") else _HEADINGS.get(name, name) for name in wanted]
    show_frame(shown.set_axis(headings, axis="columns"))


def show_notes(table: "pd.DataFrame", *saved: Path | None) -> None:
    for note in table.attrs["notes"]:
        say(note)
    if any(saved):
        say(f"Saved to {' and '.join(str(path) for path in saved if path)}.")


def _error_of(column: str) -> str:
    return f"{column.removesuffix('_probability')}_se"
