"""Which actions are harvests: as the problem declares, or as its equations show."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.errors import InputError
from mdp.model.compiling import run_once
from mdp.model.counted import counted_states
from mdp.model.grid import Point
from mdp.model.model import Model
from mdp.stating import Harvest, Problem


def find_harvests(problem: Problem, model: Model) -> tuple[Harvest, ...]:
    """In the order of the actions. One that is chosen by name is never an amount."""
    amounts = [name for name, axis in problem.actions.items() if not axis.names]
    found = {harvest.action: harvest for harvest in problem.harvests}
    undeclared = tuple(name for name in amounts if name not in found)
    if undeclared and not (problem.counts and found):
        found |= _inferred(problem, model, undeclared)
    return tuple(found[name] for name in amounts if name in found)


def require_harvests(problem: Problem, model: Model, purpose: str) -> tuple[Harvest, ...]:
    if harvests := find_harvests(problem, model):
        return harvests
    if all(axis.names for axis in problem.actions.values()):
        raise InputError(
            f"{purpose} sets an amount to take, but '{problem.name}' only chooses among named "
            f"values of {', '.join(problem.actions)}. Use the rule 'constant', or solve it."
        )
    raise InputError(
        f"{purpose} needs to know which action of '{problem.name}' is the harvest. Add "
        '`harvest=Harvest("catch", lambda s, p: s.stock)` to the problem, in its own names, or a '
        "list of them."
    )


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Guesses:
    actions: tuple[str, ...]
    counted: tuple[str, ...]

    @property
    def stocks(self) -> list[tuple[str, ...]]:
        """Each counted state alone, and then all of them together."""
        return [*dict.fromkeys([*((name,) for name in self.counted), self.counted])]


def _inferred(problem: Problem, model: Model, actions: tuple[str, ...]) -> dict[str, Harvest]:
    guesses, found = _Guesses(actions, tuple(counted_states(problem, model))), {}
    for action, fits in zip(
        actions, _fits(model, guesses) if guesses.counted else (), strict=False
    ):
        if fits.sum() == 1:
            place, rate = np.argwhere(fits)[0]
            stock = guesses.stocks[place]
            words = "" if stock == guesses.counted else stock[0].replace("_", " ")
            found[action] = Harvest(
                action,
                lambda s, p, stock=stock: sum(s[n] for n in stock),
                rate=bool(rate),
                of=words,
            )
    return found


@run_once
def _fits(model: Model, guesses: _Guesses) -> Array:
    """By action and stock, whether a little taken is like that amount less, or that share less."""
    axes = dict(model.states.items())
    state = {name: axis.nodes[len(axis) // 2] for name, axis in axes.items()}
    # Unequal and not round, so that no two guesses agree by chance.
    state |= {n: (0.41 - 0.013 * k) * axes[n].nodes[-1] for k, n in enumerate(guesses.counted)}
    nothing = {
        name: 0.0 if name in guesses.actions else x for name, x in model.actions.first.items()
    }
    trials = []
    for action in guesses.actions:
        for stock in guesses.stocks:
            fewer = state | {name: 0.9 * state[name] for name in stock}
            amount = 0.1 * sum(state[name] for name in stock)
            trials += [(state, nothing | {action: taken}) for taken in (amount, 0.1, 0.0)]
            trials.append((fewer, nothing))

    def following(state: Point, action: Point) -> Array:
        outcomes = model.outcomes(model.decide(state, action))[0]
        return jnp.concatenate([outcomes[name] for name in guesses.counted])

    results = jax.vmap(following)(*jax.tree.map(lambda *parts: jnp.array(parts), *trials))
    results = results.reshape(len(guesses.actions), len(guesses.stocks), 4, -1)
    same = jnp.isclose(results[:, :, :3], results[:, :, 3:], 1e-9, 0.0).all(axis=-1)
    return same[..., :2] & ~same[..., 2:]
