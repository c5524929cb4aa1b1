"""Finding which action is the harvest, for rules and errors that speak of animals taken."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp import Harvest, InputError, Names, Problem
from mdp.errors import unknown_name
from mdp.model import Model, Point, call_for_number, run_once
from mdp.precision import in_float64
from mdp.stating import EDGE_SLACK

FLOOR = "sex_ratio_floor"
# Enough to place the kill within one animal in ten million.
_HALVINGS = 24
_SAMPLE = 256


def find_harvest(problem: Problem, model: Model) -> Harvest | None:
    """As declared, or as the equations show it to be for one stock and one action."""
    if problem.harvest:
        return problem.harvest
    stocks = [name for name, axis in problem.states.items() if axis.continuous]
    if len(stocks) != 1 or len(problem.actions) != 1:
        return None
    (stock,), (action,) = stocks, problem.actions
    is_amount, is_rate = np.asarray(_acts_as(model, stock, action))
    if is_amount == is_rate:
        return None
    return Harvest(action, lambda s, p: s[stock], rate=bool(is_rate))


def require_harvest(problem: Problem, model: Model, purpose: str) -> Harvest:
    harvest = find_harvest(problem, model)
    if harvest is None:
        raise InputError(
            f"{purpose} needs to know which action of '{problem.name}' is the harvest. Add "
            '`harvest=Harvest("catch", lambda s, p: s.stock)` to the problem, in its own names.'
        )
    return harvest


def first_action_harvests(problem: Problem, model: Model) -> bool:
    """Whether the first value of every action, which is meant to take nothing, plainly does not."""
    if problem.table:
        return False
    harvest = find_harvest(problem, model)
    if harvest:
        return bool(problem.actions[harvest.action].nodes[0] > 0)
    return bool(_first_leaves_fewest(model))


def require_sexes(problem: Problem, harvest: Harvest) -> None:
    if harvest.sex_ratio is None:
        raise InputError(
            f"'{FLOOR}' needs the sex ratio that a harvest leaves, but '{problem.name}' does not "
            "declare it. Leave the floor out, or add `sex_ratio=` to the problem's `Harvest`."
        )
    for name in harvest.cut_back:
        if name not in problem.actions:
            raise unknown_name("action to cut back called", name, problem.actions)


def sex_ratio_left(problem: Problem, harvest: Harvest, s: Names, action: Point, p: Names) -> Array:
    assert harvest.sex_ratio
    typed = {
        name: jnp.round(action[name]).astype(int) if axis.whole else action[name]
        for name, axis in problem.actions.items()
    }
    return call_for_number("sex_ratio", harvest.sex_ratio, s, Names("action", typed), p)


def above_floor(
    problem: Problem, harvest: Harvest, s: Names, action: Point, p: Names, floor: Array
) -> Point:
    """`action` cut back, to nothing if need be, to leave this sex ratio. Zero is no floor."""

    def part(share: Array) -> Point:
        return action | {n: share * action[n] for n in harvest.cut_back or [harvest.action]}

    def leaves_enough(share: Array) -> Array:
        return sex_ratio_left(problem, harvest, s, part(share), p) >= floor

    def halve(_: int, known: tuple[Array, Array]) -> tuple[Array, Array]:
        share, step = known
        return jnp.where(leaves_enough(share + step), share + step, share), step / 2

    whole = jnp.float64(1)
    most, _ = lax.fori_loop(0, _HALVINGS, halve, (0 * whole, whole / 2))
    return part(jnp.where((floor == 0) | leaves_enough(whole), whole, most))


@run_once
def _first_leaves_fewest(model: Model) -> Array:
    """Whether, over a sample of states, some other action leaves more and none leaves less."""
    random = np.random.default_rng(0)
    states, actions = (
        {name: axis.nodes[random.integers(len(axis), size=_SAMPLE)] for name, axis in grid.items()}
        for grid in (model.states, model.actions)
    )
    amounts = np.array([not axis.names for axis in model.states.axes])

    def expected(state: Point, action: Point) -> Array:
        following, probability = model.outcomes(model.decide(state, action))
        return jnp.stack([probability @ following[name] for name in model.states.names])

    def spared(state: Point, action: Point) -> Array:
        more = expected(state, action) - expected(state, model.actions.first)
        sound = model.valid(state) & model.feasible(state, action) & ~model.extinct(state)
        return jnp.where(sound & amounts, more, 0.0)

    more = jax.vmap(spared)(states, actions)
    rounding = EDGE_SLACK * jnp.stack([jnp.ptp(axis.nodes) for axis in model.states.axes])
    return (more > rounding).any() & ~(more < -rounding).any()


@in_float64
@jax.jit(static_argnums=(1, 2))
def _acts_as(model: Model, stock: str, action: str) -> Array:
    """Whether taking a little is the same as having had that amount less, or that share less."""
    top = dict(model.states.items())[stock].nodes[-1]
    size = 0.61 * top
    state = {name: axis.nodes[len(axis) // 2] for name, axis in model.states.items()}

    def following(stock_size: Array, taken: Array | float) -> Array:
        return model.outcomes(model.decide({**state, stock: stock_size}, {action: taken}))[0][stock]

    def same(taken: Array | float, left: Array) -> Array:
        return jnp.allclose(following(size, taken), following(left, 0.0), 1e-9, 0.0)

    return jnp.stack([same(0.1 * size, 0.9 * size), same(0.1, 0.9 * size)])
