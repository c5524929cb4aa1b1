"""Scoring policies in each of the models, many at once and on the same weather."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from mdp.advice import TUNED, ParametricPolicy
from mdp.arrays import ByModel, Numbers, Scalar, Time
from mdp.belief import FixedGains, PointEstimate
from mdp.model import Ensemble, Model, ModelSet, Point, as_numpy, compiled
from mdp.paths import (
    Controller,
    Ending,
    EstimatingManager,
    Information,
    Loop,
    Luck,
    Observer,
    Order,
    Recollection,
    Span,
    rollout,
    uniforms,
)
from mdp.precision import in_float64
from mdp.stating import Objective, Parameter

# So many policies are tried at once, each on so many paths.
MEMBERS, PATHS_EACH = 32, 16
# The years that are left out of a long-run average, and the last that is run.
MOST_YEARS = 400
SCORED_YEARS, TRIED_YEARS = (100, MOST_YEARS), (40, 140)

# The action, from an estimate, the year, how vague the estimate is, and one path's own numbers.
PerPath = TypeVar("PerPath")
Choosing = Callable[[Point, Time, Scalar, PerPath], Point]
_Memory = tuple[PerPath, Recollection[PointEstimate] | None]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Arena:
    """The closed loop of a search. Each path keeps one of the `worlds` for all its years."""

    worlds: Ensemble[Model]
    weights: ByModel
    objective: Objective = field(metadata={"static": True})
    observer: Observer | None
    estimator: FixedGains | None

    @classmethod
    def of(cls, models: ModelSet, objective: Objective, miscounted: bool) -> "Arena":
        problem, observer, estimator = models.problem, None, None
        if miscounted and (observer := Observer.of(problem, models.model, models.start, 0.0)):
            estimator = FixedGains.of(models, problem.horizon or MOST_YEARS)
            observer = replace(observer, withheld=estimator.lead.coordinates.states)
        return cls(models.ensemble, models.weights, objective, observer, estimator)

    @property
    def doubts(self) -> Numbers:
        """By year, how vague the estimate is."""
        return self.estimator.doubts if self.estimator else np.zeros(1)

    def luck(self, drawn: Callable[[str, bool], Numbers]) -> Luck:
        """`drawn` is given a stream's name, and whether a path keeps one number for good."""
        nature = sorted({name for world in self.worlds.forms for name in world.all_streams})
        manager = {}
        if observer := self.observer:
            manager = {name: drawn(name, False) for name in observer.streams}
            manager |= {name: drawn(name, True) for name in observer.lasting_streams}
        return Luck({name: drawn(name, False) for name in nature}, manager)

    def run(
        self,
        choose: Choosing[PerPath],
        numbers: PerPath,
        starts: Point,
        luck: Luck,
        span: Span,
        for_gradient: bool = False,
    ) -> Ending:
        """By world and path, as `numbers` are."""
        manager, memory, paths = None, None, len(next(iter(starts.values())))
        if self.estimator:
            manager = EstimatingManager(self.estimator, surveyed=True)
            memory = jax.tree.map(
                lambda x: jnp.broadcast_to(x, (paths, *jnp.shape(x))),
                manager.starting_from(self.estimator.prior),
            )

        def act(memory: _Memory[PerPath], told: Information) -> tuple[Order, _Memory[PerPath]]:
            numbers, recalled = memory
            if not (manager and recalled):
                return Order(choose(told.state, told.time, 0.0, numbers), {}), memory
            recalled = manager.informed(recalled, told)
            estimate = manager.estimator.centre(recalled.belief, told.time)
            doubt = jnp.asarray(self.doubts).at[told.time].get(mode="clip")
            action = choose(estimate, told.time, doubt, numbers)
            return manager.order(estimate, action, told), (numbers, recalled)

        def within(world: Model, numbers: PerPath) -> Ending:
            loop, memories = Loop(Controller(Partial(act)), self.observer), (numbers, memory)
            return rollout(
                world, loop, starts, luck, span, memories=memories, for_gradient=for_gradient
            )

        return self.worlds.map(within, numbers)

    def joined(self, scores: Numbers) -> np.ndarray:
        """From worlds by any axes by paths, without the worlds."""
        shares = self.objective.shares(scores.mean(axis=-1), self.weights)
        return np.asarray((shares[..., None] * scores).sum(axis=0))


