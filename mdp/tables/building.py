"""Tables as problems, with a discrete axis `state` and a discrete axis `action`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from mdp.chains import Floats
from mdp.errors import InputError
from mdp.stating import Axis, Problem, Shock, Table
from mdp.tables.arrays import Entries, numbers, table_by_action, table_by_pair
from mdp.tables.as_equations import TableEquations
from mdp.tables.reading import read_table


class TableOptions(TypedDict, total=False):
    criterion: Literal["finite", "discounted", "average"] | None
    discount: float | None
    horizon: int | None
    terminal: ArrayLike | None  # a reward for each state, at the end of a finite horizon
    start: int | str
    state_names: Sequence[str]
    action_names: Sequence[str]
    name: str


def from_table(P: Entries, R: Entries, **options: Unpack[TableOptions]) -> Problem:
    """A problem from `P[action][state][next]` and `R[state][action]`, counted from 0.

    Each `P[action]` may be sparse. None or -inf in `R` forbids an action. The options are
    `criterion`, `discount` and `horizon` as for `Problem`; `terminal`, a reward for each state;
    `start`, by default state 0; `state_names`, `action_names` and `name`.
    """
    return table_problem(table_by_action(P, R), **options)


def from_pairs(
    states: ArrayLike, actions: ArrayLike, P: Entries, R: Entries, **options: Unpack[TableOptions]
) -> Problem:
    """A problem from its allowed pairs, in any order. The options are those of `from_table`.

    Pair `i` takes `actions[i]` in `states[i]`, earns `R[i]` and moves by the row `P[i]`.
    """
    return table_problem(table_by_pair(states, actions, P, R), **options)


def load_table(path: str | Path) -> Problem:
    """The problem in a `.json` or `.npz` file."""
    table, settings = read_table(path)
    return table_problem(table, name=Path(path).stem, **settings)


def table_problem(
    table: Table,
    *,
    criterion: Literal["finite", "discounted", "average"] | None = None,
    discount: float | None = None,
    horizon: int | None = None,
    terminal: ArrayLike | None = None,
    start: int | str = 0,
    state_names: Sequence[str] | None = None,
    action_names: Sequence[str] | None = None,
    name: str = "table",
) -> Problem:
    if terminal is not None:
        table = replace(table, terminal=_terminal(terminal, table.n_states))
    equations = TableEquations(table)
    states = _axis("state", table.n_states, state_names)
    return Problem(
        states={"state": states},
        actions={"action": _axis("action", table.n_actions, action_names)},
        shocks={"outcome": Shock(np.arange(equations.most_outcomes), equations.chances)},
        reward=equations.reward,
        transition=equations.transition,
        feasible=equations.feasible,
        terminal=equations.terminal,
        start={"state": states.read("start", start)},
        criterion=criterion,
        discount=discount,
        horizon=horizon,
        name=name,
        table=table,
    )


def stated_table(problem: Problem) -> Table:
    """A problem's table, refused if the problem has since been given equations that differ."""
    table = problem.table
    assert table is not None
    for role in ("reward", "transition", "feasible", "terminal", "valid", "absorbing", "extinct"):
        equation = getattr(problem, role)
        owner = getattr(getattr(equation, "__self__", None), "table", None)
        if (owner is not table) if hasattr(TableEquations, role) else (equation is not None):
            raise InputError(
                f"'{problem.name}' is a table, but its `{role}` was replaced. Build a new table, "
                "or set `table=None` as well to solve it from its equations."
            )
    return table


def _axis(kind: str, count: int, names: Sequence[str] | None) -> Axis:
    if names is None:
        return Axis.discrete(np.arange(count))
    if len(names) != count:
        raise InputError(
            f"The table has {count} {kind}s, but {kind}_names has {len(names)}. Name each once."
        )
    return Axis.discrete([str(name) for name in names])


def _terminal(given: ArrayLike, count: int) -> Floats:
    terminal = np.array(numbers(given, "terminal"), dtype=float)
    if terminal.shape != (count,):
        raise InputError(
            f"`terminal` needs one reward for each of the {count} states, but it has shape "
            f"{terminal.shape}. Give a flat list."
        )
    if not np.isfinite(terminal).all():
        state = np.isfinite(terminal).argmin()
        raise InputError(
            f"The terminal reward must be finite, but state {state} has {terminal[state]}. "
            "Use a large penalty in place of an infinite one."
        )
    return terminal
