"""Counts that are wrong or stale, and kills that miss their quota."""

import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from mdp import ModelWarning, Parameter, Problem
from mdp.belief import Census, Filter, Sighting
from mdp.model import Model, Point, Quotas, census_counts, require_harvests
from mdp.stating import FIELDWORK

_LIMITS = {**FIELDWORK, "census_bias": Parameter(0.0, low=-0.99, high=5)}
# Of the filter's offset. A rate of nothing could not stand for a quota in animals.
_LEAST_SEEN = 1e-3
_EXACT_KILLS: dict[str, Any] = {"kill_cv": 0.0, "reported_kill_cv": 0.0}


@dataclass(frozen=True, kw_only=True)
class Imperfections:
    """Errors are lognormal with mean 1, drawn afresh for each counted class and each year.

    A bias of 0.2 counts 20% too many. Between censuses the manager acts on the last one. Each
    quota is set in animals from the count, so an overcount kills more than meant. `kill_cv` is
    how far a kill strays from its quota, and `reported_kill_cv` how far the manager is then told
    wrong. Whatever is not given here is as the problem declares it.
    """

    census_cv: float = 0.0
    census_bias: float = 0.0
    census_interval: int = 1
    kill_cv: float = 0.0
    reported_kill_cv: float = 0.0

    def __post_init__(self) -> None:
        for entry in fields(self):
            checked = _LIMITS[entry.name].set_to(entry.name, getattr(self, entry.name))
            object.__setattr__(self, entry.name, checked.value)

    def declared_in(self, problem: Problem) -> Problem:
        """`problem`, with the errors that are given here in place of its own."""
        sizes = {name: getattr(self, name) for name in FIELDWORK}
        return problem.with_census(
            *(None if x == FIELDWORK[n].value else x for n, x in sizes.items())
        )

    def met_in(self, problem: Problem) -> "Imperfections":
        """These, filled out from the problem. Its surveys have errors of their own."""
        declared = self.declared_in(problem)
        sizes = {name: getattr(declared, name) for name in FIELDWORK}
        if declared.surveys:
            sizes["census_cv"] = declared.settings.get("census_cv", 0.0)
        return replace(self, **sizes)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Fieldwork:
    """A problem's errors made ready, as a pytree."""

    sizes: Point
    quotas: Quotas
    surveys: Census
    params: Point  # those by which a manager reads the surveys, whatever a path's own may be
    # To turn surveys that are not simply a count of each class into a state.
    estimator: Filter | None
    declared: bool = field(metadata={"static": True})  # whether the problem has surveys of its own

    @classmethod
    def of(cls, problem: Problem, model: Model, start: Point, bias: float) -> "Fieldwork | None":
        if problem.is_exact and not bias:
            return None
        errors = Imperfections(census_bias=bias).met_in(problem)
        by_name = all(axis.names for axis in problem.actions.values())
        purpose = "An error in the census or the kill"
        harvests = () if by_name else require_harvests(problem, model, purpose)
        if by_name and errors.kill_cv:
            warnings.warn(
                f"A kill error has no effect, since '{problem.name}' sets no amount to take. Put "
                "the luck of the hunt in the model, as a shock.",
                ModelWarning,
                stacklevel=1,
            )
        surveys, counts = Census.of(problem, model), census_counts(problem, model)
        direct = all(x.error == "lognormal" and not x.detection_variance for x in surveys.methods)
        direct &= sorted(x.counts or "" for x in surveys.methods) == sorted(counts)
        estimator = None if direct else Filter.of(problem, model, start)
        return cls(
            vars(errors),
            Quotas.of(problem, harvests),
            surveys,
            model.params,
            estimator,
            bool(problem.surveys),
        )

    @property
    def errors_in(self) -> dict[str, list[str]]:
        """The counts that are wrong or stale, and the actions whose kill misses its quota."""
        errors = Imperfections(**self.sizes)
        miscounted = self.declared or replace(errors, **_EXACT_KILLS) != Imperfections()
        return {
            "counts": self.surveys.names * miscounted,
            "kills": [*self._kill_streams] * bool(errors.kill_cv),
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
        self, model: Model, state: Point, last: Point, uniforms: Point, first_time: Any
    ) -> tuple[Point, Array, Point]:
        """The state that the latest census alone suggests, whether that is new, and its figures."""
        due = (model.time - first_time) % self.sizes["census_interval"] == 0
        readings = self.surveys.draw(model, state, 1 + self.sizes["census_bias"], uniforms)
        model = replace(model, params=self.params)
        if own := self.estimator:
            known = {n: x for n, x in state.items() if n not in own.coordinates.states}
            middle = own.first(Sighting(readings, {}, known), known, model.time).mean
            seen = own.coordinates.state(model, middle, {}, _LEAST_SEEN)
        else:
            true, numbers = model.counts(state), self.surveys.numbers(model)
            found = {
                str(x.counts): readings[x.name] / numbers[x.name][0] for x in self.surveys.methods
            }
            exact = true.keys() - found.keys()
            seen = {n: x for n, x in model.from_counts(true | found).items() if n not in exact}
        seen = state | {name: jnp.where(due, x, last[name]) for name, x in seen.items()}
        return seen, due, readings if self.declared else {}

    def reported(
        self, model: Model, state: Point, seen: Point, done: Point, uniforms: Point
    ) -> Point:
        """The action that would have taken from the herd as seen what is reported as taken."""
        kills = self.quotas.amounts(model, state, done)
        for name, stream in self._kill_streams.items():
            if (draw := uniforms.get(f"report of {stream}")) is not None:
                kills[name] *= _error(self.sizes["reported_kill_cv"], draw)
        return self.quotas.taking(model, seen, done, kills)

    def attempt(
        self, model: Model, state: Point, seen: Point, planned: Point, uniforms: Point
    ) -> Point:
        """The action that takes from the true herd what was meant for the one that was seen."""
        wanted = {
            name: quota * _error(self.sizes["kill_cv"], uniforms[self._kill_streams[name]])
            for name, quota in self.quotas.amounts(model, seen, planned).items()
        }
        action = self.quotas.taking(model, state, planned, wanted)
        for name, axis in model.actions.items():
            if name in wanted and not axis.continuous:  # rounding down would bias the kill
                value = action[name]
                action[name] = jnp.where(axis.outside(value), value, axis.nearest(value))
        return action


def _error(cv: Array, uniform: Array) -> Array:
    variance = jnp.log1p(cv**2)
    return jnp.exp(jnp.sqrt(variance) * ndtri(uniform) - variance / 2)
