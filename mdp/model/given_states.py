"""Reading a state as a user gives it: by the problem's own states, or by census counts."""

from collections.abc import Callable, Mapping, Sequence

import jax
import numpy as np

from mdp.display import figure
from mdp.errors import InputError, describe, rounded_while, unknown_name
from mdp.files import typed_number
from mdp.model.blocks import map_rows
from mdp.model.compiling import run_once
from mdp.model.grid import Grid, Point, as_columns, as_rows
from mdp.model.model import Model
from mdp.model.nodes import Nodes
from mdp.stating import Problem, finite_number

_ROWS = 512
_valid = run_once(jax.vmap(Model.valid, (None, 0)))
_from_counts = run_once(jax.vmap(Model.from_counts, (None, 0)))
_WIDEN, _WIDEN_TOML = "widen that axis in the model", "raise `[grid] largest` in the model file"


def read_point(
    grid: Grid, given: Mapping[str, object], kind: str = "state", *, toml: bool = False
) -> Point:
    """One value on each axis, no more and no fewer. `toml` says what kind of model has the axes."""
    for name in given:
        if name not in grid.names:
            raise unknown_name(kind, name, grid.names)
    if missing := [name for name in grid.names if name not in given]:
        raise InputError(
            f"The {kind} is incomplete: '{missing[0]}' is missing. "
            f"Give a value for each of {', '.join(grid.names)}."
        )
    widen = (_WIDEN_TOML if toml else _WIDEN) + " and solve again" * (kind == "state")
    return {name: axis.read(name, given[name], widen) for name, axis in grid.items()}


def read_state(
    problem: Problem, model: Model, given: Mapping[str, object], defaults: Point | None = None
) -> Point:
    """A state that can exist. `defaults` supplies any states that are not given."""
    return as_rows(read_states(problem, model, [given], defaults))[0]


def read_states(
    problem: Problem,
    model: Model,
    censuses: Sequence[Mapping[str, object]],
    defaults: Point | None = None,
) -> Point:
    """`read_state` of each, as columns. All the censuses give the same names."""

    def valid(rows: Sequence[Point]) -> np.ndarray:
        return np.asarray(map_rows(_valid, model, as_columns(rows), _ROWS))

    states = [
        read_point(model.states, {**(defaults or {}), **given}, toml=bool(problem.toml_source))
        for given in _with_counts_converted(model, censuses)
    ]
    if not (possible := valid(states)).all():
        first = states[possible.argmin()]
        raise impossible_state(first, problem.valid_rule, lambda point: valid([point])[0])
    return as_columns(states)


def impossible_state(state: Point, rule: str, valid: Callable[[Point], bool]) -> InputError:
    shown = describe(rounded_while(lambda point: not valid(point), state), exact=True)
    reason = rule or "it lies outside the problem's valid region"
    return InputError(f"The state ({shown}) cannot exist: {reason}. Check the figures.")


def start_state(problem: Problem, model: Model, given: Mapping[str, object] | None = None) -> Point:
    """The problem's start, or else the living node nearest its grid's middle, as amended."""
    if problem.start is None and problem.needs_start:
        if not (given and given.keys() >= problem.states.keys()):
            raise InputError(problem.needs_start)
        return read_state(problem, model, given)
    if problem.start is not None:
        start = read_state(problem, model, problem.start)
    else:
        middle = np.ravel_multi_index(
            [count // 2 for count in model.states.shape], model.states.shape
        )
        if problem.valid or problem.extinct:
            living = Nodes.living(model).numbers
            places = np.array(np.unravel_index([middle, *living], model.states.shape))
            middle = living[((places[:, 1:] - places[:, :1]) ** 2).sum(axis=0).argmin()]
        start = {name: float(value) for name, value in model.states.node(middle).items()}
    return read_state(problem, model, given, start) if given else start


def _with_counts_converted(
    model: Model, censuses: Sequence[Mapping[str, object]]
) -> Sequence[Mapping[str, object]]:
    states, counts = model.states.names, list(model.equations.counts.result)
    for name in censuses[0]:
        if name not in states and name not in counts:
            raise unknown_name("state", name, [*states, *counts])
    if all(name in states for name in censuses[0]):
        return censuses
    if missing := [name for name in counts if name not in censuses[0]]:
        raise InputError(
            f"The census is incomplete: '{missing[0]}' is missing. Give the counts "
            f"{', '.join(counts)}, or else the states {', '.join(states)}."
        )
    counted = as_columns([{name: _count(name, x[name]) for name in counts} for x in censuses])
    implied = as_rows(map_rows(_from_counts, model, counted, _ROWS), len(censuses))
    return [
        _agreeing(state, {name: x for name, x in given.items() if name not in counted})
        for given, state in zip(censuses, implied, strict=True)
    ]


def _count(name: str, given: object) -> float:
    typed = typed_number(name, given, whole=True) if isinstance(given, str) else given
    if (count := finite_number(name, typed)) < 0:
        raise InputError(f"A count cannot be negative, but '{name}' is {count:g}. Correct it.")
    return count


def _agreeing(state: Point, others: Point) -> Point:
    for name in state.keys() & others.keys():
        if not abs(finite_number(name, others[name]) - state[name]) <= 1e-8 + 1e-3 * abs(
            state[name]
        ):
            raise InputError(
                f"'{name}' is given as {others[name]}, but the counts make it "
                f"{figure(state[name])}. Correct one, or leave it out."
            )
    return others | state