class Trials:
    """One compiled kernel runs every block, whatever its length in years."""

    def __init__(self, models: ModelSet, arena: Arena, seed: int) -> None:
        self.problem, self.start, self.arena = models.problem, models.start, arena
        self.seed = Parameter(0, low=0, whole=True).set_to("seed", seed).value
        self._each = max(PATHS_EACH // len(models), 2)
        self.paths = MEMBERS * self._each
        self.span = Span.of(self.problem, *SCORED_YEARS)
        short = Span.of(self.problem, *TRIED_YEARS)
        self._short = short._replace(weights=np.resize(short.weights, len(self.span.weights)))
        self._starts = {name: np.full(self.paths, float(x)) for name, x in self.start.items()}
        self._luck = cache(self._drawn)
        self._on_device = in_float64(jax.device_put)(arena)

    def tried(self, policy: ParametricPolicy, numbers: Point) -> np.ndarray:
        """The score for each row of `numbers`, on few paths. It is minus infinity if it is NaN."""
        by_path = {n: np.repeat(numbers[n], self._each, axis=0) for n in TUNED}
        luck = self._luck("tried", self._each)
        ending = self._run(self._choosing(policy), by_path, luck, self._short)
        scores = self.arena.joined(ending.score.reshape(-1, MEMBERS, self._each)).mean(axis=-1)
        return np.where(np.isnan(scores), -np.inf, scores)

    def scored(self, policy: ParametricPolicy | Partial, weather: str, paths: int = 1) -> Ending:
        """By model and path, on at least so many paths in all. `weather` names a set of them."""
        by_path = None
        if isinstance(policy, ParametricPolicy):
            by_path = {n: np.repeat(policy.numbers[n][None], self.paths, axis=0) for n in TUNED}
            policy = self._choosing(policy)
        blocks = range(-(-paths // (self.paths * len(self.arena.worlds))))
        endings = [
            self._run(policy, by_path, self._luck(f"{weather} {n}", self.paths), self.span)
            for n in blocks
        ]
        whole: Ending = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *endings)
        return whole

    def _choosing(self, policy: ParametricPolicy) -> Partial:
        belief = self.arena.weights if self.arena.objective.learns else ()
        return Partial(_choose, replace(policy, tuning=True), belief)

    @in_float64
    def _run(self, choose: Partial, by_path: Point | None, luck: Luck, span: Span) -> Ending:
        ending: Ending = as_numpy(
            _block(self._on_device, choose, by_path, self._starts, luck, span)
        )
        return ending

    @in_float64
    def _drawn(self, label: str, paths: int) -> Luck:
        def drawn(name: str, lasting: bool) -> Numbers:
            years = 1 if lasting else len(self.span.weights)
            rows = uniforms(self.seed, f"{label} {name}", 1, years * paths).reshape(years, paths)
            copies = len(self.span.weights) // years, self.paths // paths
            return jnp.asarray(np.tile(rows, copies))

        return self.arena.luck(drawn)


def _choose(
    policy: ParametricPolicy,
    belief: ByModel,
    state: Point,
    time: Time,
    doubt: Scalar,
    numbers: Point,
) -> Point:
    return policy.having(numbers)(state, time, belief, doubt)


@compiled
def _block(
    arena: Arena, choose: Partial, by_path: Point | None, starts: Point, luck: Luck, span: Span
) -> Ending:
    alike = jax.tree.map(lambda x: jnp.broadcast_to(x, (len(arena.worlds), *x.shape)), by_path)
    return arena.run(choose, alike, starts, luck, span)


def mean_and_error(values: Numbers) -> tuple[float, float]:
    spread = (values - values[0]).std(ddof=1) if len(values) > 1 else np.nan
    return float(values.mean()), float(spread / np.sqrt(len(values)))
