"""The harvests of a history, given as kills or as actions, in the terms of the filter."""

from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp import Axis, InputError, Problem
from mdp.advice import quota_names
from mdp.belief import Filter
from mdp.errors import describe
from mdp.files import Sheet, column_name
from mdp.model import FAR, Grid, Model, Point, Quotas, map_rows, run_once

# A kill is refused if every plausible herd falls short of it by more than this share.
SHORTFALL = 0.25
NEWTON_STEPS, PROBES = 8, 64
_STEP_SHARES = np.array([1.0, 0.5, 0.25, 0.1, 0.0])


@dataclass(frozen=True)
class Harvests:
    """By row of the sheet. Where a kill is NaN, the action stands as it is."""

    given: np.ndarray
    actions: Point
    kills: Point
    columns: Point  # as they were written
    sheet: Sheet
    years: np.ndarray

    def impossible(self, year: int) -> InputError:
        row = self.years.tolist().index(year)
        written = describe({name: values[row] for name, values in self.columns.items()})
        place = self.sheet.place(row, next(iter(self.columns)))
        return InputError(
            f"The kill of {year} must be possible from the herd that was counted, but no action "
            f"takes ({written}), as given in {place}. Check the figures, and that each row holds "
            "the kill that came after its census."
        )


def harvest_columns(problem: Problem, model: Model) -> list[str]:
    return [*quota_names(problem, model.equations.outputs.result), *problem.actions]


def read_harvests(
    sheet: Sheet,
    free: set[str],
    problem: Problem,
    estimator: Filter,
    start: Point,
    years: np.ndarray,
) -> Harvests:
    """`free` are the columns that the census has not taken."""
    model, quotas = estimator.model, quota_names(problem, estimator.model.equations.outputs.result)
    present = [name for name in problem.actions if column_name(name) in free]
    by_kills = bool(quotas) and free.issuperset(map(column_name, quotas))
    chosen = [name for name, axis in problem.actions.items() if len(axis) > 1]
    if not by_kills and not set(chosen) <= set(present) and len(sheet) > 1:
        either = ", or else ".join(" and ".join(x) for x in (quotas, problem.actions) if x)
        raise InputError(
            f"To learn from past counts, we must know what was taken after each, but "
            f"{sheet.source} does not say. Add columns for {either}."
        )
    amounts = [quota.action for quota in estimator.quotas.each]
    others = [name for name in present if name not in amounts and name not in quotas]
    names = [*quotas, *others] if by_kills else present * (set(chosen) <= set(present))
    possible = _possible_actions(problem, estimator.quotas)
    axes = {
        n: None if n in quotas * by_kills or n in estimator.quotas.in_animals else possible[n]
        for n in names
    }
    hint = f" Numbers taken go under {' and '.join(quotas)}." * (bool(quotas) and not by_kills)
    columns = {name: _column(sheet, name, axis, hint) for name, axis in axes.items()}
    given = _given_in_full(sheet, columns)
    filled = {name: np.where(given, x, 0.0) for name, x in columns.items()}
    actions = {
        name: np.where(given, filled[name], first) if name in names else np.full(len(sheet), first)
        for name, first in model.actions.first.items()
    }
    kills = dict.fromkeys(amounts, np.full(len(sheet), np.nan))
    if by_kills:
        taken = {name: filled[name] for name in quotas}
        direct = {*amounts, *others} == set(actions) and _in_proportion(
            model, estimator.quotas, taken
        )
        if direct:
            kills = direct
        else:
            shared = model, Grid.of(possible), estimator.quotas, start
            found, kills, missed = map_rows(_searched, shared, taken, 1)
            actions = found | {name: actions[name] for name in others}
            for row in np.flatnonzero(~(missed <= SHORTFALL)):
                raise Harvests(given, actions, kills, columns, sheet, years).impossible(years[row])
    return Harvests(given, actions, kills, columns, sheet, years)


def _possible_actions(problem: Problem, quotas: Quotas) -> dict[str, Axis]:
    """What may have been done in the past, whatever the axes allow today."""
    rates = {quota.action: quota.rate for quota in quotas.each}

    def opened(name: str, axis: Axis) -> Axis:
        if not (axis.continuous or name in rates) or axis.nodes[0] < 0:
            return axis
        is_share = rates.get(name) or axis.unit == "share"
        return Axis.points([0, max(1, axis.nodes[-1]) if is_share else FAR], unit=axis.unit)

    return {name: opened(name, axis) for name, axis in problem.actions.items()}


def _column(sheet: Sheet, name: str, axis: Axis | None, hint: str) -> np.ndarray:
    """NaN for a blank. Without an axis it is a kill, which may exceed any quota."""
    texts, read = sheet.texts(name), np.full(len(sheet), np.nan)
    values = texts if axis and axis.names else sheet.numbers(name, blank=np.nan)
    for row, value in enumerate(values):
        if texts[row] and (isinstance(value, str) or not np.isnan(value)):
            try:
                read[row] = axis.read(name, value) if axis else _kill(float(value))
            except InputError as error:
                raise InputError(f"In {sheet.place(row, name)}: {error}{hint}") from error
    return read


