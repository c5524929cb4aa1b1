"""Scoring policies in the true model, many at once and on the same weather."""

from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import jax
import numpy as np
from jax.tree_util import Partial

from mdp.advice import DIALS, Feedback
from mdp.model import Ensemble, Model, Point, compiled
from mdp.paths import Counting, Ending, Span, followed, uniforms
from mdp.precision import in_float64
from mdp.stating import Parameter, Problem

# So many policies are tried at once, each on so many paths.
MEMBERS, PATHS_EACH = 32, 16
# The years that are left out of a long-run average, and the last that is run.
MOST_YEARS = 400
SCORED_YEARS, TRIED_YEARS = (100, MOST_YEARS), (40, 140)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Worlds:
    """What may be true. The score is the mean under `weights`, or without them the least."""

    models: Ensemble[Model]
    weights: Any = None
    counting: Counting | None = None
    # Whether the policy is told its belief in the models.
    learning: bool = field(default=False, metadata={"static": True})

    @property
    def streams(self) -> list[str]:
        nature = {name for stack in self.models.stacks for name in stack.all_streams}
        return sorted(nature) + (self.counting.streams if self.counting else [])

    @property
    def lasting_streams(self) -> list[str]:
        return self.counting.lasting_streams if self.counting else []

    @property
    def doubts(self) -> Any:
        """By year, how vague the estimate is."""
        return self.counting.doubts if self.counting else np.zeros(1)

    def shares(self, means: Any) -> Any:
        """Of each model in the score, given their mean scores in the first axis."""
        if self.weights is None:
            return means.argmin(axis=0) == np.arange(len(means)).reshape(
                -1, *[1] * (means.ndim - 1)
            )
        return self.weights.reshape(-1, *[1] * (means.ndim - 1))

    def joined(self, scores: np.ndarray) -> np.ndarray:
        """From models by any axes by paths, without the models."""
        return (self.shares(scores.mean(axis=-1))[..., None] * scores).sum(axis=0)


class Trials:
    """One compiled kernel runs every block, whatever its length in years."""

    def __init__(self, problem: Problem, worlds: Worlds, start: Point, seed: int) -> None:
        self.problem, self.worlds, self.start = problem, worlds, start
        self.seed = Parameter(0, low=0, whole=True).set_to("seed", seed).value
        self._each = max(PATHS_EACH // len(worlds.models), 2)
        self.paths = MEMBERS * self._each
        self.span = Span.of(problem, *SCORED_YEARS)
        short = Span.of(problem, *TRIED_YEARS)
        self._short = short._replace(weights=np.resize(short.weights, len(self.span.weights)))
        self._starts = {name: np.full(self.paths, float(x)) for name, x in start.items()}
        self._weather = cache(self._drawn)
        self._on_device = in_float64(jax.device_put)(worlds)

    def tried(self, feedback: Feedback, dials: Point) -> np.ndarray:
        """The score for each row of `dials`, on few paths. It is minus infinity if it is NaN."""
        own = {n: np.repeat(dials[n], self._each, axis=0) for n in DIALS}
        ending = self._run(
            self._acting(feedback), own, self._weather("tried", self._each), self._short
        )
        scores = self.worlds.joined(ending.score.reshape(-1, MEMBERS, self._each)).mean(axis=-1)
        return np.where(np.isnan(scores), -np.inf, scores)

    def scored(self, policy: Feedback | Partial, weather: str, paths: int = 1) -> Ending:
        """By model and path, on at least so many paths in all. `weather` names a set of them."""
        own = None
        if isinstance(policy, Feedback):
            own = {n: np.repeat(policy.numbers[n][None], self.paths, axis=0) for n in DIALS}
            policy = self._acting(policy)
        blocks = range(-(-paths // (self.paths * len(self.worlds.models))))
        endings = [
            self._run(policy, own, self._weather(f"{weather} {n}", self.paths), self.span)
            for n in blocks
        ]
        return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *endings)

    def _acting(self, feedback: Feedback) -> Partial:
        return Partial(
            _act,
            replace(feedback, tuning=True),
            self.worlds.weights if self.worlds.learning else (),
            self.worlds.doubts,
        )

    @in_float64
    def _run(self, act: Partial, own: Any, weather: Point, span: Span) -> Ending:
        return jax.tree.map(
            np.asarray, _block(self._on_device, act, own, self._starts, weather, span)
        )

    @in_float64
    def _drawn(self, label: str, paths: int) -> Point:
        years = len(self.span.weights)
        lengths = dict.fromkeys(self.worlds.streams, years) | dict.fromkeys(
            self.worlds.lasting_streams, 1
        )
        return {
            name: jax.device_put(
                np.tile(
                    uniforms(self.seed, f"{label} {name}", 1, length * paths).reshape(
                        length, paths
                    ),
                    (years // length, self.paths // paths),
                )
            )
            for name, length in lengths.items()
        }


def _act(
    feedback: Feedback, belief: Any, doubts: Any, state: Point, time: Any, dials: Point
) -> Point:
    return feedback.having(dials)(state, time, belief, doubts.at[time].get(mode="clip"))


@compiled
def _block(
    worlds: Worlds, act: Partial, own: Any, starts: Point, weather: Point, span: Span
) -> Ending:
    return worlds.models.map(
        lambda model: followed(model, act, own, starts, weather, span, worlds.counting)
    )


def mean_and_error(values: np.ndarray) -> tuple[float, float]:
    return float(values.mean()), float((values - values[0]).std(ddof=1) / np.sqrt(len(values)))
