"""The flags `--robust` and `--adaptive` of the solve command, and those that go with them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from harvest_mdp import options
from harvest_mdp.terminal import print_json, progress, say

if TYPE_CHECKING:
    from mdp import Problem
    from mdp.rivals.candidates import Rivals

Robust = Annotated[
    list[str] | None,
    Option(
        "--robust",
        metavar="KEY=A,B",
        help="Do best in the worst of these candidates. Repeat for every combination, or give "
        "the files of rival models.",
    ),
]
Adaptive = Annotated[
    list[str] | None,
    Option("--adaptive", metavar="KEY=A,B", help="Learn which of these candidates is true."),
]
Weights = Annotated[
    str | None,
    Option(
        "--weights",
        metavar="W,W|equal",
        help="One for each candidate: the first belief, or with --robust the weights of a mean.",
    ),
]
CensusCv = Annotated[
    float | None,
    Option("--census-cv", metavar="CV", help="The counting error that --adaptive allows for: 0.1."),
]
WeatherObserved = Annotated[
    bool, Option("--weather-observed", help="With --adaptive, each year's shocks are seen.")
]
Active = Annotated[
    bool, Option("--active", help="With --adaptive, also harvest to learn. For small problems.")
]
BeliefPoints = Annotated[
    int | None, Option("--belief-points", metavar="N", help="Nodes on each belief axis: 11.")
]


@dataclass(frozen=True)
class Request:
    """These flags as they were given. It is true if they ask for a policy against rivals."""

    robust: list[str] | None
    adaptive: list[str] | None
    weights: str | None
    census_cv: float | None
    weather_observed: bool
    active: bool
    belief_points: int | None

    def __post_init__(self) -> None:
        from mdp import InputError

        if self.robust and self.adaptive:
            raise InputError("A policy is robust or adaptive, not both. Drop one of the two flags.")
        needs = {
            "--weights": (self.weights is not None, "--robust or --adaptive", bool(self)),
            "--census-cv": (self.census_cv is not None, "--adaptive", self.adaptive),
            "--weather-observed": (self.weather_observed, "--adaptive", self.adaptive),
            "--active": (self.active, "--adaptive", self.adaptive),
            "--belief-points": (self.belief_points is not None, "--active", self.active),
        }
        for flag, (given, partner, partnered) in needs.items():
            if given and not partnered:
                raise InputError(f"{flag} has no meaning without {partner}. Add that, or drop it.")

    def __bool__(self) -> bool:
        return bool(self.robust or self.adaptive)

    def solve(
        self,
        problem: "Problem",
        settings: list[str] | None,
        *,
        method: str,
        out: Path | None,
        csv: Path | None,
        json: bool,
    ) -> None:
        import evaluation
        import policies
        from harvest_mdp import rivals_summary
        from mdp.rivals.candidates import Candidates
        from policies.container import write_container
        from policies.file import export_table
        from policies.rivals.adaptive import require_restorable

        rivals = _rivals(problem, self.robust or self.adaptive or [], settings)
        candidates = Candidates.of(problem, rivals)
        if self.adaptive and (out or csv):
            require_restorable(candidates)
        weights = self._weights(len(candidates))
        kind: Any = policies.Adaptive if self.adaptive else policies.Robust
        with progress(f"Solving {problem.name} for {len(candidates)} candidates") as show:
            how = {"weights": weights, "method": method, "progress": show, **self._learning()}
            policy = kind.solve(problem, rivals, **how)
            if out or csv:
                show("saving")
                dataset = policy.to_dataset()
            if out:
                write_container(dataset, out)
            if csv:
                export_table(dataset, csv)
            worth = (
                evaluation.value_of_information(policy, progress=show) if self.adaptive else None
            )
        if json:
            print_json(rivals_summary.facts(policy, worth))
            return
        rivals_summary.summarise(policy, worth)
        say(f"Saved to {out}." if out else "Add --out FILE.nc to save the policy for `advise`.")

    def _weights(self, count: int) -> list[Any] | None:
        if self.weights is None:
            return None
        return [1] * count if self.weights.strip() == "equal" else self.weights.split(",")

    def _learning(self) -> dict[str, Any]:
        names = ("census_cv", "weather_observed", "active", "belief_points")
        given = {name: getattr(self, name) for name in names if self.adaptive}
        return {name: value for name, value in given.items() if value is not None}


def _rivals(problem: "Problem", texts: list[str], settings: list[str] | None) -> "Rivals":
    from evaluation.comparing.worlds import split_list
    from mdp import InputError

    files = [text for text in texts if "=" not in text and Path(text).suffix]
    if files and files != texts:
        raise InputError(
            f"Candidates are either settings or model files, but '{files[0]}' is given among "
            "settings. Keep one kind."
        )
    if files:
        return [options.load_problem(file, settings, problem.grid_points) for file in files]
    listed = options.pairs([_with_values(problem, text) for text in texts])
    for name in listed.keys() & options.pairs(settings).keys():
        raise InputError(f"'{name}' is both fixed by --set and listed as uncertain. Drop one.")
    return {name: split_list(values) for name, values in listed.items()}


def _with_values(problem: "Problem", text: str) -> str:
    """A setting that is named alone takes the alternatives that the problem lists for it."""
    from evaluation.comparing.worlds import written

    values = problem.alternatives.get(text.strip())
    return f"{text}={','.join(map(written, values))}" if values else text
