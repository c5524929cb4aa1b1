"""Arguments that several commands share, so that they are named and read alike."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"harvest-mdp {version('harvest-mdp')}")
        raise Exit


Version = Annotated[
    bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
]
PolicyFile = Annotated[Path, Argument(metavar="FILE.nc", help="A policy file.")]
GridPoints = Annotated[
    int | None, Option("--grid", metavar="N", help="Put N points on every continuous axis.")
]
CensusInterval = Annotated[int | None, Option(metavar="N", help="Count only every N years.")]
KillCv = Annotated[
    float | None, Option(metavar="CV", help="Random error of a future kill about its quota.")
]
ReportedKillCv = Annotated[
    float | None, Option(metavar="CV", help="Random error of each kill as it was reported.")
]
Trust = Annotated[
    list[int] | None,
    Option(metavar="YEAR", help="Take that year's count as it is, though surprising. Repeatable."),
]
ProblemName = Annotated[
    str, Argument(metavar="PROBLEM", help="A built-in name, or a .py, .toml, .json or .npz file.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a parameter. Repeat for each."),
]
Decimal = Annotated[
    str | None, Option(metavar=".|,", help="The census file's decimal mark, if it is unclear.")
]
ModelFile = Annotated[
    str | None,
    Option("--problem", metavar="PROBLEM", help="The Python model that it was solved for."),
]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same weather.")]
Years = Annotated[
    int | None,
    Option(
        "--years",
        metavar="N",
        min=1,
        help="By default the horizon, or else 30; `tune` looks further.",
    ),
]
Limits = Annotated[
    list[str] | None,
    Option(
        "--limit",
        metavar="LIMIT",
        help="Cap a risk: below:population=3e5,years=30,chance=0.05, the same with above:, "
        "no-hunt:share=0.1 or extinct:chance=0.01. Repeat for each.",
    ),
]
Paths = Annotated[
    int | None, Option("--paths", metavar="N", min=1, help="How many runs to simulate.")
]
Start = Annotated[
    list[str] | None,
    Option("--start", metavar="KEY=VALUE", help="The first year's state. Repeat for each."),
]
World = Annotated[
    list[str] | None,
    Option(metavar="KEY=V1,V2", help="What may be true. Every combination is a world."),
]
NoResolve = Annotated[
    bool, Option("--no-resolve", help="Do not solve each world for its own optimum.")
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Csv = Annotated[
    Path | None, Option("--csv", metavar="FILE", help="Also write the table, to .csv or .xlsx.")
]


def weights(text: str | None, count: int) -> Sequence[int | str] | None:
    if text is None:
        return None
    return [1] * count if text.strip() == "equal" else text.split(",")


def pairs(texts: list[str] | None) -> dict[str, str]:
    from policies.rules.notation import read_pairs

    return read_pairs(texts or ())


def choices(texts: list[str] | None) -> dict[str, list[str]]:
    """`KEY=V1,V2` texts as lists by key."""
    from evaluation.comparing.worlds import split_list

    return {name: split_list(listed) for name, listed in pairs(texts).items()}
