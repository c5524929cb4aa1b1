"""Where the calculator must decline, and how far its other answers are from `advise`.

Half of the plan's simulated futures help to find the cells of the table that mislead. The error is
measured on the other half, or it would be flattered.
"""

import math
from dataclasses import dataclass

import numpy as np

from evaluation.report.calculator.table import LookedUp, PageTable
from evaluation.report.columns import Column, leading
from evaluation.report.plan import ROWS, RecommendedPlan
from evaluation.report.tabulating import AT_NODE
from evaluation.simulation.simulator import Paths
from mdp.model import Grid, Point, map_rows, standing

# An answer misleads if it is out by this share of itself, and of the plan's usual harvest.
TOLERANCE = 0.05
# A quota that the plan seldom sets is judged as if it were this share of the largest like it.
MINOR = 0.2
CENSUSES, HEDGED_CENSUSES = 6_000, 1_500


@dataclass(frozen=True)
class Censuses:
    states: Point
    years: np.ndarray

    def __len__(self) -> int:
        return len(self.years)

    def only(self, chosen: np.ndarray) -> "Censuses":
        return Censuses({name: x[chosen] for name, x in self.states.items()}, self.years[chosen])

    def living(self, plan: RecommendedPlan) -> np.ndarray:
        """Which of them lie on the model's axes, can exist, and are not extinct."""
        valid, extinct = map_rows(standing, plan.model, self.states, ROWS)
        inside = (
            (axis.nodes[0] <= self.states[name]) & (self.states[name] <= axis.nodes[-1])
            for name, axis in plan.problem.states.items()
        )
        return np.asarray(np.all([valid, ~extinct, *inside], axis=0))


@dataclass(frozen=True)
class Bound:
    """On the gap between the figure that the page shows and the one that `advise` prints."""

    column: Column
    usual: float  # 19 answers in 20 are within this
    rare: float  # and 99 in 100 within this
    share_equal: float


@dataclass(frozen=True)
class Accuracy:
    censuses: int
    answered: int
    bounds: list[Bound]

    @property
    def share_answered(self) -> float:
        return self.answered / self.censuses


def simulated_censuses(
    plan: RecommendedPlan, paths: Paths, periods: int, seed: int
) -> tuple[Censuses, Censuses]:
    """Two samples, from separate futures. The first year is left out, as it is always the start."""
    last = min(len(paths.reward), periods) if plan.problem.horizon else len(paths.extinct)
    year, path = np.nonzero(~paths.extinct[1:last])
    most, random = HEDGED_CENSUSES if plan.policy.hedges else CENSUSES, np.random.default_rng(seed)

    def sample(half: int) -> Censuses:
        chosen = random.permutation(np.flatnonzero(path % 2 == half))[:most]
        years = year[chosen] + 1
        states = plan.model.states.clamp(
            {n: x[years, path[chosen]] for n, x in paths.states.items()}
        )
        states = {name: np.asarray(x) for name, x in states.items()}
        if not len(chosen):
            return Censuses(states, years)
        censuses = Censuses(
            plan.as_counted(states, seed + half), years * bool(plan.problem.horizon)
        )
        return censuses.only(censuses.living(plan))

    return sample(0), sample(1)


def tolerances(columns: list[Column], paths: Paths) -> dict[Column, float]:
    """For each column that a manager acts on, a gap that is too small to mislead."""
    groups = {"quota": paths.outputs, "action": paths.actions}
    usual = {c: np.quantile(np.abs(groups[c.role][c.name]), 0.95) for c in leading(columns)}

    def tolerance(column: Column) -> float:
        alike = max(x for c, x in usual.items() if c.about.unit == column.about.unit)
        scale = max(usual[column], MINOR * (alike or np.nanmax(np.abs(column.values))))
        return float(max(TOLERANCE * scale, column.finest_step))

    return {c: 0.0 if c.named else tolerance(c) for c in columns if c in usual or c.named}


def _misleading(allowed: dict[Column, float], read: Point, exact: Point) -> np.ndarray:
    """For each census, whether any column is further out than is allowed."""
    within = [
        np.abs(read[c.key] - exact[c.key]) <= np.maximum(x, TOLERANCE * bool(x) * abs(exact[c.key]))
        for c, x in allowed.items()
    ]
    return np.asarray(~np.all(within, axis=0))


def sound_cells(
    plan: RecommendedPlan, table: PageTable, allowed: dict[Column, float], likely: Censuses
) -> np.ndarray:
    """By period and by a cell's first node: whether it passed at its centre and at all `likely`."""
    centres = _centres(table.states, table.periods)
    centres = centres.only(centres.living(plan))
    sound = np.zeros((table.periods, table.states.size), bool)
    for censuses in filter(len, (centres, likely)):
        states, years = censuses.states, censuses.years
        read, (exact, _) = table.read(states, years), plan.harvests(states, years)
        cells = read.corners[:, 0]
        failed = _misleading(allowed, read.values, exact)
        for column in (column for column in allowed if column.named):
            failed |= np.ptp(table.values[column.key][years[:, None], read.corners], axis=1) > 0
        if censuses is centres:
            sound[years, cells] = True
        sound[years[failed], cells[failed]] = False
    return sound


def answered(read: LookedUp, years: np.ndarray, sound: np.ndarray) -> np.ndarray:
    """A census on a node is answered whatever its cell, since nothing is read between entries."""
    return np.asarray(sound[years, read.corners[:, 0]] | (read.weights.max(axis=1) > 1 - AT_NODE))


def bounds(
    columns: list[Column], page: tuple[Point, Point], advised: tuple[Point, Point]
) -> list[Bound]:
    """`page` and `advised` each have values and their caps, at the same censuses."""

    def bound(column: Column) -> Bound:
        shown, exact = (
            zip(*(x[column.key] for x in each), strict=True) for each in (page, advised)
        )
        printed = [column.wording.rounded(*pair) for pair in exact]
        gaps = np.abs(np.subtract([column.shown(*pair) for pair in shown], printed))
        # Futures crowd onto a few censuses, at which two figures may round alike by luck.
        step, unrounded = column.finest_step, np.abs(page[0][column.key] - advised[0][column.key])
        widest = np.maximum(gaps, np.where(unrounded > step / 100, unrounded, 0))
        usual, rare = (_up(_surely_above(widest, share), step) for share in (0.95, 0.99))
        return Bound(column, usual, rare, float((gaps == 0).mean()))

    return [*map(bound, columns)]


def _surely_above(gaps: np.ndarray, share: float) -> float:
    """A quantile raised by two of its standard errors, so that a lucky sample does not flatter."""
    level = share + 2 * math.sqrt(share * (1 - share) / len(gaps))
    return float(np.quantile(gaps, min(level, 1), method="higher"))


def _up(gap: float, finest: float) -> float:
    """To two digits, and never down: a bound that is rounded down misses more than it says."""
    step = max(finest, 10 ** (math.floor(math.log10(gap or finest)) - 1))
    return math.ceil(gap / step - 1e-9) * step


def _centres(grid: Grid, periods: int) -> Censuses:
    middles = ((x.nodes[:-1] + x.nodes[1:]) / 2 if x.continuous else x.nodes for x in grid.axes)
    years, *states = (x.ravel() for x in np.meshgrid(np.arange(periods), *middles, indexing="ij"))
    return Censuses(dict(zip(grid.names, states, strict=True)), years)
