"""All that the likelihood of a record depends on, as plain data, and what of it has changed.

That is the world: the dynamics, the surveys and their errors. Equations are known by what they
give at some probes, so that rewriting one is no change. Nothing of the plan enters.
"""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from mdp.arrays import Numbers
from mdp.belief.census import Observation
from mdp.belief.filter import Filter, outcomes_given
from mdp.display import as_text, listed
from mdp.model import Model, Point, Traced, run_once, start_state
from mdp.precision import in_float64
from mdp.stating import Problem

PROBES = 24
# Larger arrays are part of a model, not settings of it.
_LARGEST_SETTING = 1000
_TOLERANCE = 1e-7
_MOST_NAMED = 6
_ERRORS = ("census_cv", "reported_kill_cv")
_EQUATIONS = ("decision", "nature", "chances", "counts", "from_counts")


class _Probes(NamedTuple):
    """Arrays with an entry for each probe."""

    states: Point
    actions: Point  # as recorded. Each harvest is then set so as to take its share.
    shares: Point  # by harvest, of the animals that there are
    uniforms: Point  # by stream of the continuous shocks
    times: Numbers


@in_float64
def world_of(problem: Problem, herds: Point, seen: Observation, actions: Point) -> dict[str, Any]:
    """Probed about some draws of the `herds`, for a record with these figures and actions."""
    estimator, random = _estimator(problem), np.random.default_rng(0)
    size = np.geomspace(0.03, 3, PROBES)

    def scattered(name: str) -> np.ndarray:
        if name not in estimator.coordinates.states:
            return random.choice(problem.states[name].nodes, PROBES)
        varied = size * random.uniform(0.7, 1.3, PROBES)
        return np.resize(herds[name], PROBES) * (
            1 if problem.states[name].unit == "share" else varied
        )

    probes = _Probes(
        {name: scattered(name) for name in problem.states},
        {name: random.choice(recorded, PROBES) for name, recorded in actions.items()},
        {x.action: random.uniform(0, 0.9, PROBES) ** 2 for x in estimator.quotas.each},
        {name: random.uniform(0.02, 0.98, PROBES) for name in estimator.model.all_streams},
        random.integers(len(next(iter(actions.values()))), size=PROBES),
    )
    needs_error = _surveys_in(estimator, seen)
    world = {
        "counted": estimator.coordinates.states,
        "actions": [*problem.actions],
        "needs_error": needs_error,
        "probes": probes._asdict(),
        "parts": _parts(problem, estimator, probes, needs_error),
        "reading": _reading(problem, needs_error),
        "settings": _settings(problem),
        "read": sorted(settings_read(estimator, seen)),
    }
    return dict(jax.tree.map(lambda x: np.asarray(x).tolist(), world))


@in_float64
def changes_in_world(then: Mapping[str, Any], problem: Problem) -> list[str]:
    """In words, or none if the record is as likely under `problem` as it was."""
    estimator, stored = _estimator(problem), then["probes"]
    if missing := [name for name in then["needs_error"] if name not in estimator.census.names]:
        return [f"the survey '{name}' (which is gone)" for name in missing]
    names = {"counted": estimator.coordinates.states, "actions": tuple(problem.actions)}
    for (key, now), noun in zip(names.items(), ("classes", "actions"), strict=True):
        if set(then[key]) != set(now):
            return [f"the {noun} (which were {listed(then[key])}, and are now {listed(now)})"]

    before, today = then.get("reading", {}), _reading(problem, then["needs_error"])
    if reread := [name for name in before | today if before.get(name) != today.get(name)]:
        return reread

    def column(part: str, name: str, otherwise: np.ndarray | float) -> np.ndarray:
        return np.resize(np.array(stored[part].get(name, otherwise), float), len(stored["times"]))

    probes = _Probes(
        {name: column("states", name, axis.nodes[::-1]) for name, axis in problem.states.items()},
        {name: column("actions", name, 0.0) for name in problem.actions},
        {x.action: column("shares", x.action, 0.1) for x in estimator.quotas.each},
        {name: column("uniforms", name, 0.1) for name in estimator.model.all_streams},
        np.array(stored["times"]),
    )
    parts = _parts(problem, estimator, probes, then["needs_error"])
    changed = [name for name, entries in then["parts"].items() if not _agree(entries, parts[name])]
    if not changed:
        return []
    settings = _settings(problem)
    differing = dict(_differences(then["settings"], settings))
    read = {*then["read"], *settings_read(estimator), *_ERRORS}
    read |= {name for name, entry in problem.params.items() if not entry.numeric}
    # A setting may also act through `layout`, where no equation shows it.
    causes = [text for name, text in differing.items() if name in read] or [*differing.values()]
    return [listed(changed) + f" ({'; '.join(causes[:_MOST_NAMED])})" * bool(causes)]