def _kill(amount: float) -> float:
    if amount < 0:
        raise InputError(f"A kill cannot be negative, but it is {amount:g}. Correct it.")
    return amount


def _given_in_full(sheet: Sheet, columns: Point) -> np.ndarray:
    blank = np.isnan([*columns.values()]).reshape(-1, len(sheet))
    for row in np.flatnonzero(blank.any(axis=0) & ~blank.all(axis=0)):
        place = sheet.place(int(row), [*columns][blank[:, row].argmax()])
        raise InputError(
            f"A harvest must be given in full, but {place} is blank. Fill it in, with 0 only if "
            "none were taken, or leave that year's harvest blank."
        )
    return np.asarray(~blank.all(axis=0))


def _in_proportion(model: Model, quotas: Quotas, taken: Point) -> Point:
    """Each harvest's amount, if the quota outputs fix them all by sums and multiples alone."""
    random = np.random.default_rng(0)
    probes = [
        {name: random.choice(axis.nodes, PROBES) for name, axis in grid.items()}
        for grid in (model.states, model.actions)
    ]
    amounts, outputs, usable = _probed(model, quotas, *probes)
    known = np.column_stack([outputs[name] for name in taken])[usable]
    wanted = np.column_stack([*amounts.values(), np.zeros(PROBES)])[usable, :-1]
    if not (
        wanted.size and np.isfinite(known).all() and np.linalg.matrix_rank(known) == len(taken)
    ):
        return {}
    sizes = np.abs(known).max(axis=1, keepdims=True) + 1e-300
    factors = np.linalg.lstsq(known / sizes, wanted / sizes, rcond=None)[0].round(12)
    if len(known) <= len(taken) or np.abs((known @ factors - wanted) / sizes).max() > 1e-8:
        return {}
    return dict(zip(amounts, (np.column_stack([*taken.values()]) @ factors).T.clip(0), strict=True))


@run_once
@partial(jax.vmap, in_axes=(None, None, 0, 0))
def _probed(
    model: Model, quotas: Quotas, state: Point, action: Point
) -> tuple[Point, Point, Array]:
    usable = model.valid(state) & ~model.extinct(state) & model.feasible(state, action)
    return quotas.amounts(model, state, action), model.outputs(state, action), usable


@run_once
def _searched(
    shared: tuple[Model, Grid, Quotas, Point], taken: Point
) -> tuple[Point, Point, Array]:
    """From the start, or from the first of some larger herds that could give such kills."""
    model, possible, quotas, start = shared

    def larger(share: Array) -> Point:
        herd = {name: x * (1 + share) for name, x in model.counts(start).items()}
        return start | model.from_counts(herd)

    def row(kills: Point) -> tuple[Point, Point, Array]:
        herds = jax.vmap(larger)(jnp.array([0.0, 1.0, 4.0, 100.0]))
        actions, missed = lax.map(partial(_action_taking, model, possible, kills), herds)
        best = jnp.nan_to_num(jnp.maximum(missed, 1e-6), nan=jnp.inf).argmin()
        state, action = jax.tree.map(lambda x: x[best], (herds, actions))
        return action, quotas.killed(model, state, action), missed[best]

    return lax.map(row, taken)


def _action_taking(model: Model, possible: Grid, kills: Point, state: Point) -> tuple[Point, Array]:
    """The action whose quota outputs come nearest to `kills`, and its miss as a share of them.

    The nearest node is refined by Gauss-Newton steps along the continuous axes of `possible`.
    """
    grid = jax.tree.map(jnp.asarray, model.actions)
    wanted = jnp.array([*kills.values()], float)
    spans = jnp.array([axis.continuous * (axis.nodes[-1] - axis.nodes[0]) for axis in grid.axes])

    def named(action: Array) -> Point:
        return dict(zip(grid.names, action, strict=True))

    def gaps(action: Array) -> Array:
        outputs = model.outputs(state, named(action))
        return jnp.stack([outputs[name] for name in kills]) - wanted

    def miss(action: Array) -> Array:
        distance = jnp.linalg.norm(gaps(action))
        return jnp.where(distance >= 0, distance, jnp.inf)

    def refine(action: Array, _: None) -> tuple[Array, None]:
        slopes = jnp.nan_to_num(jax.jacfwd(gaps)(action)) * spans
        step = spans * (jnp.linalg.pinv(slopes) @ gaps(action))
        tried = jax.vmap(lambda share: possible.clamp(named(action - share * step)))(_STEP_SHARES)
        options = jnp.stack([tried[name] for name in grid.names], axis=1)
        return options[jax.vmap(miss)(options).argmin()], None

    nodes = grid.node(jnp.arange(grid.size))
    options = jnp.stack([nodes[name] for name in grid.names], axis=1)
    action, _ = lax.scan(refine, options[jax.vmap(miss)(options).argmin()], length=NEWTON_STEPS)
    size = jnp.linalg.norm(wanted)
    return named(action), jnp.where(size > 0, miss(action) / size, 0.0)
