"""Estimating the memory that a solve needs, before any of it is taken."""

from mdp.errors import InputError
from mdp.free_memory import RUNTIME_BYTES, bytes_available
from mdp.model import Model
from mdp.stating import Problem

# Nodes are numbered with 32-bit integers.
# With more continuous states than this, fewer points are no remedy for a grid that is too large.
MOST_GRID_STATES = 4
MOST_NODES = 2**31 - 2


def bytes_needed(model: Model, method: str, horizon: int | None) -> float:
    """A generous estimate. It grows with the nodes, and hardly at all with the actions."""
    states, actions = model.states, model.actions
    after = model.after.size if model.equations.split else 0
    per_node = 8 * (2 * len(states.axes) + len(actions.axes) + 8)
    tables = per_node * (states.size + after) + 64 * actions.size
    if method == "grid":
        tables += states.size * actions.size // 256  # which actions each block of states allows
    if horizon:
        return RUNTIME_BYTES + tables + horizon * (1000 + per_node // 2 * (states.size + after))
    # A policy's matrix takes 12 bytes an entry, twice over while it is assembled. In a split
    # year only the nodes that the policy leaves have rows.
    rows = after // 2 if after else states.size
    decisions = states.size * model.after.corner_count if after and method == "grid" else 0
    entries = rows * model.outcome_count * states.corner_count + decisions
    return RUNTIME_BYTES + tables + 24 * entries


def require_memory(model: Model, method: str, horizon: int | None, budget: float | None) -> None:
    """Refuse a solve that would not fit in `budget` gigabytes, or in what is free."""
    needed = bytes_needed(model, method, horizon)
    allowed = bytes_available() if budget is None else budget * 1e9
    if needed > allowed or max(model.states.size, model.after.size) > MOST_NODES:
        shape = " × ".join(f"{count:,}" for count in model.states.shape)
        years = f" over {horizon:,} years" if horizon else ""
        raise InputError(
            f"A grid of {shape} states{years} needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{allowed / 1e9:,.1f} GB is available. Use fewer points (--grid N), or try rules by "
            "simulation with `harvest-mdp compare`, which needs no grid."
        )


def is_searched(problem: Problem, model: Model, method: str) -> bool:
    if method not in ("auto", "search") and problem.unsolvable:
        raise InputError(
            f"'{problem.name}' is too large for a grid: {problem.unsolvable}. Use the method "
            "'auto', which searches."
        )
    if method != "auto" or problem.unsolvable:
        return method in ("auto", "search")
    many = sum(axis.continuous for axis in problem.states.values()) > MOST_GRID_STATES
    return (
        many
        and not problem.grid_points
        and bytes_needed(model, "grid", problem.horizon) > bytes_available()
    )
