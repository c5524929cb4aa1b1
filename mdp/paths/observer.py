"""Between the world and the manager: counts that are wrong or stale, and kills that miss."""

import warnings
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from mdp.arrays import Time
from mdp.belief import Filter, Observation, ObservationModel, lognormal_factor
from mdp.errors import ModelWarning
from mdp.model import Model, Point, Quotas, census_counts, require_harvests
from mdp.paths.controller import Order
from mdp.stating import FIELDWORK, Problem

# Of the filter's offset. A rate of nothing could not stand for a quota in animals.
_LEAST_SEEN = 1e-3


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Observer:
    """A problem's errors, ready to be drawn. Its methods take one path, and the true model."""

    sizes: Point  # those of `FIELDWORK`, and `census_bias`
    quotas: Quotas
    surveys: ObservationModel
    params: Point  # those by which a manager reads the surveys, whatever a path's own may be
    # To turn surveys that are not simply a count of each class into a state.
    reader: Filter | None
    declared: bool = field(metadata={"static": True})  # whether the problem has surveys of its own
    # States that are given no face value, for a manager who reads the surveys themselves.
    withheld: tuple[str, ...] = field(default=(), metadata={"static": True})

    @classmethod
    def of(cls, problem: Problem, model: Model, start: Point, bias: float) -> "Observer | None":
        if problem.is_exact and not bias:
            return None
        by_name = all(axis.names for axis in problem.actions.values())
        purpose = "An error in the census or the kill"
        harvests = () if by_name else require_harvests(problem, model, purpose)
        if by_name and problem.kill_cv:
            warnings.warn(
                f"A kill error has no effect, since '{problem.name}' sets no amount to take. Put "
                "the luck of the hunt in the model, as a shock.",
                ModelWarning,
                stacklevel=1,
            )
        surveys, counts = ObservationModel.of(problem, model), census_counts(problem, model)
        direct = all(x.error == "lognormal" and not x.detection_variance for x in surveys.methods)
        direct &= sorted(x.counts or "" for x in surveys.methods) == sorted(counts)
        return cls(
            {"census_bias": bias, **{name: getattr(problem, name) for name in FIELDWORK}},
            Quotas.of(problem, harvests),
            surveys,
            model.params,
            None if direct else Filter.of(problem, model, start),
            bool(problem.surveys),
        )

    @property
    def errors_in(self) -> dict[str, list[str]]:
        """The counts that are wrong or stale, and the actions whose kill misses its quota."""
        sizes = self.sizes
        wrong = self.declared or sizes["census_cv"] or sizes["census_bias"]
        return {
            "counts": self.surveys.names * bool(wrong or sizes["census_interval"] > 1),
            "kills": [*self._kill_streams] * bool(sizes["kill_cv"]),
        }

    @property
    def streams(self) -> list[str]:
        kills = [*self._kill_streams.values()]
        reports = [f"report of {kill}" for kill in kills if self.sizes["reported_kill_cv"]]
        return [*kills, *reports, *(f"count of {name}" for name in self.surveys.names)]

    @property
    def lasting_streams(self) -> list[str]:
        """Drawn once for each path."""
        return [f"detection of {x.name}" for x in self.surveys.methods if x.detection_variance]

    @property
    def _kill_streams(self) -> dict[str, str]:
        actions = [quota.action for quota in self.quotas.each]
        return {name: f"kill by {name}" if len(actions) > 1 else "kill" for name in actions}

    def census(
        self, model: Model, state: Point, last: Point, uniforms: Point, first_time: Time
    ) -> tuple[Point, Array, Point]:
        """The state that the latest census alone suggests, whether that is new, and its figures."""
        due = jnp.asarray((model.time - first_time) % self.sizes["census_interval"] == 0)
        readings = self.surveys.draw(model, state, 1 + self.sizes["census_bias"], uniforms)
        if self.withheld:
            return self.visible(state), due, readings
        seen = self._face_value(replace(model, params=self.params), state, readings)
        seen = state | {name: jnp.where(due, x, last[name]) for name, x in seen.items()}
        return seen, due, readings if self.declared else {}

    def visible(self, state: Point) -> Point:
        return {name: x for name, x in state.items() if name not in self.withheld}

    def attempt(
        self, model: Model, state: Point, seen: Point, order: Order, uniforms: Point
    ) -> Point:
        """The action that takes from the true herd what was meant for the one that was seen."""
        meant = {} if self.withheld else self.quotas.amounts(model, seen, order.action)
        wanted = {
            name: (meant | order.amounts)[name]
            * lognormal_factor(self.sizes["kill_cv"], ndtri(uniforms[stream]))
            for name, stream in self._kill_streams.items()
        }
        action = self.quotas.taking(model, state, order.action, wanted)
        for name, axis in model.actions.items():
            if name in wanted and not axis.continuous:  # rounding down would bias the kill
                value = action[name]
                action[name] = jnp.where(axis.outside(value), value, axis.nearest(value))
        return action

    def report(
        self, model: Model, state: Point, seen: Point, done: Point, uniforms: Point
    ) -> tuple[Point, Point]:
        """The action that would have made the reported kills in the herd as seen, and those."""
        kills = self.quotas.amounts(model, state, done)
        for name, stream in self._kill_streams.items():
            if (draw := uniforms.get(f"report of {stream}")) is not None:
                kills[name] *= lognormal_factor(self.sizes["reported_kill_cv"], ndtri(draw))
        if self.withheld:  # a rate would give the true herd away
            return done | dict.fromkeys(kills, jnp.zeros(())), kills
        return self.quotas.taking(model, seen, done, kills), kills

    def _face_value(self, model: Model, state: Point, readings: Point) -> Point:
        if reader := self.reader:
            known = reader.uncounted(state)
            middle = reader.first(Observation(readings, {}, known), known, model.time)[0].mean
            return reader.coordinates.state(model, middle, {}, _LEAST_SEEN)
        true, numbers = model.counts(state), self.surveys.numbers(model)
        found = {str(x.counts): readings[x.name] / numbers[x.name][0] for x in self.surveys.methods}
        exact = true.keys() - found.keys()
        return {n: x for n, x in model.from_counts(true | found).items() if n not in exact}
