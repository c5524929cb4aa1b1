"""Improving a policy by the gradient of what it earns on simulated paths.

Only the first half of each path teaches the policy. The second shows what comes of those years, so
that the end of a path is no reason to take everything. Paths begin at the problem's start, where
earlier ones ended, and in herds scattered widely about both.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from mdp.advice import TRAINED, Feedback
from mdp.model import Point, compiled, population_states, run_once
from mdp.paths import Span, followed
from mdp.precision import in_float64
from mdp.search.trials import MOST_YEARS, Trials, Worlds

STEPS, PATHS, YEARS, RATE = 300, 32, 100, 0.01
# A scattered herd is between these multiples of a usual one, and each class has this SD in logs.
SMALLEST, LARGEST, CLASS_SD = 0.08, 1.6, 0.35
SCATTERED, FIRST_YEAR = 512, 8


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Lesson:
    worlds: Worlds
    weights: Any
    terminal: Any
    teaching: Any  # years
    years: int = field(metadata={"static": True})


class Trainer:
    def __init__(self, trials: Trials, blank: Feedback) -> None:
        problem, worlds = trials.problem, trials.worlds
        self._trials, self._herd = trials, population_states(problem, blank.model)
        # A long life takes long to show what a kill costs.
        years = problem.horizon or min(max(YEARS, 3 * len(self._herd)), MOST_YEARS)
        discount = 1.0 if problem.discount is None else problem.discount
        terminal, teaching = (trials.span.terminal, years) if problem.horizon else (0.0, years // 2)
        smooth = replace(worlds.models, stacks=tuple(x.smoothed for x in worlds.models.stacks))
        lesson = _Lesson(
            replace(worlds, models=smooth), discount ** np.arange(years), terminal, teaching, years
        )
        self._lesson, self._blank = in_float64(jax.device_put)(lesson), blank
        self._paths = max(PATHS // len(worlds.models), 4)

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
        feedback: Feedback,
        usual: Point,
        restart: int,
        stepped: Callable[[], None],
        steps: int = STEPS,
    ) -> Feedback:
        """`usual` has states that `feedback` leads to."""
        random, worlds = np.random.default_rng([self._trials.seed, restart]), self._trials.worlds
        inner = {
            n: random.normal(size=feedback.numbers[n].shape) / 2 for n in ("inner", "thresholds")
        }
        numbers = {name: feedback.numbers[name] for name in TRAINED} | inner
        state, fixed = jax.tree.map(np.asarray, _begin(numbers)), jax.device_put(feedback)
        scattered, kind = self.scattered(usual, random), np.arange(self._paths) % 4
        last = {name: np.resize(x, self._paths) for name, x in usual.items()}
        for step in range(steps):
            rows = random.integers(SCATTERED, size=self._paths)
            starts = {
                n: np.select([kind == 0, kind == 1], [x, scattered[n][rows]], last[n])
                for n, x in self._trials.start.items()
            }
            shape = self._lesson.years, self._paths
            weather = {name: random.random(shape) + 2.0**-54 for name in worlds.streams}
            weather |= {
                n: np.broadcast_to(random.random(shape[1]), shape) for n in worlds.lasting_streams
            }
            rate = RATE * min((step + 1) / 20, 1) * (1 + np.cos(np.pi * step / steps)) / 2
            batch = starts, weather, self._beliefs(random), rate
            numbers, state, ended, lost = jax.tree.map(
                np.asarray, _step(self._lesson, fixed, numbers, state, batch)
            )
            world = random.integers(len(lost))
            last = {
                n: np.where(lost[world], scattered[n][rows], x)
                for n, x in zip(feedback.model.states.names, ended[world].T, strict=True)
            }
            if self._trials.problem.horizon:
                last = starts | {
                    n: np.where(kind == 2, x, scattered[n][rows])
                    for n, x in self._trials.start.items()
                }
            stepped()
        return feedback.having(numbers)

    def _beliefs(self, random: np.random.Generator) -> np.ndarray:
        """By model and path, a belief under which that model is as likely as it is believed."""
        worlds = self._trials.worlds
        count = len(worlds.models)
        if not worlds.learning:
            return np.zeros((count, self._paths, 0))
        firmness = np.exp(random.uniform(np.log(0.3), np.log(10 * count), (count, self._paths, 1)))
        drawn = random.gamma(firmness * worlds.weights + np.eye(count)[:, None])
        return np.asarray(drawn / drawn.sum(axis=-1, keepdims=True))


@run_once
def _possible(model: Any, states: Point) -> tuple[Point, Any]:
    states = model.states.clamp(states)
    return states, jax.vmap(model.valid)(states) & ~jax.vmap(model.extinct)(states)


def _optimiser() -> Any:
    import optax

    return optax.scale_by_adam(b2=0.99)


_begin = run_once(lambda numbers: _optimiser().init(numbers))


@compiled
def _step(lesson: _Lesson, feedback: Feedback, numbers: Point, state: Any, batch: Any) -> Any:
    (starts, weather, beliefs, rate), worlds = batch, lesson.worlds
    span = Span(lesson.years, lesson.weights, lesson.terminal)

    def score(numbers: Point) -> Any:
        def act(seen: Point, time: Any, belief: Any) -> Point:
            # The first years count for more, as theirs is the advice that will be asked for.
            heed = (time < lesson.teaching) * (1 + FIRST_YEAR * 0.6**time)
            held = lax.stop_gradient(numbers)
            taught = {name: x + heed * (numbers[name] - x) for name, x in held.items()}
            doubt = jnp.asarray(worlds.doubts).at[time].get(mode="clip")
            return feedback.having(taught)(seen, time, belief, doubt)

        endings = worlds.models.map(
            lambda model, own: followed(model, act, own, starts, weather, span, worlds.counting),
            beliefs,
        )
        means = endings.score.mean(axis=1)
        # The worst case alone would leave the policy free to waste in every other model.
        shares = worlds.shares(lax.stop_gradient(means)) + 0.02 * (worlds.weights is None)
        return shares @ means, endings

    gradient, endings = jax.grad(score, has_aux=True)(numbers)
    gradient = jax.tree.map(lambda x: jnp.where(jnp.isfinite(x), x, 0.0), gradient)
    length = jnp.sqrt(sum(jnp.square(x).sum() for x in gradient.values())) + 1e-300
    moves, state = _optimiser().update({n: x / length for n, x in gradient.items()}, state)
    lost = endings.extinct | ~jnp.isfinite(endings.score)
    return {n: x + rate * moves[n] for n, x in numbers.items()}, state, endings.states, lost
