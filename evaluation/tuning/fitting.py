"""Fitting the few numbers of a simple rule, by simulation alone.

Every trial rule meets the same weather, so their differences are not luck. The rule that wins
is flattered by that weather, so it is scored on other weather.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluation.comparing.contenders import hedged_policy, why_unsolvable
from evaluation.comparing.experiment import with_errors
from evaluation.comparing.outcome import Outcome, falling_note, measure
from evaluation.comparing.worlds import Choices, Worlds, label
from evaluation.limit_checks.risks import PossibleWorlds, RiskTrials
from evaluation.limit_checks.verdicts import doubts_of, risks_table
from evaluation.simulation.imperfections import Imperfections
from evaluation.simulation.simulator import Simulator
from evaluation.trial.trial import USUAL_YEARS, Trial, whole_number, years_that_count
from evaluation.tuning.family import RuleFamily
from evaluation.tuning.search import best_numbers, leeway
from evaluation.tuning.trials import Ground, RuleTrials, loss
from evaluation.tuning.within_limits import LimitedTuning
from mdp import InputError, ModelWarning, Problem, solve
from mdp.bellman import WORTH_TELLING
from mdp.display import listed, result_html
from mdp.errors import unknown_name
from mdp.model import tracing_once
from mdp.precision import in_float64
from policies import NoHunting, Optimal, Policy
from policies.limited.limits import read_limits

if TYPE_CHECKING:
    import pandas as pd

Report = Callable[[str], None]

OBJECTIVES = ("mean", "worst", "regret")
BENCHMARKS = ("optimum", "rule")
MOST_WORLDS = 100
USUAL_PATHS, FIT_PATHS = 10_000, 500
# The search draws its weather from this much further on, and `seed` itself is kept for scoring.
FIT_SEED_OFFSET = 1_000_003
_OFF_GRID = (
    "Under this rule the next state often falls outside the problem's axes, and is moved to their "
    "edge. The fit may rest on that. Widen the axes, unless the edge is a real limit."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Tuned:
    """A fitted rule, with its rounded numbers, and what those came to on fresh weather."""

    policy: Policy  # its `name` is the text that --policy accepts
    sentence: str
    numbers: dict[str, float]
    leeway: dict[str, tuple[float, float]]  # each number alone, for a cost of 1% of the yield
    objective: str
    score: float  # the mean yield, the worst yield or the largest regret
    fitted_score: float  # the same on the weather that the rule was fitted to
    benchmark: str | None  # what regret is measured against
    worlds: "pd.DataFrame"
    years: int
    paths: int
    errors_in: dict[str, list[str]]  # the counts and the kills that are in error
    notes: tuple[str, ...]
    limits: "pd.DataFrame | None" = None  # each risk that was limited, on fresh runs

    def __repr__(self) -> str:
        return f"<Tuned {self.policy.name}: {self.objective} {self.score:.4g}>"

    def _repr_html_(self) -> str:
        facts = {"rule": self.policy.name, "objective": self.objective, "score": self.score}
        shown = self.worlds.filter(
            ["total", "discounted_total", "extinction_probability", "regret"]
        )
        return result_html(self.sentence, facts | {"years": self.years}, shown, self.notes)

    def to_dict(self) -> dict[str, Any]:
        worlds = self.worlds.reset_index().to_dict("records")
        limits = [] if self.limits is None else self.limits.reset_index().to_dict("records")
        return {**vars(self), "policy": self.policy.name, "worlds": worlds, "limits": limits}


@tracing_once()
@in_float64
def tune(
    problem: Problem,
    rule: str = "threshold",
    *,
    worlds: Choices | None = None,
    objective: str = "mean",
    benchmark: str | None = None,
    limits: str | Sequence[str] = (),
    years: int | None = None,
    paths: int | None = None,
    fit_paths: int | None = None,
    seed: int = 0,
    start: Mapping[str, Any] | None = None,
    imperfections: Imperfections | None = None,
    progress: Report | None = None,
) -> Tuned:
    """The best numbers for `rule`: those that it leaves out, or gives a range such as 0.1..0.3.

    `worlds` lists values by setting, and every combination counts. The objective is the `mean`
    yield over them, the `worst` one, or the largest `regret`. Regret is against each world's own
    `optimum` where one can be solved, and otherwise against its own best `rule` of this kind.

    `limits` are as for `limit_risk`. They hold over the worlds together if the objective is the
    mean, and otherwise in each.

    Unless `years` is given, a rule is judged over as many as the problem's criterion looks to.
    `paths` and `fit_paths` are 10,000 and 500, and fewer in proportion beyond 30 years.
    """
    years = years_that_count(problem) if years is None else whole_number("years", years, 1)
    stated, risk_paths = read_limits(problem, limits), paths
    share = min(USUAL_YEARS / years, 1)
    paths = max(int(round(share * USUAL_PATHS, -2)), 1000) if paths is None else paths
    fit_paths = max(int(share * FIT_PATHS), 100) if fit_paths is None else fit_paths
    _require_choices(objective, benchmark, paths=paths, fit_paths=fit_paths)
    report = progress or (lambda stage: None)
    variants, bias = with_errors(problem, imperfections)
    named = _named_worlds(variants, worlds or {})
    terms = [Trial.of(world, NoHunting(), years, start) for world in named.values()]
    shared: dict[str, Any] = {"years": years, "start": start, "imperfections": bias}

    def grounds(paths: int, seed: int) -> list[Ground]:
        return [Ground(Simulator(x.problem, paths=paths, seed=seed, **shared), x) for x in terms]

    fresh = grounds(paths, seed)
    seed = int(seed) + FIT_SEED_OFFSET
    fitting = grounds(fit_paths, seed)
    family = RuleFamily.read(rule, [ground.simulator for ground in fitting])

    notes: list[str] = []
    informed: list[Policy] = []
    if objective == "regret":
        benchmark = benchmark or _possible_benchmark(named, notes)
        for name, ground in zip(named, fitting, strict=True):
            report(f"finding the best for {name}")
            if benchmark == "optimum":
                world = named[name]
                informed.append(Optimal(solve(world)) if world.is_exact else hedged_policy(world))
            else:
                alone = RuleTrials(family, [ground], "mean", [], _prefixed(report, name))
                informed.append(family.rule(best_numbers(family, alone.loss, alone.stake, seed)))
    trials = RuleTrials(family, fitting, objective, informed, report)
    if stated:
        weights = np.full(len(named), 1 / len(named)) if objective == "mean" else None
        unknowns = PossibleWorlds([*named.values()], weights)
        risks = RiskTrials(unknowns, stated, risk_paths, seed, start, bias.census_bias)
        numbers, judged_by, checked = LimitedTuning(family, trials, risks).best(seed)
        notes += doubts_of(stated, checked)
    else:
        numbers, judged_by = best_numbers(family, trials.loss, trials.stake, seed), trials.loss
    room = leeway(family, judged_by, numbers, trials.stake(numbers))

    report("scoring on fresh weather")
    policy = family.rule(numbers)
    outcomes = [_watched_outcome(ground, policy, notes) for ground in fresh]
    best = list(map(Ground.outcome, fresh, informed))
    yields = np.array([outcome.score for outcome in outcomes])
    sign = 1 if objective == "regret" else -1
    if falling := [name for name, x in zip(named, outcomes, strict=True) if x.falling]:
        notes.append(falling_note(years, f"in {listed(falling)}" if worlds else "under this rule"))
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=3)
    return Tuned(
        policy=policy,
        sentence=policy.sentence(terms[0].problem, terms[0].model),
        numbers=numbers,
        leeway=room,
        objective=objective,
        score=sign * loss(objective, yields, [outcome.score for outcome in best]),
        fitted_score=sign * trials.loss(numbers),
        benchmark=benchmark,
        worlds=_by_world(list(named), outcomes, best),
        years=years,
        paths=paths,
        errors_in=fresh[0].simulator.errors_in,
        notes=tuple(notes),
        limits=risks_table(stated, checked) if stated else None,
    )


def _watched_outcome(ground: Ground, policy: Policy, notes: list[str]) -> Outcome:
    """An optimiser will make use of the edge of the axes, if that pays."""
    paths = ground.simulator.run(policy)
    if paths.off_grid.mean(axis=1).max() > WORTH_TELLING and _OFF_GRID not in notes:
        notes.append(_OFF_GRID)
    return Outcome(**measure(ground.terms, paths))


def _by_world(names: list[str], outcomes: list[Outcome], best: list[Outcome]) -> "pd.DataFrame":
    import pandas as pd

    discounted = any(outcome.discounted for outcome in outcomes)
    rows = [outcome.columns(discounted) for outcome in outcomes]
    for row, outcome, informed in zip(rows, outcomes, best, strict=False):
        row["benchmark"] = informed.score
        row["regret"], row["regret_se"] = informed.lead_over(outcome)
    return pd.DataFrame(rows, pd.Index(names, name="world"))


def _possible_benchmark(worlds: Mapping[str, Problem], notes: list[str]) -> str:
    for world in worlds.values():
        if reason := world.unsolvable or why_unsolvable(world, here=True):
            notes.append(
                f"'{world.name}' cannot be solved on a grid, as {reason}. Regret is therefore "
                "against the "
                "best tuned rule of each world, and the true optimum may do better."
            )
            return "rule"
    return "optimum"


def _named_worlds(made: Worlds, choices: Choices) -> dict[str, Problem]:
    settings = made.crossed(choices)
    if len(settings) > MOST_WORLDS:
        raise InputError(
            f"A rule can be tuned over at most {MOST_WORLDS} worlds, but these settings make "
            f"{len(settings):,}. Give fewer values."
        )
    return {label(chosen): made(chosen) for chosen in settings}


def _require_choices(objective: str, benchmark: str | None, **counts: int) -> None:
    if objective not in OBJECTIVES:
        raise unknown_name("objective", objective, OBJECTIVES)
    if benchmark not in (None, *BENCHMARKS):
        raise unknown_name("benchmark", str(benchmark), BENCHMARKS)
    if benchmark and objective != "regret":
        raise InputError(
            f"A benchmark is what regret is measured against, but the objective is '{objective}'. "
            "Drop it, or choose the objective 'regret'."
        )
    for name, count in counts.items():
        whole_number(name, count, 2)


def _prefixed(report: Report, world: str) -> Report:
    return lambda stage: report(f"finding the best for {world}, {stage}")