def settings_read(estimator: Filter, seen: Observation | None = None) -> set[str]:
    """The numbers that the world's equations read. Given a record, only for its figures."""
    model, census = estimator.model, estimator.census

    def read(equation: Traced) -> Any:
        others = [frozenset[str]()] * (len(equation.program.inputs) - len(model.params))
        return equation.sources({name: {name} for name in model.params}, others)

    year = [getattr(model.equations, name) for name in _EQUATIONS]
    year += [x for quota in estimator.quotas.each for x in (quota.population, quota.taken)]
    found = [read(equation) for equation in (*year, census.left, estimator.origin) if equation]
    expected, sizes = read(census.expected), read(census.sizes)
    surveys = _surveys_in(estimator, seen) if seen else dict.fromkeys(census.names, True)
    for name, needs_error in surveys.items():
        found += [expected[name], sizes[name][: 1 + needs_error]]
    return set().union(*jax.tree.leaves(found))


def _estimator(problem: Problem) -> Filter:
    model = Model.of(problem)
    return Filter.of(problem, model, start_state(problem, model))


def _surveys_in(estimator: Filter, seen: Observation) -> dict[str, bool]:
    """For each that has figures, whether any of them takes its error from the model."""
    return {
        x.name: x.sampled or bool((taken & np.isnan(seen.errors.get(x.name, np.nan))).any())
        for x in estimator.census.methods
        if (taken := np.isfinite(seen.readings.get(x.name, np.nan))).any()
    }


def _reading(problem: Problem, surveyed: Collection[str]) -> dict[str, object]:
    """Whatever is unusual in how a record is read, by the name that it has in messages."""
    late = {n: x for n, x in problem.surveys.items() if n in surveyed and x.after_hunt}
    return {
        **({"the years in a step": problem.step} if problem.step > 1 else {}),
        **{f"when the survey '{name}' is made": x.on_next_row for name, x in late.items()},
        **{f"the mean or SD of '{name}'": [*x.law] for name, x in problem.covariates.items()},
    }


def _parts(
    problem: Problem, estimator: Filter, probes: _Probes, needs_error: Mapping[str, bool]
) -> dict[str, Point]:
    """By the name that each has in messages."""
    following, figures, sizes, first = _probed(estimator, probes)
    methods = {method.name: method for method in estimator.census.methods}
    parts = {
        "the dynamics": following,
        "the first year": {
            name: first.get(name, np.zeros(2)) for name in estimator.coordinates.names
        },
        "the error in reported kills": {"cv": problem.reported_kill_cv},
    }
    for name, needed in needs_error.items():
        method = methods[name]
        parts[f"the survey '{name}'"] = {
            "figure": figures[name],
            "law": [method.error == law for law in ("lognormal", "normal", "poisson")],
            "by_cv": method.by_cv,
            "size": sizes[name] * needed,
            "detection_variance": method.detection_variance,
            "sampled": method.sampled,
        }
    return parts


@run_once
@partial(jax.vmap, in_axes=(None, 0))
def _probed(estimator: Filter, probe: _Probes) -> tuple[Point, Point, Point, Point]:
    """Two moments of each next state, each survey's figure and its error, and the first year."""
    model, quotas, state = estimator.model.at(probe.times), estimator.quotas, probe.states
    there = quotas.populations(model, state, probe.actions)
    kills = jax.tree.map(jnp.multiply, probe.shares, there)
    action = quotas.removing(model, state, probe.actions, kills)
    following, chances = outcomes_given(model, state, action, probe.uniforms, {})
    figures = estimator.census.without_error(model, state)
    if late := estimator.census.after_hunt:
        left = model.call(estimator.census.left, state, action)
        figures |= {
            n: x for n, x in estimator.census.without_error(model, left).items() if n in late
        }
    return (
        {name: jnp.stack([chances @ x, chances @ x**2]) for name, x in following.items()},
        figures,
        {name: size for name, (_, size) in estimator.census.numbers(model).items()},
        model.at(0).call(estimator.origin) if estimator.origin else {},
    )


def _agree(then: Point, now: Point) -> bool:
    """A state that only the plan needs, such as last year's kill, may come and go."""
    return all(
        np.allclose(np.array(then[name], float), now[name], _TOLERANCE, 1e-12, equal_nan=True)
        for name in then.keys() & now.keys()
    )


def _settings(problem: Problem) -> dict[str, Any]:
    errors = {name: x for name in _ERRORS if (x := getattr(problem, name))}
    return errors | {n: x for n, x in problem.settings.items() if np.size(x) <= _LARGEST_SETTING}


def _differences(then: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name in {**then, **now}:
        if name not in now:
            yield name, f"{name} is gone"
        elif name not in then:
            yield name, f"{name} = {as_text(now[name])} is new"
        elif not np.array_equal(then[name], now[name]):
            yield name, f"{name} was {as_text(then[name])} and is now {as_text(now[name])}"
