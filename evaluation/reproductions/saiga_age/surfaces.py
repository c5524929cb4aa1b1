"""Hundreds of hunting strategies, each run through the same weather."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from evaluation.cells.cell import Cell
from evaluation.reproductions.study import Effort
from evaluation.simulation.simulator import Paths, Simulator
from evaluation.statistics import plain
from policies.rules.simple import renumbered
from problems.saiga_age import problem, published
from problems.saiga_age.parameters import CLASSES
from problems.saiga_age.strategies import Strategy

PATHS = 50  # as in the paper
# Extinction is watched for throughout. Means leave out the first fifty years.
YEARS, RECORDED = 200, slice(50, 150)

WHEN = {"every": "every year", "even": "even years", "safe": "safe years"}
SCHEDULES = tuple(WHEN)
RATES = [percent / 100 for percent in range(21)]
QUOTAS = [10_000.0 * percent for percent in range(21)]
LEVELS = [100_000.0 * tenths for tenths in range(2, 13)]
MALE_SHARES = [tenths / 10 for tenths in range(1, 10)]
SHOWN_RATES, SHOWN_SHARES = (0.1, 0.2), (0.1, 0.5, 0.8)
SEX_RATIO_EDGES = np.linspace(0, 1.1, 45)

Row = dict[str, Any]


def peak_exponent(peak: float) -> float:
    """The exponent with which theta-logistic growth is fastest at this share of capacity."""
    return float(brentq(lambda power: (1 + power) ** (-1 / power) - peak, 0.5, 20))


VARIANTS: dict[str, dict[str, float]] = {
    "standard": {},
    "non-linear": {"density_exponent": peak_exponent(published.FASTEST_GROWTH_AT)},
    "poached": {"poached_per_kill": published.POACHED_PER_KILL},
}


def strategy_table(effort: Effort) -> pd.DataFrame:
    """A row for each strategy. An unstructured one has no male share."""
    groups: list[tuple[str, str, Sequence[float], Sequence[float | None]]] = [
        *((variant, "proportional", RATES, [None]) for variant in VARIANTS),
        ("standard", "proportional", RATES[::2], MALE_SHARES),
        ("standard", "constant-offtake", QUOTAS, [None]),
        ("standard", "constant-offtake", QUOTAS[::2], MALE_SHARES),
        ("standard", "escapement", LEVELS, [None, SHOWN_SHARES[-1]]),
    ]
    worlds = {name: _needs(changes, effort) for name, changes in VARIANTS.items()}
    cells = {}
    for (variant, offtake, sizes, shares), years in product(groups, SCHEDULES):
        strategies = [Strategy(offtake, *numbers, years) for numbers in product(sizes, shares)]
        name = f"{variant}, {offtake}, {len(shares)} male shares, {years} years"
        work = partial(_run_each, _summary, strategies, {"variant": variant})
        cells[name] = Cell(work, worlds[variant])
    return pd.DataFrame([row for rows in effort.runner.run(cells).values() for row in rows])


def single_runs(effort: Effort) -> list[Row]:
    """For the strategies that the paper's scatter diagrams show, the figures of every run."""
    shown = product(SHOWN_RATES, SHOWN_SHARES, SCHEDULES)
    work = partial(_run_each, _details, [Strategy("proportional", *case) for case in shown], {})
    return list(effort.runner.run({"single runs": Cell(work, _needs({}, effort))})["single runs"])


def _needs(changes: Mapping[str, float], effort: Effort) -> Callable[[], Simulator]:
    return partial(_world, changes, effort.paths or PATHS, effort.seed)


def _world(changes: Mapping[str, float], paths: int, seed: int) -> Simulator:
    return Simulator(problem.with_settings(**changes), years=YEARS, paths=paths, seed=seed)


def _run_each(
    describe: Callable[[Paths], Row], strategies: list[Strategy], labels: Row, world: Simulator
) -> list[Row]:
    controller = strategies[0].controller(world.problem, world.model)
    return [
        labels
        | {"offtake": each.offtake, "years": each.years, "size": each.size}
        | {"male_share": each.male_share}
        | describe(world.run(each, renumbered(controller, each.numbers)))
        for each in strategies
    ]


def _population(run: Paths) -> np.ndarray:
    return np.where(run.extinct[RECORDED], 0.0, run.outputs["population"][RECORDED])


def _within_runs(run: Paths) -> dict[str, np.ndarray]:
    """Each run's mean and coefficient of variation. The second is NaN where the first is 0."""
    figures: dict[str, np.ndarray] = {}
    for name, values in (("population", _population(run)), ("yield", run.reward[RECORDED])):
        mean = values.mean(axis=0)
        figures |= {name: mean, f"{name}_cv": values.std(axis=0) / np.where(mean > 0, mean, np.nan)}
    return figures


def _sex_ratios(run: Paths) -> np.ndarray:
    return np.asarray(run.outputs["breeding_sex_ratio"][RECORDED][~run.extinct[RECORDED]])


def _mean(values: np.ndarray) -> float | None:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else None


def _summary(run: Paths) -> Row:
    population, sex_ratios = _population(run), _sex_ratios(run)
    low, high = np.quantile(population, [0.025, 0.975]).tolist()
    males = sum(run.states[name][RECORDED] for name in CLASSES.names[CLASSES.females + 1 :])
    lifetimes = (~run.extinct[:YEARS]).sum(axis=0)
    return {
        **{name: _mean(values) for name, values in _within_runs(run).items()},
        "population_low": low,
        "population_high": high,
        "adult_males": _mean(males / np.where(population > 0, population, np.nan)),
        "sex_ratio": _mean(sex_ratios),
        "years_short_of_males": _mean(sex_ratios < 1 / run.problem.settings["harem_size"]),
        "extinction_time": float(lifetimes.mean()),
        "extinction_time_cv": float(lifetimes.std() / lifetimes.mean()),
    }


def _details(run: Paths) -> Row:
    return {
        **{name: [*map(plain, values)] for name, values in _within_runs(run).items()},
        "sex_ratio_counts": np.histogram(_sex_ratios(run), SEX_RATIO_EDGES)[0].tolist(),
    }


def chosen(
    table: pd.DataFrame, structured: bool | None = None, **labels: str | float
) -> pd.DataFrame:
    """The rows with these labels: by default, proportional hunting in the standard model."""
    if structured is not None:
        table = table[table.male_share.notna() == structured]
    for column, label in {"variant": "standard", "offtake": "proportional", **labels}.items():
        table = table[table[column] == label]
    return table
