"""A policy that allows for what is not known."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.single import KillCv, pairs
from harvest_mdp.printing.terminal import tell
from harvest_mdp.solving.plain import Request, Show, Solved

if TYPE_CHECKING:
    from mdp import Problem
    from mdp.rivals import Rivals
    from policies.solved import SolvedPolicy


@dataclass(frozen=True)
class DoubtFlags:
    heading = "What is not known"

    robust: Annotated[
        list[str] | None,
        Option(
            metavar="KEY=A,B",
            help="Do best in the worst of these candidates. Repeat for every combination, or give "
            "the files of rival models.",
        ),
    ] = None
    adaptive: Annotated[
        list[str] | None, Option(metavar="KEY=A,B", help="Learn which of these candidates is true.")
    ] = None
    weights: Annotated[
        str | None,
        Option(
            metavar="W,W|equal",
            help="One for each candidate: the first belief, or with --robust those of a mean.",
        ),
    ] = None
    census_cv: Annotated[
        float | None, Option(metavar="CV", help="Allow for this error in each count, such as 0.2.")
    ] = None
    kill_cv: KillCv = None
    reported_kill_cv: single.ReportedKillCv = None
    weather_observed: Annotated[
        bool, Option("--weather-observed", help="With --adaptive, each year's shocks are seen.")
    ] = False
    active: Annotated[
        bool, Option("--active", help="With --adaptive, also harvest to learn. For small problems.")
    ] = False
    belief_points: Annotated[
        int | None, Option(metavar="N", help="Nodes on each belief axis: 11.")
    ] = None
    information: Annotated[
        bool | None,
        Option(
            "--information/--no-information",
            help="With --adaptive, simulate what knowing the true candidate is worth. By default "
            "only for --json.",
        ),
    ] = None
    fit_draws: Annotated[
        int | None, Option(metavar="N", help="With --fit, how many of its draws to solve: 16.")
    ] = None
    force: Annotated[bool, Option("--force", help="With --fit, go on though it is unsound.")] = (
        False
    )

    def __post_init__(self) -> None:
        from mdp import InputError

        if self.robust and self.adaptive:
            raise InputError("A policy is robust or adaptive, not both. Drop one of the two flags.")
        needs = {
            "--weights": (self.weights is not None, "--robust or --adaptive", self._listed),
            "--information": (self.information, "--adaptive", self.adaptive),
            "--weather-observed": (self.weather_observed, "--adaptive", self.adaptive),
            "--active": (self.active, "--adaptive", self.adaptive),
            "--belief-points": (self.belief_points is not None, "--active", self.active),
        }
        for flag, (given, partner, partnered) in needs.items():
            if given and not partnered:
                raise InputError(f"{flag} has no meaning without {partner}. Add that, or drop it.")

    @property
    def _listed(self) -> list[str]:
        return self.robust or self.adaptive or []

    def declared_in(self, problem: "Problem") -> "Problem":
        from mdp import InputError

        if problem.draws is None and (self.force or self.fit_draws is not None):
            raise InputError("--force and --fit-draws have no meaning without --fit. Add that.")
        if problem.draws and self._listed:
            raise InputError("A fit's draws are the candidates. Drop --robust or --adaptive.")
        if problem.draws and self.census_cv is not None:
            raise InputError("A fit has its own errors in the counts. Give --census-cv to `fit`.")
        if problem.draws and problem.draws.doubts and not self.force:
            raise InputError(f"{problem.draws.doubts[0]} To go on all the same, add --force.")
        return problem.with_census(self.census_cv, None, self.kill_cv, self.reported_kill_cv)

    def asked(self, request: Request) -> bool:
        return bool(self._listed or request.problem.draws) or not request.problem.is_exact

    def solve(self, request: Request, show: Show) -> Solved:
        import evaluation
        import policies
        from harvest_mdp.printing.rivals import facts, first_advice, summarise

        policy, worth = self.policy(request, show), None
        request.keep(policy, show)
        wanted = request.output.json if self.information is None else self.information
        if self.adaptive and wanted and isinstance(policy, policies.Adaptive):
            if request.out:
                tell(
                    "Note",
                    f"The policy is saved to {request.out}. Now for the value of information.",
                )
            worth = evaluation.value_of_information(policy, progress=show)
        request.draw(policy, show)
        share = request.on_target(policy, show)
        if request.output.json:
            return facts(policy, worth, share)
        show("working out examples")
        return partial(summarise, policy, worth, first_advice(policy), share)

    def policy(self, request: Request, show: Show) -> "SolvedPolicy":
        import policies
        from mdp.rivals import candidates_of
        from mdp.solving import are_searched
        from policies.kinds import USUAL_DRAWS
        from policies.storage.model_sets import require_restorable

        how: dict[str, Any] = {"method": request.method, "progress": show, "seed": request.seed}
        if request.problem.draws:
            count = USUAL_DRAWS if self.fit_draws is None else self.fit_draws
            return policies.Adaptive.solve(request.problem, count, **how)
        if not self._listed:
            return policies.Hedged.solve(request.problem, **how)
        rivals = _rivals(request, self._listed)
        candidates = candidates_of(request.problem, rivals)
        if (request.out or request.output.csv) and (
            self.adaptive or are_searched(candidates, request.method)
        ):
            require_restorable(candidates)
        kind = policies.Adaptive if self.adaptive else policies.Robust
        how |= {"weights": single.weights(self.weights, len(candidates)), **self._learning()}
        return kind.solve(request.problem, rivals, **how)

    def _learning(self) -> dict[str, Any]:
        names = ("census_cv", "weather_observed", "active", "belief_points")
        given = {name: getattr(self, name) for name in names if self.adaptive}
        return {name: value for name, value in given.items() if value is not None}


def _rivals(request: Request, texts: list[str]) -> "Rivals":
    from evaluation.comparing.worlds import split_list
    from mdp import InputError

    files = [text for text in texts if "=" not in text and Path(text).suffix]
    if files and files != texts:
        raise InputError(
            f"Candidates are either settings or model files, but '{files[0]}' is given among "
            "settings. Keep one kind."
        )
    if files:
        return [
            replace(request.flags, problem=file, grid=request.problem.grid_points).load()
            for file in files
        ]
    listed = pairs([_with_values(request.problem, text) for text in texts])
    for name in listed.keys() & pairs(request.flags.settings).keys():
        raise InputError(f"'{name}' is both fixed by --set and listed as uncertain. Drop one.")
    return {name: split_list(values) for name, values in listed.items()}


def _with_values(problem: "Problem", text: str) -> str:
    """A setting that is named alone takes the alternatives that the problem lists for it."""
    from evaluation.comparing.worlds import written

    values = problem.alternatives.get(text.strip())
    return f"{text}={','.join(map(written, values))}" if values else text
