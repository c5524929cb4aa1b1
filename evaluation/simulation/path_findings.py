"""What a set of simulated paths shows."""

import jax
import numpy as np

from evaluation.findings import EVENTS, Findings
from evaluation.simulation.simulator import Paths
from evaluation.statistics import by_nearest_node, of_paths
from evaluation.trial.acting import counts_in
from evaluation.trial.trial import Trial
from mdp.model import Model, Point, block_size, map_rows

SLOW_FALL = 1e-3  # a year, as a share of the population


def path_findings(trial: Trial, paths: Paths) -> Findings:
    alive = ~paths.extinct
    counted = any(quantity.role == "count" for quantity in trial.quantities)
    columns = {
        "reward": {"reward": paths.reward},
        "state": paths.states,
        "count": _counts(trial.model, paths.states) if counted else {},
        "action": paths.actions,
        "output": paths.outputs,
    }
    yearly, by_year = {}, {}
    for quantity in trial.quantities:
        values = columns[quantity.role][quantity.source]
        among = np.ones_like(alive) if quantity.role == "reward" else alive
        yearly[quantity.name] = of_paths(values[: trial.years], among[:-1])
        by_year[quantity.name] = np.array([of_paths(row, among[y]) for y, row in enumerate(values)])

    happened = {
        "no_hunt": trial.no_hunt(paths.actions, paths.outputs),
        "capped": paths.capped,
        "off_grid": paths.off_grid,
    }
    events, chances = {}, {"extinct": paths.extinct.mean(axis=1)}
    for name, where in happened.items():
        if where is not None:
            among = alive[:-1] if EVENTS[name] == "surviving" else np.ones_like(where)
            events[name] = of_paths(where, among)
            with np.errstate(invalid="ignore"):
                chances[name] = (where & among).sum(axis=1) / among.sum(axis=1)

    discounted = discounted_totals(trial, paths)
    return Findings(
        total=of_paths(paths.totals),
        discounted_total=None if discounted is None else of_paths(discounted),
        extinction=of_paths(paths.extinct[-1]),
        yearly=yearly,
        by_year=by_year,
        events=events,
        chances_by_year=chances,
        action_use={
            name: by_nearest_node(axis, paths.actions[name][alive[:-1]])
            for name, axis in trial.problem.actions.items()
        },
    )


def scores(trial: Trial, rewards: np.ndarray, last: Point) -> np.ndarray:
    """Each path's total, with any discount and terminal reward."""
    if trial.discounts is None:
        return np.asarray(rewards.sum(axis=0))
    totals = np.einsum("y,yp", trial.discounts[:-1], rewards)
    if trial.ends_at_horizon:
        totals += trial.discounts[-1] * trial.terminal_rewards(last, block_size(len(totals)))
    return np.asarray(totals)


def discounted_totals(trial: Trial, paths: Paths) -> np.ndarray | None:
    last = {name: values[-1] for name, values in paths.states.items()}
    return None if trial.discounts is None else scores(trial, paths.reward, last)


def ending(trial: Trial, paths: Paths) -> tuple[float, bool]:
    """The mean population at the end, and whether the last years' is clearly below those before."""
    if not trial.population_states:
        return np.nan, False
    sizes = sum(paths.states[name] for name in trial.population_states) * ~paths.extinct
    span = max(trial.years // 6, 1)
    before, last = sizes[-2 * span : -span].mean(axis=0), sizes[-span:].mean(axis=0)
    fall, error, *_ = of_paths(before - last)
    unwanted = trial.problem.aim.measure != "cost" and not trial.problem.aim.target
    return float(sizes[-1].mean()), bool(
        unwanted and fall > max(SLOW_FALL * span * last.mean(), 3 * error)
    )


def _counts(model: Model, states: Point) -> Point:
    years, paths = next(iter(states.values())).shape
    rows = (jax.tree.map(np.ravel, states), np.repeat(np.arange(years), paths))
    counts = map_rows(counts_in, model, rows, block_size(years * paths))
    return {name: counts[name].reshape(years, paths) for name in counts}
