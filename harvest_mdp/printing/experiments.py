"""The table that `compare` and `sweep` print."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from harvest_mdp.printing.conditions import show_errors
from harvest_mdp.printing.terminal import print_json, say, say_saved, show_frame

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    "final_population": "left",
    "change_percent": "change %",
    "discounted_total": "discounted",
}


def print_rows(table: "pd.DataFrame") -> None:
    print_json({**{str(k): v for k, v in table.attrs.items()}, "rows": table.to_dict("records")})


def show_rows(table: "pd.DataFrame", columns: Iterable[str]) -> None:
    """Those of `columns` that the table has, each with its standard error after it."""
    from mdp.display import significant

    about = table.attrs
    totals = "totals" if about["measure"] == "yield" else f"total {about['measure']}s"
    unit = f" in {about['unit']}" if about["unit"] else ""
    say(f"{about['title']}: {about['years']}-year {totals}{unit}", "bold")
    say(f"Means of {about['paths']:,} simulated paths on the same weather, ± a standard error.")
    if not table["extinction_probability"].any():
        defined = about["extinction_defined"]
        say(
            f"No path ended in {about['loss']}."
            if about["loss"] != "extinction"
            else "No path went extinct."
            if defined
            else "The problem does not define extinction."
        )
        columns = [column for column in columns if column != "extinction_probability"]
    show_errors(about["imperfections"], about["errors_in"])
    columns = [name for name in columns if name in table and _says_anything(table[name])]
    wanted = [name for column in columns for name in (column, _error_of(column)) if name in table]
    shown = table[wanted].copy()
    if about["measure"] == "cost":
        signed = shown.columns.intersection(["total", "discounted_total", "change_percent"])
        shown[signed] = 0.0 - shown[signed]
    for name in wanted:
        if name.endswith("_se"):
            shown[name] = [significant(error, 2) for error in table[name]]
    headings = [
        "±"
        if name.endswith("_se")
        else (_HEADINGS | {"extinction_probability": about["loss"]}).get(name, name)
        for name in wanted
    ]
    show_frame(shown.set_axis(headings, axis="columns"))


def show_notes(table: "pd.DataFrame", *saved: Path | None) -> None:
    for note in table.attrs["notes"]:
        say(note)
    say_saved(*saved)


def _says_anything(column: "pd.Series") -> bool:
    return bool(column.any() if column.name in ("falling", "final_population") else True)


def _error_of(column: str) -> str:
    return f"{column.removesuffix('_probability')}_se"
