"""A solved policy held within limits on risk, where no grid can say what its risks are."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from evaluation.limit_checks.calibrating import FIRST, Calibration, Prices, with_price
from evaluation.limit_checks.result import LimitedSolution
from evaluation.limit_checks.risks import PLAIN, PossibleWorlds, Risks, RiskTrials, own_seed
from evaluation.limit_checks.verdicts import doubts_of, risk_in_words, risks_table
from evaluation.simulation.path_findings import discounted_totals
from evaluation.simulation.simulator import Simulator
from evaluation.trial.trial import Trial, years_that_count
from mdp import InputError, Problem, Solution
from mdp.advice import warn_of
from mdp.display import percent
from policies import Policy
from policies.limited.limits import Limit
from policies.limited.penalised import Repricing
from policies.solved import SolvedPolicy

if TYPE_CHECKING:
    import pandas as pd

# Yields are simulated for so many years at most, and on fewer paths the dearer each decision is.
MOST_YEARS, FEWEST_PATHS, MOST_PATHS, WORK = 100, 128, 2048, 2**19
# Limits that cost less than this share of the yield may be met with any room to spare.
WORTH_SAVING = 0.01
# The prices of a frontier, as multiples of that of the first limit.
FRONTIER = (0, 1 / 16, 1 / 4, 1, 4, 16, 256)


def limited_by_simulation(
    problem: Problem,
    unlimited: SolvedPolicy,
    limits: Sequence[Limit],
    *,
    frontier: bool,
    paths: int | None,
    seed: int,
    report: Callable[[str], None],
) -> LimitedSolution:
    import pandas as pd

    unknowns, repricing = _unknowns(problem, unlimited), Repricing(unlimited.solution, limits)
    trials = RiskTrials(unknowns, limits, paths, seed)

    def around(solution: Solution) -> SolvedPolicy:
        return unlimited.around(solution, "limited", unlimited.fitted)

    @cache
    def policy_at(prices: Prices) -> Policy:
        return around(repricing.trial(prices))

    report("simulating the yield with no limit")
    free = policy_at((0.0,) * len(limits))
    earnings = _Earnings(unknowns, free, seed)
    calibration = Calibration(trials, policy_at, earnings.yearly_size(free), report)
    prices = calibration.free
    for fitted_to, fresh in trials.rounds():
        prices = calibration.settled(fitted_to, prices)
        report("checking on fresh runs")
        policy = around(repricing.finished(prices) if any(prices) else repricing.trial(prices))
        checked = (trials.tally(policy) if any(prices) else calibration.tally(prices)).as_reported(
            fresh
        )
        if trials.met_by(checked):
            break
    unheld = calibration.tally(calibration.free).over(fresh)
    report("simulating the yield")
    earning = policy if any(prices) else free
    (value, value_se), (cost, cost_se) = earnings.value(earning), earnings.cost(earning, free)
    notes = doubts_of(limits, checked)
    if cost > WORTH_SAVING * abs(value):
        notes += _overcaution(limits, checked, prices)
    solution = policy.solution if any(prices) else unlimited.solution
    warn_of([*(x for x in solution.notes if x not in unlimited.solution.notes), *notes])
    unknown = np.full(len(limits), np.nan)
    table = risks_table(limits, checked, unlimited=unheld.mean, on_grid=unknown)
    plan = {f"risk_{number}": risk for number, risk in enumerate(checked.mean, start=1)}
    traced = None
    if frontier:
        first = prices[0] or FIRST * calibration.unit
        points = []
        for number, multiple in enumerate(FRONTIER, start=1):
            report(f"point {number} of {len(FRONTIER)} on the frontier")
            at = with_price(prices, 0, multiple * first)
            risks = checked if at == prices else calibration.tally(at).as_reported(fresh)
            if (risks.mean <= trials.bounds + PLAIN * risks.error)[1:].all():
                there = earning if at == prices else policy_at(at)
                worth, lost = earnings.value(there)[0], earnings.cost(there, free)
                points.append((risks.mean[0], worth, lost[0], risks.error[0], lost[1]))
        traced = _frontier(points)
    stated = (*solution.notes, *notes, *_promises(limits, checked))
    return LimitedSolution(
        policy=around(replace(solution, notes=stated)),
        years=earnings.years,
        measure=earnings.measure,
        value=value,
        value_se=value_se,
        unlimited_value=value + cost,
        cost_se=cost_se,
        error_bound=np.nan,
        limits=table.assign(shadow_price=unknown),
        plans=pd.DataFrame([{"chance": 1.0, "value": value, **plan}], pd.Index([1], name="plan")),
        frontier=traced,
        simulated_total=earnings.total(earning),
        paths=checked.paths,
        iterations=calibration.tried,
        notes=(*solution.notes, *notes),
    )


def _unknowns(problem: Problem, unlimited: SolvedPolicy) -> PossibleWorlds:
    solution = unlimited.solution
    if solution.learning and solution.learning.active:
        raise InputError("Limits on risk need a policy that learns passively. Drop --active.")
    if solution.problem.table:
        raise InputError(
            "A table takes limits only as one model with exact counts. Drop the rivals or errors."
        )
    if bool(unlimited.fitted) != bool(problem.draws):
        raise InputError(
            "A limit allows for all that a fit leaves unknown, so the problem and the policy must "
            "come from the same fit. Give the fit's problem, and leave the policy out."
        )
    if problem.draws:
        return PossibleWorlds([problem], np.ones(1))
    models = solution.models
    return PossibleWorlds(models.problems, models.weights if solution.objective.weighs else None)


class _Earnings:
    """Every policy meets the same weather. With no weights, a figure is the worst world's."""

    def __init__(self, unknowns: PossibleWorlds, example: Policy, seed: int) -> None:
        self._unknowns, self._problem = unknowns, unknowns.worlds[0]
        self.years = self._problem.horizon or min(years_that_count(self._problem), MOST_YEARS)
        self._terms = [Trial.of(world, example, self.years, None) for world in unknowns.worlds]
        paths = int(np.clip(WORK // self._terms[0].controller.width, FEWEST_PATHS, MOST_PATHS))
        paths = max(paths // unknowns.pooled, 16)
        self._simulators = [
            Simulator(world, years=self.years, paths=paths, seed=own_seed(seed, 1, place))
            for place, world in enumerate(unknowns.worlds)
        ]
        self._runs = cache(self._run)

    @property
    def measure(self) -> str:
        problem, worst = self._problem, self._unknowns.weights is None
        if problem.horizon:
            text = problem.objective.capitalize()
        else:
            discounted = f", discounted by {problem.discount:g} a year" if problem.discount else ""
            text = f"Expected total {problem.aim.measure} of {self.years} years{discounted}"
        return text + ", in the worst candidate" * worst

    def value(self, policy: Policy) -> tuple[float, float]:
        loss, error = self._unknowns.joined(-self._runs(policy)[0])
        return -loss, error

    def total(self, policy: Policy) -> float:
        return -self._unknowns.joined(-self._runs(policy)[1])[0]

    def cost(self, policy: Policy, free: Policy) -> tuple[float, float]:
        """What it earns less than `free`. The error is that of the difference, path by path."""
        ours, theirs = self._runs(policy)[0], self._runs(free)[0]
        if self._unknowns.weights is None:
            ours, theirs = (x[x.mean(axis=1).argmin(), None] for x in (ours, theirs))
        return self._unknowns.joined(theirs - ours)

    def yearly_size(self, policy: Policy) -> float:
        return float(self._runs(policy)[2].mean()) or 1.0

    def _run(self, policy: Policy) -> np.ndarray:
        """The score, the plain total and the usual size of a reward, each by world and path."""
        found = []
        for simulator, terms in zip(self._simulators, self._terms, strict=True):
            paths = simulator.run(policy)
            scores = discounted_totals(terms, paths)
            sizes = np.abs(paths.reward).mean(axis=0)
            found.append([paths.totals if scores is None else scores, paths.totals, sizes])
        return np.stack(found, axis=1)


def _frontier(points: Sequence[tuple[float, ...]]) -> "pd.DataFrame":
    import pandas as pd

    table = pd.DataFrame(points, columns=["risk", "value", "cost", "risk_se", "cost_se"])
    return table.iloc[::-1].drop_duplicates().reset_index(drop=True)


def _overcaution(limits: Sequence[Limit], fresh: Risks, prices: Prices) -> list[str]:
    return [
        f"The {limit.words} is only {risk_in_words(risk, error)}, as no policy was found nearer "
        f"the limit of {percent(limit.bound, 4)}. A less cautious one may exist."
        for limit, risk, error, price in zip(limits, fresh.mean, fresh.error, prices, strict=True)
        if price and risk + PLAIN * error < limit.bound / 2
    ]


def _promises(limits: Sequence[Limit], fresh: Risks) -> list[str]:
    """For whoever takes advice from the policy."""
    each = "; ".join(
        f"the {limit.words} was {risk_in_words(risk, error)}, against a limit of "
        f"{percent(limit.bound, 4)}"
        for limit, risk, error in zip(limits, fresh.mean, fresh.error, strict=True)
    )
    return [
        f"In fresh runs from the start that this policy was solved for, {each}. From another "
        "herd or a later year the risk differs, so solve again as the years pass."
    ]
