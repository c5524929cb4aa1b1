"""A policy as a formula of the state, whose numbers a search finds.

With N the animals that a harvest takes from, x the state, and f and g curves that level off,

    quota = rate · N + offset + size · (bias + slopes · x) + N · (shares · f + outer · g(inner · f))

It is nothing unless N is above `level`, leaves at least `least`, and keeps to a floor on the sex
ratio. Every simple rule is a case of it, and so is any rule for what to leave that is linear in x.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp.arrays import ByModel, Scalar, Time
from mdp.model import Floor, Model, ModelSet, Point, Quotas, find_harvests, share_leaving
from mdp.stating import Objective

Weights = ByModel | tuple[()]  # the belief in the models, for a policy that learns

UNITS = 16
# The policy tells apart so many years before the end of a horizon.
_YEARS_LEFT = np.array([0.5, 2, 6, 18])
# By action, but for the floor. A search tries these without a gradient.
TUNED = ("rate", "offset", "level", "least", "floor")
TRAINED = ("bias", "slopes", "shares", "inner", "thresholds", "outer", "floor_shift")
# The order in which a policy file holds them. It is part of the format, so never change it.
STORED = (
    *("bias", "centre", "doubts", "floor", "floor_shift", "highest", "inner", "least", "level"),
    *("offset", "outer", "rate", "shares", "size", "slopes", "spread", "start", "start_value"),
    "thresholds",
)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ParametricPolicy:
    model: Model
    quotas: Quotas
    floor: Floor | None
    numbers: Point
    horizon: int | None = field(metadata={"static": True})
    tuning: bool = field(default=False, metadata={"static": True})

    @classmethod
    def blank(cls, models: ModelSet, objective: Objective) -> "ParametricPolicy":
        """It takes nothing. If it learns, it is told the belief in each model."""
        problem, model, beliefs = models.problem, models.model, len(models) * objective.learns
        harvests, states, actions = (
            find_harvests(problem, model),
            len(problem.states),
            len(problem.actions),
        )
        inputs = states + beliefs + 1 + (len(_YEARS_LEFT) + 1) * bool(problem.horizon)
        shapes = {
            **dict.fromkeys(("rate", "offset", "level", "least", "bias", "size"), (actions,)),
            **dict.fromkeys(("centre", "spread", "highest", "start"), (states,)),
            **dict.fromkeys(("slopes", "shares"), (actions, inputs)),
            "doubts": (2,),  # the least and the most that it was trained under
            **dict.fromkeys(("floor", "floor_shift", "start_value"), ()),
            **{"inner": (UNITS, inputs), "thresholds": (UNITS,), "outer": (actions, UNITS)},
        }
        numbers = {name: np.zeros(shape) for name, shape in shapes.items()}
        numbers["spread"] += 1
        sexed = any(harvest.sex_ratio for harvest in harvests)
        floor = Floor.of(problem, harvests) if sexed else None
        return cls(model, Quotas.of(problem, harvests), floor, numbers, problem.horizon)

    @property
    def packed(self) -> np.ndarray:
        return np.concatenate([np.ravel(self.numbers[name]) for name in STORED])[None]

    def unpacking(self, packed: np.ndarray) -> "ParametricPolicy":
        parts = np.split(packed.ravel(), np.cumsum([self.numbers[n].size for n in STORED])[:-1])
        return self.having(
            {n: x.reshape(self.numbers[n].shape) for n, x in zip(STORED, parts, strict=True)}
        )

    def having(self, numbers: Point) -> "ParametricPolicy":
        return replace(self, numbers=self.numbers | numbers)

    def __call__(
        self, state: Point, time: Time, belief: Weights = (), doubt: Scalar = 0.0
    ) -> Point:
        """An action that the plan permits. `doubt` is how vague `state` is, as an estimate."""
        model, numbers = self.model.at(time), self.numbers
        nothing = jnp.zeros((2, len(model.actions.names)))
        terms = partial(self._terms, state, time, belief, doubt)
        # A simple rule has no size, and tuning one is a third quicker without these terms.
        linear, share = (
            lax.cond(numbers["size"].any(), terms, lambda: nothing) if self.tuning else terms()
        )
        places = {name: place for place, name in enumerate(model.actions.names)}
        wanted = model.actions.first
        for name, at in places.items():
            if all(each.action != name for each in self.quotas.each):
                wanted[name] = numbers["offset"][at] + numbers["size"][at] * (
                    linear[at] + share[at]
                )
        action, asked, amounts = model.actions.clamp(wanted), {}, {}
        for name, there in self.quotas.populations(model, state, action).items():
            at = places[name]
            asked[name] = (
                (numbers["rate"][at] + share[at]) * there
                + numbers["offset"][at]
                + numbers["size"][at] * linear[at]
            )
            most = jnp.where(numbers["least"][at] > 0, there - numbers["least"][at], jnp.inf)
            amounts[name] = jnp.where(
                there > numbers["level"][at], jnp.maximum(jnp.minimum(asked[name], most), 0), 0
            )
        action = model.actions.clamp(self.quotas.taking(model, state, action, amounts))
        action = self.quotas.of_all_there_is(model, state, action)
        # A limit on change ties this year to the last, and would multiply a gradient let through.
        if not model.equations.permitted:
            action = _limited(self.quotas.taking(model, state, wanted, asked), action)
        return model.permitted(state, self._above_floor(model, state, action))

    def _terms(self, state: Point, time: Time, belief: Weights, doubt: Scalar) -> Array:
        numbers, others = self.numbers, [2 * jnp.asarray(belief, float) - 2 / max(len(belief), 1)]
        least, most = numbers["doubts"]
        others.append(
            2 * ((jnp.minimum(doubt, most) - least) / (most - least + 0.01)).clip(0)[None]
        )
        if self.horizon:
            near = jnp.exp((time + 1 - self.horizon) / _YEARS_LEFT)
            others.append(jnp.append(6 * near, time / self.horizon))
        counts = self.model.states.stacked(state)

        def bent(x: Array) -> Array:
            return 4 * x / (jnp.abs(x) + numbers["spread"] / 2)

        # Scaled so that a step of the search moves a quota alike in models of any size.
        plain, curved = (
            jnp.concatenate([x / np.sqrt(len(counts)), *others])
            for x in (
                (counts - numbers["centre"]) / numbers["spread"],
                bent(counts) - bent(numbers["centre"]),
            )
        )
        inputs = 3 * numbers["inner"] @ curved + numbers["thresholds"]
        units = inputs / (1 + jnp.abs(inputs))  # a hyperbolic tangent would cost more than the year
        linear = numbers["bias"] / 2 + numbers["slopes"] @ plain
        return jnp.stack([linear, numbers["shares"] @ curved + numbers["outer"] @ units / 4])

    def _above_floor(self, model: Model, state: Point, action: Point) -> Point:
        if not (floor := self.floor):
            return action
        part = floor.parts(model, self.quotas, state, action)
        least = self.numbers["floor"] * jnp.exp(self.numbers["floor_shift"])
        return part(
            share_leaving(
                lambda x: model.call(floor.ratio, state, part(x)), least, floor.may_run_out
            )
        )


def _limited(wanted: Point, allowed: Point) -> Point:
    return {
        n: x + _inwards(wanted[n], lax.stop_gradient(x - wanted[n])) for n, x in allowed.items()
    }


@jax.custom_vjp
def _inwards(wanted: Array, cut: Array) -> Array:
    """Zero. Where a limit has cut the action, it passes on a gradient that leads back inside.

    At the best policy there is none such, so this frees a stuck search and does not move its end.
    """
    return jnp.zeros_like(cut)


def _passed_on(cut: Array, gain: Array) -> tuple[Array, Array]:
    return jnp.where((gain * cut > 0) & (jnp.abs(cut) > 1e-9), gain, 0.0), 0 * cut


_inwards.defvjp(lambda wanted, cut: (jnp.zeros_like(cut), cut), _passed_on)
