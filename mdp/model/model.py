"""A problem as compiled code sees it: the one copy of its equations that everything calls.

A `Model` is a JAX pytree. Parameters, nodes and shock values are its leaves, so changing them
compiles nothing. Its methods take one state; `jax.vmap` makes them take many.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from mdp.arrays import Scalar, Time
from mdp.model.equations import Equations, translate
from mdp.model.grid import Grid, Point
from mdp.model.likeness import same_equations
from mdp.model.penalty import Penalty
from mdp.model.tracing import Traced, afresh
from mdp.stating import SUM_TOLERANCE, Problem

# What nature acts on: (y,) in a split year, and (state, action) otherwise.
Decided = tuple[Point, ...]

_MOST_KEPT = 8


@dataclass(frozen=True)
class _Known:
    by_problem: "WeakKeyDictionary[Problem, Model]" = field(default_factory=WeakKeyDictionary)
    traced: "deque[tuple[Problem, Model]]" = field(default_factory=lambda: deque(maxlen=_MOST_KEPT))


_known: ContextVar[_Known | None] = ContextVar("known", default=None)


@contextmanager
def tracing_once() -> Iterator[None]:
    """For one task, during which nothing that an equation reads can change.

    Problems that differ only in numbers then share one trace.
    """
    token = _known.set(_known.get() or _Known())
    try:
        yield
    finally:
        _known.reset(token)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False)
class Model:
    states: Grid
    actions: Grid
    after: Grid
    params: Point
    shock_values: Point
    fixed_chances: Point
    time: Time
    equations: Equations = field(metadata={"static": True})
    penalty: Penalty | None = None  # only in the models by which a limited policy decides

    @classmethod
    def of(cls, problem: Problem) -> "Model":
        if (known := _known.get()) is None:
            return cls._traced(problem)
        if problem not in known.by_problem:
            alike = next(
                (x for other, x in [*known.traced] if same_equations(other, problem)), None
            )
            model = alike.renumbered(problem) if alike else cls._traced(problem)
            known.traced.extend([] if alike else [(problem, model)])
            known.by_problem[problem] = model
        return known.by_problem[problem]

    @classmethod
    @tracing_once()
    def of_each(cls, problems: Sequence[Problem]) -> tuple["Model", ...]:
        return tuple(map(cls.of, problems))

    def renumbered(self, problem: Problem) -> "Model":
        """These equations, with the settings, grids and shocks of `problem`."""
        params = {name: np.asarray(problem.params[name].value) for name in self.params}
        return self._with_numbers(problem, self.equations, params)

    @classmethod
    def _traced(cls, problem: Problem) -> "Model":
        with afresh():
            return cls._with_numbers(problem, *translate(problem))

    @classmethod
    def _with_numbers(cls, problem: Problem, equations: Equations, params: Point) -> "Model":
        return cls(
            states=Grid.of(problem.states),
            actions=Grid.of(problem.actions),
            after=Grid.of(problem.after or problem.states),
            params=params,
            shock_values={name: shock.values for name, shock in problem.shocks.items()},
            fixed_chances={
                n: x.probabilities
                for n, x in problem.shocks.items()
                if not (callable(x.probabilities) or x.remembered)
            },
            time=0,
            equations=equations,
        )

    def at(self, time: Time) -> "Model":
        """The model in year `time`, counted from 0."""
        return replace(self, time=time)

    @property
    def smoothed(self) -> "Model":
        """With the solver's approximation in place of whole animals, so that it has a gradient."""
        return replace(
            self, equations=replace(self.equations, whole_action=None, whole_nature=None)
        )

    def call(self, equation: Traced | None, *points: Point) -> Any:
        """Any equation traced for this problem, at these points."""
        assert equation is not None
        return equation(self.params, self.time, *points)

    def settings_read_by(self, equations: Iterable[Traced]) -> set[str]:
        names = sorted(self.params)  # in JAX's order, and ahead of any other argument
        places = set[int]().union(*(x for each in equations for x in each.program.sources()))
        return {names[place] for place in places if place < len(names)}

    def reward(self, state: Point, action: Point) -> Array:
        reward = self.call(self.equations.reward, state, action)
        if penalty := self.penalty:
            reward -= (penalty.prices * self.call(penalty.events, state, action)).sum()
        return reward

    def feasible(self, state: Point, action: Point) -> Array:
        return self.call(self.equations.feasible, state, action)

    def capped(self, state: Point, action: Point) -> Point:
        """The action as this model would carry it out, if it says how."""
        if self.equations.cap is None:
            return action
        cut = self.call(self.equations.cap, state, action)
        return jax.tree.map(partial(jnp.where, self.feasible(state, action)), action, cut)

    def permitted(self, state: Point, action: Point) -> Point:
        """The nearest action that the management plan allows."""
        rule = self.equations.permitted
        return self.call(rule, state, action) if rule else action

    def valid(self, state: Point) -> Array:
        return self.call(self.equations.valid, state)

    def extinct(self, state: Point) -> Array:
        return self.call(self.equations.extinct, state)

    def extinct_reward(self) -> Array:
        reward = self.call(self.equations.extinct_reward)
        if penalty := self.penalty:
            reward -= penalty.on_extinction
        return reward

    def terminal(self, state: Point) -> Array:
        reward = self.call(self.equations.terminal, state)
        if penalty := self.penalty:
            events = self.call(penalty.events, state, self.actions.first)
            reward -= jnp.where(penalty.at_census, penalty.prices * events, 0.0).sum()
        return jnp.where(self.extinct(state), self.extinct_terminal, reward)

    @property
    def extinct_terminal(self) -> Scalar:
        return -self.penalty.on_extinction if self.penalty else 0.0

    def outputs(self, state: Point, action: Point, shocks: Point | None = None) -> Point:
        """The problem's named outputs. Those that need the year's shocks come only with them."""
        known = self.call(self.equations.outputs, state, action)
        if shocks is None:
            return dict(known)
        return {**known, **self.call(self.equations.chance_outputs, state, action, shocks)}

    def counts(self, state: Point) -> Point:
        return self.call(self.equations.counts, state)

    def from_counts(self, counts: Point) -> Point:
        """The states that these counts determine, which may not be all of them."""
        return self.call(self.equations.from_counts, counts)

    def decide(self, state: Point, action: Point) -> Decided:
        if self.equations.split:
            return (self.call(self.equations.decision, state, action),)
        return state, action

    def nature(self, decided: Decided, shocks: Point) -> Point:
        """Next year's state, not yet clamped to the grid."""
        return self.call(self.equations.nature, *decided, shocks)

    def chances(self, decided: Decided) -> Point:
        """Each shock's probabilities, or NaN where they are not a distribution."""
        every = jax.tree.map(
            jnp.asarray, self.fixed_chances | self.call(self.equations.chances, *decided)
        )
        return {
            name: jnp.where(
                (listed >= 0).all() & (jnp.abs(listed.sum() - 1) <= SUM_TOLERANCE),
                listed / listed.sum(),
                jnp.nan,
            )
            for name, listed in every.items()
        }

    @property
    def outcome_count(self) -> int:
        return math.prod(map(len, self.shock_values.values()))

    def shock_combinations(
        self, decided: Decided, without: tuple[str, ...] = ()
    ) -> tuple[Point, Array]:
        """Every combination of shocks, and the probability of each."""
        chances = {name: x for name, x in self.chances(decided).items() if name not in without}
        combination = np.arange(math.prod(map(len, chances.values())))
        probability, shocks = jnp.ones(len(combination)), {}
        for name, listed in chances.items():
            combination, which = np.divmod(combination, len(listed))
            shocks[name] = jnp.asarray(self.shock_values[name])[which]
            probability = probability * listed[which]
        return shocks, probability

    def outcomes(self, decided: Decided) -> tuple[Point, Array]:
        """The next state under every combination of shocks, and the probability of each."""
        shocks, probability = self.shock_combinations(decided)
        following = jax.vmap(lambda z: self.nature(decided, z), axis_size=self.outcome_count)
        # Or XLA copies the whole year into each use of its result, and compiles every copy.
        return lax.optimization_barrier(following(shocks)), probability

    def streams(self, shock: str) -> list[str]:
        """The names of the uniform numbers from which a shock is drawn."""
        quantile = dict(self.equations.quantiles).get(shock)
        shape = quantile.program.inputs[0].shape if quantile else ()
        return [f"{shock} {place}" for place in range(shape[0])] if shape else [shock]

    @property
    def all_streams(self) -> list[str]:
        return [name for shock in self.shock_values for name in self.streams(shock)]

    def quantile(self, shock: str, uniforms: Point) -> Array:
        drawn = (
            uniforms[shock]
            if shock in uniforms
            else jnp.stack([uniforms[name] for name in self.streams(shock)])
        )
        value = dict(self.equations.quantiles)[shock](drawn)
        if shock not in self.equations.stretched:
            return value
        first, last = self.shock_values[shock][0], self.shock_values[shock][-1]
        return (first + last + (last - first) * value) / 2

    def draw(self, decided: Decided, uniforms: Point) -> Point:
        """The shocks that one uniform number a stream, strictly between 0 and 1, stands for."""
        shocks = {}
        for name, listed in self.chances(decided).items():
            if name in dict(self.equations.quantiles):
                shocks[name] = self.quantile(name, uniforms)
            else:
                total = jnp.cumsum(listed)
                which = (uniforms[name] * total[-1] > total[:-1]).sum()
                shocks[name] = jnp.asarray(self.shock_values[name])[which]
        return shocks

    def available(self, state: Point) -> Point:
        """What is left when nothing is taken, in a split year."""
        return self.decide(state, self.actions.first)[0]

    def least_left(self, available: Point) -> Point:
        """On each harvested axis."""
        axes, rule = dict(self.after.items()), self.equations.least_kept
        kept = self.call(rule) if rule else {}
        least = {n: jnp.minimum(axes[n].nodes[0], available[n]) for n in self.equations.harvested}
        return least | {n: jnp.maximum(least[n], x * available[n]) for n, x in kept.items()}

    def worth(self, left: Point) -> Array:
        return self.call(self.equations.worth, left)

    def action_leaving(self, state: Point, left: Point) -> Point:
        return self.call(self.equations.action_leaving, state, left)
