"""Arguments that several commands share, so that they are named and read alike."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

if TYPE_CHECKING:
    from evaluation import Imperfections
    from mdp import Problem


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"harvest-mdp {version('harvest-mdp')}")
        raise Exit


Version = Annotated[
    bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
]
ProblemName = Annotated[
    str,
    Argument(metavar="PROBLEM", help="A built-in name, or a .py, .toml, .json or .npz file."),
]
PolicyFile = Annotated[Path, Argument(metavar="FILE.nc", help="A policy file.")]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a parameter. Repeat for each."),
]
GridPoints = Annotated[
    int | None, Option("--grid", metavar="N", help="Put N points on every continuous axis.")
]
Criterion = Annotated[
    str | None,
    Option(metavar="finite|discounted|average", help="By default the problem's own."),
]
Horizon = Annotated[int | None, Option(metavar="N", help="Plan for N years.")]
Discount = Annotated[
    float | None, Option(metavar="D", help="What next year's reward is worth now, such as 0.95.")
]
Seed = Annotated[int, Option(metavar="N", min=0, help="The same seed gives the same weather.")]
PolicyName = Annotated[
    str,
    Option(
        "--policy",
        metavar="POLICY",
        help="A policy file, optimal, or a rule such as none or constant:hunt=0.1,male_share=0.5.",
    ),
]
Years = Annotated[
    int | None, Option("--years", metavar="N", min=1, help="By default the horizon, or else 30.")
]
Paths = Annotated[int, Option("--paths", metavar="N", min=1, help="How many runs to simulate.")]
Start = Annotated[
    list[str] | None,
    Option("--start", metavar="KEY=VALUE", help="The first year's state. Repeat for each."),
]
CensusCv = Annotated[
    float, Option("--census-cv", metavar="CV", help="Random error of each count, such as 0.2.")
]
CensusBias = Annotated[
    float, Option("--census-bias", metavar="B", help="0.2 counts 20% too many every time.")
]
CensusInterval = Annotated[
    int, Option("--census-interval", metavar="N", help="Count only every N years.")
]
KillCv = Annotated[
    float, Option("--kill-cv", metavar="CV", help="Random error of the kill about its quota.")
]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Csv = Annotated[
    Path | None, Option("--csv", metavar="FILE", help="Also write the table, to .csv or .xlsx.")
]


def pairs(texts: list[str] | None) -> dict[str, str]:
    from policies.notation import read_pairs

    return read_pairs(texts or ())


def load_problem(name: str, settings: list[str] | None, grid: int | None = None) -> "Problem":
    import problems

    return problems.load(name, **pairs(settings)).with_grid(grid)


def imperfections(
    census_cv: float, census_bias: float, census_interval: int, kill_cv: float
) -> "Imperfections":
    from evaluation import Imperfections

    return Imperfections(
        census_cv=census_cv,
        census_bias=census_bias,
        census_interval=census_interval,
        kill_cv=kill_cv,
    )
