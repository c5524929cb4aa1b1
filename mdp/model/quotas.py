"""Between actions and the animals that they take, in either direction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from mdp.arrays import Scalar
from mdp.model.grid import Point
from mdp.model.model import Model
from mdp.model.tracing import Traced, afresh
from mdp.model.translator import Translator
from mdp.stating import Harvest, Problem

_HALVINGS = 20  # then a straight line, so the error is about the square of what they leave
_FURTHEST = 64  # a past effort may have been so many times the most that is now allowed


@dataclass(frozen=True)
class Quota:
    """One `Harvest`, traced. Past the end of its axis an action takes in proportion."""

    action: str
    rate: bool
    population: Traced  # s a
    taken: Traced | None  # s a
    wounding: Traced | None = None

    def most(self, model: Model, state: Point, action: Point) -> Array:
        """The kill that, with the wounded, leaves none."""
        there = jnp.maximum(model.call(self.population, state, action), 0.0)
        return there / (1 + model.call(self.wounding)) if self.wounding else there

    def amount(self, model: Model, state: Point, action: Point) -> Array:
        value = action[self.action]
        if self.taken is None:
            return value * model.call(self.population, state, action) if self.rate else value
        beyond = jnp.maximum(value / self._top(model), 1.0)
        return beyond * model.call(self.taken, state, model.actions.clamp(action))

    def taking(self, model: Model, state: Point, action: Point, amount: Scalar) -> Array:
        """This action's value. It lies past the end of the axis if so many cannot be taken."""
        if self.taken is None and not self.rate:
            return jnp.asarray(amount)
        top = self._top(model)

        def at(value: Scalar) -> Array:
            return self.amount(model, state, action | {self.action: value})

        most = at(top)
        in_proportion = top * jnp.where(
            most > 0, amount / jnp.where(most > 0, most, 1.0), 2.0 * (amount > 0)
        )
        if self.taken is None:
            return in_proportion
        return jnp.where(amount < most, _inverse(at, amount, top), in_proportion)

    def killed(self, model: Model, state: Point, action: Point) -> Array:
        """As `amount`, but by the equations alone, wherever the axes end."""
        if self.taken is None:
            return self.amount(model, state, action)
        return model.call(self.taken, state, action)

    def removing(self, model: Model, state: Point, action: Point, amount: Array) -> Array:
        """The value of this action that kills so many, or all that there are."""
        there = jnp.maximum(model.call(self.population, state, action), 0.0)
        amount = jnp.minimum(amount, self.most(model, state, action) if self.wounding else there)
        if self.taken is None:
            return amount / jnp.where(there > 0, there, 1.0) if self.rate else amount

        def at(value: Array) -> Array:
            return self.killed(model, state, action | {self.action: value})

        top = self._top(model)
        if self.rate:
            top = jnp.maximum(top, 1.0)
        else:
            top = jnp.where(at(top) < amount, _FURTHEST * top, top)
        return jnp.minimum(_inverse(at, amount, top), top)

    def _top(self, model: Model) -> Array:
        return dict(model.actions.items())[self.action].nodes[-1]


def _inverse(rising: Callable[[Array], Array], amount: Scalar, top: Array) -> Array:
    """Where between 0 and `top` a function reaches `amount`, by bisection."""

    def halve(step: Array, low: Array) -> Array:
        middle = low + top * 0.5 ** (step + 1)
        return jnp.where(rising(middle) < amount, middle, low)

    low = lax.stop_gradient(lax.fori_loop(0, _HALVINGS, halve, jnp.zeros(())))
    width = top * 0.5**_HALVINGS
    rise = rising(low + width) - rising(low)
    return low + width * (amount - rising(low)) / jnp.where(rise > 0, rise, jnp.inf)


@jax.tree_util.register_static
@dataclass(frozen=True)
class Quotas:
    """A harvest may depend on the actions before it, as when two take the same animals."""

    each: tuple[Quota, ...]
    uses_time: bool = False

    @classmethod
    def of(cls, problem: Problem, harvests: Sequence[Harvest]) -> "Quotas":
        translator = Translator(problem)
        with afresh():
            each = tuple(
                Quota(
                    harvest.action,
                    harvest.rate,
                    translator.population(harvest),
                    translator.number("taken", "sa", harvest.taken) if harvest.taken else None,
                    harvest.wounding and translator.number("wounding", "", harvest.wounding),
                )
                for harvest in harvests
            )
        return cls(each, translator.uses_time)

    @property
    def in_animals(self) -> list[str]:
        """The actions that are themselves the number taken."""
        return [one.action for one in self.each if not one.rate and one.taken is None]

    def populations(self, model: Model, state: Point, action: Point) -> Point:
        return {one.action: model.call(one.population, state, action) for one in self.each}

    def amounts(self, model: Model, state: Point, action: Point) -> Point:
        return {one.action: one.amount(model, state, action) for one in self.each}

    def taking(self, model: Model, state: Point, action: Point, amounts: Point) -> Point:
        """`action`, with each harvest in `amounts` set so as to take that many."""
        for one in self.each:
            if one.action in amounts:
                action = action | {
                    one.action: one.taking(model, state, action, amounts[one.action])
                }
        return action

    def killed(self, model: Model, state: Point, action: Point) -> Point:
        return {one.action: one.killed(model, state, action) for one in self.each}

    def removing(self, model: Model, state: Point, action: Point, kills: Point) -> Point:
        """The action that made these kills. The animals limit it, and no rule of the plan does."""
        for one in self.each:
            action = action | {one.action: one.removing(model, state, action, kills[one.action])}
        return action

    def carried_out(self, model: Model, state: Point, action: Point, amounts: Point) -> Point:
        """What comes of trying to take these amounts, without a search for what is feasible."""
        tried = model.actions.clamp(self.taking(model, state, action, amounts))
        if model.equations.cap:
            return model.capped(state, tried)
        cut = self.of_all_there_is(model, state, tried)
        return jax.tree.map(partial(jnp.where, model.feasible(state, tried)), tried, cut)

    def of_all_there_is(self, model: Model, state: Point, action: Point) -> Point:
        """`action`, with no amount above its population and no share above 1."""
        there = self.populations(model, state, action)
        return action | {
            one.action: jnp.minimum(action[one.action], 1.0 if one.rate else there[one.action])
            for one in self.each
            if one.taken is None
        }
