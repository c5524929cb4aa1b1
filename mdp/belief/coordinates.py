"""The scale on which a belief about the state is normal: log(count + a small offset)."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.arrays import Matrix, Scalar, Vector
from mdp.belief.census import Method, ObservationModel
from mdp.errors import unknown_name
from mdp.model import (
    Model,
    Point,
    Traced,
    Translator,
    census_counts,
    counted_states,
    explained,
    population_states,
    run_once,
)
from mdp.stating import Names, Problem

# As a share of the usual count. It is too small to move any but a count of zero.
OFFSET = 1e-6
# Before any count, in logarithms about the start: the SD of a class that is counted on its own,
# of the whole herd, and of one class against the rest.
COUNTED_SD, HERD_SD, CLASS_SD = 4.0, 2.0, 0.4


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Coordinates:
    """`names` are counts if those determine the states, and otherwise the states that are counted.

    A state whose axis reaches below zero is taken as it is. After them come the logarithms of any
    unknown detections.
    """

    names: tuple[str, ...] = field(metadata={"static": True})
    states: tuple[str, ...] = field(metadata={"static": True})  # those that they determine
    by_counts: bool = field(metadata={"static": True})
    logged_names: tuple[str, ...] = field(metadata={"static": True})
    offsets: Vector
    first_mean: Vector
    first_covariance: Matrix
    least_readings: Point  # by survey, far below any real figure

    @classmethod
    def of(
        cls, problem: Problem, model: Model, census: ObservationModel, start: Point
    ) -> "Coordinates":
        states = (*model.equations.from_counts.result,) if problem.counts else ()
        by_counts = bool(states) and len(states) == len(census_counts(problem, model))
        surveyed = {method.counts for method in census.methods}
        counted = {*(states or counted_states(problem, model)), *surveyed}
        states = tuple(n for n in problem.states if n in (states if by_counts else counted))
        names = tuple(census_counts(problem, model)) if by_counts else states
        counts, expected, numbers = _at_start(model, census, start)
        logged = np.array([by_counts or problem.states[n].nodes[0] >= 0 for n in names], bool)
        usual = np.array([(counts if by_counts else start)[name] for name in names], float)
        usual = np.where(logged & (usual <= 0), usual.max(initial=0) / 100 or 1.0, usual)

        # An additive error is nearer to normal on a scale that is straight below it.
        additive = {
            x.counts: numbers[x.name][1] / numbers[x.name][0]
            for x in census.methods
            if x.error == "normal" and not x.by_cv
        }
        offsets = np.maximum(OFFSET * np.abs(usual), [additive.get(name, 0.0) for name in names])
        spreads = [
            (COUNTED_SD if name in surveyed else CLASS_SD)
            if log
            else np.ptp(problem.states[name].nodes)
            for name, log in zip(names, logged, strict=True)
        ]
        unknown = np.array([x.detection_variance for x in census.methods if x.detection_variance])
        herd = names if by_counts else population_states(problem, model)
        shared = np.append(HERD_SD * logged * np.isin(names, herd), 0 * unknown)

        def size(method: Method) -> float:
            figure = (
                usual[names.index(method.counts)]
                if method.counts in names
                else expected[method.name]
            )
            return float(abs(figure)) or 1.0

        return cls(
            names,
            states,
            by_counts,
            tuple(np.array(names, str)[logged].tolist()),
            offsets,
            np.append(
                np.where(logged, np.log(np.abs(usual) + offsets + 1e-300), usual), -unknown / 2
            ),
            np.diag([*np.square(spreads), *unknown]) + np.outer(shared, shared),
            {x.name: OFFSET * numbers[x.name][0] * size(x) for x in census.methods},
        )

    def traced_origin(self, problem: Problem) -> Traced | None:
        def origin(p: Names) -> Point:
            assert problem.first_year
            with explained("`first_year`"):
                stated = {
                    n: jnp.array([median, sd], float)
                    for n, (median, sd) in problem.first_year(p).items()
                }
            for name in stated.keys() - set(self.logged_names):
                raise unknown_name("count for `first_year` called", name, self.logged_names)
            return stated

        return Translator(problem).trace("", origin) if problem.first_year else None

    def first_law(self, stated: Point) -> tuple[Array, Array]:
        """The mean and covariance before any count, given some medians and SDs of logarithms."""
        mean, covariance = jnp.asarray(self.first_mean), jnp.asarray(self.first_covariance)
        for name, (median, sd) in stated.items():
            at = self.names.index(name)
            raised = median + self.offsets[at]
            mean, covariance = (
                mean.at[at].set(jnp.log(raised)),
                covariance.at[at].set(0).at[:, at].set(0),
            )
            covariance = covariance.at[at, at].set((sd * median / raised) ** 2)
        return mean, covariance

    @property
    def in_logs(self) -> np.ndarray:
        """For each coordinate, the detections too."""
        detections = len(self.first_mean) - len(self.names)
        return np.append(self._logged, np.ones(detections, bool))

    @property
    def large_errors(self) -> Array:
        """A factor of e in a count, a tenth of any other axis, and nothing in a detection."""
        errors = jnp.where(self.in_logs, 1.0, jnp.sqrt(jnp.diag(self.first_covariance)) / 10)
        return errors * (np.arange(len(errors)) < len(self.names))

    def doubt(self, covariance: Matrix) -> Array:
        """The usual SD of a count's logarithm."""
        size = len(self.names)
        scale = jnp.where(self._logged, 1.0, jnp.diag(self.first_covariance)[:size] / 100)
        return jnp.sqrt((jnp.diag(covariance)[:size] / scale).sum() / max(size, 1))

    def values(self, vector: Vector, least: Scalar = 0.0) -> Point:
        logs = vector[: len(self.names)]
        counts = jnp.maximum(jnp.exp(jnp.where(self._logged, logs, 0.0)) - self.offsets, least)
        return dict(zip(self.names, jnp.where(self._logged, counts, logs), strict=True))

    def state(self, model: Model, vector: Vector, known: Point, least: float = 0.0) -> Point:
        """No count is below `least` times its offset."""
        values = self.values(vector, least * self.offsets)
        return known | (model.from_counts(values) if self.by_counts else values)

    def surveyed(
        self,
        model: Model,
        census: ObservationModel,
        vector: Vector,
        known: Point,
        action: Point | None = None,
    ) -> Point:
        """What each survey would find on average, or for a median its median.

        That is at the census, or else once this `action` has been carried out.
        """
        values, unknown = self.values(vector, least=-jnp.inf), iter(vector[len(self.names) :])
        state = self.state(model, vector, known)
        if action is not None:
            values, state = {}, model.call(census.left, state, action)
        found, numbers = model.call(census.expected, state), census.numbers(model)
        return {
            method.name: values.get(
                method.counts or "", jnp.nan_to_num(found[method.name], posinf=1e100)
            )
            * numbers[method.name][0]
            * (jnp.exp(next(unknown)) if method.detection_variance else 1.0)
            for method in census.methods
        }

    def detections(self, census: ObservationModel, vector: Vector) -> Point:
        """By survey whose detection is unknown, the factor on the one that is stated."""
        names = [method.name for method in census.methods if method.detection_variance]
        return {name: jnp.exp(vector[len(self.names) + at]) for at, name in enumerate(names)}

    def counted(self, model: Model, state: Point) -> Array:
        """`names` in this state, as they are and not as logarithms."""
        values = model.counts(state) if self.by_counts else state
        return jnp.array([values[name] for name in self.names], float)

    def scaled(self, counts: Array, least: Array) -> Array:
        raised = jnp.maximum(counts + self.offsets, jnp.maximum(least, self.offsets))
        return jnp.where(self._logged, jnp.log(jnp.where(self._logged, raised, 1.0)), counts)

    def any_left(self, counts: Array) -> Array:
        return ((counts > 0) | ~self._logged).any()

    def below_zero(self, vector: Vector) -> Array:
        values = self.values(vector, least=-jnp.inf)
        return jnp.array([values[name] < 0 for name in self.logged_names], bool).any()

    @property
    def _logged(self) -> np.ndarray:
        return np.array([name in self.logged_names for name in self.names], bool)


@run_once
def _at_start(model: Model, census: ObservationModel, start: Point) -> tuple[Point, Point, Point]:
    return model.counts(start), model.call(census.expected, start), census.numbers(model)
