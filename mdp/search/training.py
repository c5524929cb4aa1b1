"""Improving a policy by the gradient of what it earns on simulated paths.

Only the first half of each path teaches the policy. The second shows what comes of those years, so
that the end of a path is no reason to take everything. Paths begin at the problem's start, where
earlier ones ended, and in herds scattered widely about both.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mdp.advice import TRAINED, ParametricPolicy
from mdp.arrays import ByYear, Numbers, Scalar, Time
from mdp.model import Model, Point, as_numpy, compiled, population_states, run_once
from mdp.paths import Ending, Luck, Span
from mdp.precision import in_float64
from mdp.search.trials import MOST_YEARS, Arena, Trials
from mdp.stating import WORST_CASE

if TYPE_CHECKING:
    import optax

STEPS, PATHS, YEARS, RATE = 300, 32, 100, 0.01
# A scattered herd is between these multiples of a usual one, and each class has this SD in logs.
SMALLEST, LARGEST, CLASS_SD = 0.08, 1.6, 0.35
SCATTERED, FIRST_YEAR = 512, 8


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Lesson:
    arena: Arena
    weights: ByYear
    terminal: Scalar
    teaching: Time  # years
    years: int = field(metadata={"static": True})


class _Batch(NamedTuple):
    starts: Point
    luck: Luck
    beliefs: np.ndarray  # by world, path and model
    rate: float


class Trainer:
    def __init__(self, trials: Trials, blank: ParametricPolicy) -> None:
        problem, arena = trials.problem, trials.arena
        self._trials, self._herd = trials, population_states(problem, blank.model)
        # A long life takes long to show what a kill costs.
        years = problem.horizon or min(max(YEARS, 3 * len(self._herd)), MOST_YEARS)
        discount = 1.0 if problem.discount is None else problem.discount
        terminal, teaching = (trials.span.terminal, years) if problem.horizon else (0.0, years // 2)
        smooth = replace(arena, worlds=arena.worlds.reformed(lambda world: world.smoothed))
        lesson = _Lesson(smooth, discount ** np.arange(years), terminal, teaching, years)
        self._lesson, self._blank = in_float64(jax.device_put)(lesson), blank
        self._paths = max(PATHS // len(arena.worlds), 4)

    def prepare(self) -> None:
        """Compile, while other work goes on."""
        start = {name: np.full(self._paths, x) for name, x in self._trials.start.items()}
        self.trained(self._blank, start, 0, lambda: None, steps=1)

    def scattered(self, usual: Point, random: np.random.Generator) -> Point:
        """Living states about `usual` and about the start."""
        rows = random.integers(len(next(iter(usual.values()))), size=SCATTERED)
        from_start = random.random(SCATTERED) < 0.4
        near = {n: np.where(from_start, self._trials.start[n], x[rows]) for n, x in usual.items()}
        size = SMALLEST * (LARGEST / SMALLEST) ** np.sqrt(random.random(SCATTERED))
        far = near | {
            n: near[n] * size * random.lognormal(0, CLASS_SD, SCATTERED) for n in self._herd
        }
        far, living = _possible(self._blank.model, far)
        return {n: np.where(living, far[n], self._trials.start[n]) for n in far}

    @in_float64
    def trained(
        self,
        policy: ParametricPolicy,
        usual: Point,
        restart: int,
        stepped: Callable[[], None],
        steps: int = STEPS,
    ) -> ParametricPolicy:
        """`usual` has states that `policy` leads to."""
        random, arena = np.random.default_rng([self._trials.seed, restart]), self._trials.arena
        numbers = {name: policy.numbers[name] for name in TRAINED}
        if not numbers["outer"].any():  # so that it is still the same policy
            numbers |= {
                n: random.normal(size=numbers[n].shape) / 2 for n in ("inner", "thresholds")
            }
        state, fixed = jax.tree.map(np.asarray, _begin(numbers)), jax.device_put(policy)
        scattered, kind = self.scattered(usual, random), np.arange(self._paths) % 4
        last = {name: np.resize(x, self._paths) for name, x in usual.items()}

        def drawn(_: str, lasting: bool) -> np.ndarray:
            shape = self._lesson.years, self._paths
            return np.broadcast_to(random.random(shape[lasting:]) + 2.0**-54, shape)

        for step in range(steps):
            rows = random.integers(SCATTERED, size=self._paths)
            starts = {
                n: np.select([kind == 0, kind == 1], [x, scattered[n][rows]], last[n])
                for n, x in self._trials.start.items()
            }
            rate = RATE * min((step + 1) / 20, 1) * (1 + np.cos(np.pi * step / steps)) / 2
            batch = _Batch(starts, arena.luck(drawn), self._beliefs(random), rate)
            numbers, state, ended, lost = as_numpy(
                _step(self._lesson, fixed, numbers, state, batch)
            )
            world = random.integers(len(lost))
            last = {
                n: np.where(lost[world], scattered[n][rows], x)
                for n, x in zip(policy.model.states.names, ended[world].T, strict=True)
            }
            if self._trials.problem.horizon:
                last = starts | {
                    n: np.where(kind == 2, x, scattered[n][rows])
                    for n, x in self._trials.start.items()
                }
            stepped()
        return policy.having(numbers)

    def _beliefs(self, random: np.random.Generator) -> np.ndarray:
        """By model and path, a belief under which that model is as likely as it is believed."""
        arena = self._trials.arena
        count = len(arena.worlds)
        if not arena.objective.learns:
            return np.zeros((count, self._paths, 0))
        firmness = np.exp(random.uniform(np.log(0.3), np.log(10 * count), (count, self._paths, 1)))
        drawn = random.gamma(firmness * arena.weights + np.eye(count)[:, None])
        return np.asarray(drawn / drawn.sum(axis=-1, keepdims=True))


@run_once
def _possible(model: Model, states: Point) -> tuple[Point, Numbers]:
    states = model.states.clamp(states)
    return states, jax.vmap(model.valid)(states) & ~jax.vmap(model.extinct)(states)


def _optimiser() -> "optax.GradientTransformation":
    import optax

    return optax.scale_by_adam(b2=0.99)


_begin = run_once(lambda numbers: _optimiser().init(numbers))


@compiled
def _step(
    lesson: _Lesson, policy: ParametricPolicy, numbers: Point, state: object, batch: _Batch
) -> tuple[Point, object, Numbers, Numbers]:
    (starts, luck, beliefs, rate), arena = batch, lesson.arena
    span = Span(lesson.years, lesson.weights, lesson.terminal)

    def score(numbers: Point) -> tuple[Numbers, Ending]:
        def choose(estimate: Point, time: Time, doubt: Scalar, belief: Numbers) -> Point:
            # The first years count for more, as theirs is the advice that will be asked for.
            heed = (time < lesson.teaching) * (1 + FIRST_YEAR * 0.6**time)
            held = lax.stop_gradient(numbers)
            taught = {name: x + heed * (numbers[name] - x) for name, x in held.items()}
            return policy.having(taught)(estimate, time, belief, doubt)

        endings = arena.run(choose, beliefs, starts, luck, span, for_gradient=True)
        means = endings.score.mean(axis=1)
        shares = arena.objective.shares(lax.stop_gradient(means), arena.weights)
        # The worst case alone would leave the policy free to waste in every other model.
        return (shares + 0.02 * (arena.objective == WORST_CASE)) @ means, endings

    gradient, endings = jax.grad(score, has_aux=True)(numbers)
    gradient = jax.tree.map(lambda x: jnp.where(jnp.isfinite(x), x, 0.0), gradient)
    length = jnp.sqrt(sum(jnp.square(x).sum() for x in gradient.values())) + 1e-300
    moves, state = _optimiser().update({n: x / length for n, x in gradient.items()}, state)
    lost = endings.extinct | ~jnp.isfinite(endings.score)
    return {n: x + rate * moves[n] for n, x in numbers.items()}, state, endings.states, lost
