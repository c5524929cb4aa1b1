"""Between the world and the manager: counts that are wrong or stale, and kills that miss."""

import warnings
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from jax.scipy.special import ndtri

from mdp.arrays import Time
from mdp.belief import Filter, Observation, ObservationModel, TagLuck, lognormal_factor
from mdp.errors import ModelWarning
from mdp.model import Model, Point, Quotas, binomial_quantile, census_counts, require_harvests
from mdp.paths.controller import Order
from mdp.stating import FIELDWORK, Problem

# Of the filter's offset. A rate of nothing could not stand for a quota in animals.
_LEAST_SEEN = 1e-3


class Notebook(NamedTuple):
    """By survey, what is kept between years. It is empty if all are made at the census."""

    after_hunt: Point  # what there was to find after the last hunt, before detection
    lowered: Point  # how far that hunt lowered the figure
    latest: Point  # the last figure, with that put back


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
    success: Point = field(default_factory=dict)  # as `Problem.success`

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
            success=problem.success,
        )

    @property
    def errors_in(self) -> dict[str, list[str]]:
        """The counts that are wrong or stale, and the actions whose kill misses its quota."""
        sizes = self.sizes
        wrong = self.declared or sizes["census_cv"] or sizes["census_bias"]
        return {
            "counts": self.surveys.names * bool(wrong or sizes["census_interval"] > 1),
            "kills": [*self._kill_streams] * bool(sizes["kill_cv"]),
        } | ({"tags": [*self.success]} if self.success else {})

    @property
    def streams(self) -> list[str]:
        kills = [*self._kill_streams.values()]
        reports = [f"report of {kill}" for kill in kills if self.sizes["reported_kill_cv"]]
        tags = [f"{luck} of {name}" for name in self.success for luck in ("season", "tags")]
        return [*kills, *reports, *tags, *(f"count of {name}" for name in self.surveys.names)]

    @property
    def lasting_streams(self) -> list[str]:
        """Drawn once for each path."""
        return [f"detection of {x.name}" for x in self.surveys.methods if x.detection_variance]

    def luck_giving(self, detections: Point) -> Point:
        """By lasting stream, the uniform numbers that draw these factors on a detection."""
        return {
            f"detection of {x.name}": scipy.special.ndtr(
                ((np.log(detections[x.name]) + variance / 2) / variance**0.5).clip(-8, 8)
            )
            for x in self.surveys.methods
            if x.name in detections and (variance := x.detection_variance)
        }

    @property
    def _kill_streams(self) -> dict[str, str]:
        actions = [quota.action for quota in self.quotas.each]
        return {name: f"kill by {name}" if len(actions) > 1 else "kill" for name in actions}

    def notebook(self, model: Model, state: Point) -> Notebook:
        """The first year has every survey, and one that follows a hunt finds the herd as it is."""
        if self.surveys.in_step:
            return Notebook({}, {}, {})
        figures, late = model.call(self.surveys.expected, state), self.surveys.after_hunt
        nothing = dict.fromkeys(late, jnp.zeros(()))
        return Notebook({name: figures[name] for name in late}, nothing, figures)

    def census(
        self,
        model: Model,
        state: Point,
        last: Point,
        notebook: Notebook,
        uniforms: Point,
        first_time: Time,
    ) -> tuple[Point, Array, Point, Notebook]:
        """The state that the latest figures alone suggest, whether any is new, and the new ones.

        Those from after last year's hunt come in now.
        """
        elapsed, interval = model.time - first_time, self.sizes["census_interval"]
        due = jnp.asarray(elapsed % interval == 0)
        expected = model.call(self.surveys.expected, state) | notebook.after_hunt
        latest = readings = self.surveys.draw(
            model, expected, 1 + self.sizes["census_bias"], uniforms
        )
        if not self.surveys.in_step:
            made = {
                x.name: jnp.maximum(elapsed - int(x.after_hunt), 0) % (x.interval or interval) == 0
                for x in self.surveys.methods
            }
            whole = {n: jnp.maximum(readings[n] + x, 0.0) for n, x in notebook.lowered.items()}
            latest = jax.tree.map(jnp.where, made, readings | whole, notebook.latest)
            readings = {name: jnp.where(made[name], x, jnp.nan) for name, x in readings.items()}
            due, notebook = jnp.stack([*made.values()]).any(), notebook._replace(latest=latest)
        if self.withheld:
            return self.visible(state), due, readings, notebook
        seen = self._face_value(replace(model, params=self.params), state, latest)
        seen = state | {name: jnp.where(due, x, last[name]) for name, x in seen.items()}
        return seen, due, readings if self.declared else {}, notebook

    def after_hunt(self, model: Model, state: Point, done: Point, notebook: Notebook) -> Notebook:
        if not (late := self.surveys.after_hunt):
            return notebook
        left, numbers = model.call(self.surveys.left, state, done), self.surveys.numbers(model)
        before, after = (model.call(self.surveys.expected, x) for x in (state, left))
        lowered = {name: numbers[name][0] * (before[name] - after[name]) for name in late}
        return notebook._replace(after_hunt={name: after[name] for name in late}, lowered=lowered)

    def visible(self, state: Point) -> Point:
        return {name: x for name, x in state.items() if name not in self.withheld}

    def attempt(
        self, model: Model, state: Point, seen: Point, order: Order, uniforms: Point
    ) -> Point:
        """The action that takes from the true herd what was meant for the one that was seen."""
        meant = {} if self.withheld else self.quotas.amounts(model, seen, order.action)
        wanted = {
            name: self._filled(name, (meant | order.amounts)[name], uniforms)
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

    def _filled(self, action: str, quota: Array, uniforms: Point) -> Array:
        """The kill, from as many tags as should give the quota. A search needs it smooth."""
        if action not in self.success:
            return quota
        (success, cv), luck = self.success[action], ndtri(uniforms[f"tags of {action}"])
        if self.withheld:
            return TagLuck(luck, cv, success).kill(quota)
        season = success * lognormal_factor(cv, ndtri(uniforms[f"season of {action}"]))
        return binomial_quantile(jnp.round(quota / success), jnp.minimum(season, 1.0), luck)

    def _face_value(self, model: Model, state: Point, readings: Point) -> Point:
        if reader := self.reader:
            known = reader.uncounted(state)
            middle = reader.first(Observation(readings, {}, known), known, model.time)[0].mean
            return reader.coordinates.state(model, middle, {}, _LEAST_SEEN)
        true, numbers = model.counts(state), self.surveys.numbers(model)
        found = {str(x.counts): readings[x.name] / numbers[x.name][0] for x in self.surveys.methods}
        exact = true.keys() - found.keys()
        return {n: x for n, x in model.from_counts(true | found).items() if n not in exact}
