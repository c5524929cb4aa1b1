"""Bringing a fit file of format 1 up to date.

It did not say what its likelihood depended on. A TOML or built-in model can be rebuilt as it was,
and shows that. Of a Python model the file knows only where the start led under a few actions.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Problem
from mdp.advice import one_year, warn_of
from mdp.belief import Filter, changes_in_world
from mdp.display import years_in_words
from mdp.files import Labelled
from mdp.model import Model, Point, run_once, start_state
from mdp.stating import FIELDWORK
from policies.censuses.history import HistoryRows
from policies.storage.model_sets import with_stored_census
from policies.storage.provenance import Corrected
from problems.fitting.result import Fit
from problems.fitting.staleness import priors_of
from problems.loading import stored_model

_PROBES = 16
_TOML_ACTION_POINTS = (201, 41, 15, 9)  # part of the format, for one to four actions


def upgraded(dataset: Labelled, offered: Problem, name: str) -> tuple[Labelled, list[str]]:
    """With the details of format 2, and any change to `offered` that they could not show."""
    about, details = dataset.attrs, dataset.attrs["details"]
    rebuilt = stored_model(dataset, name)
    if rebuilt and ("toml_source" in about or rebuilt.reward is offered.reward):
        fit = Fit(_as_fitted(rebuilt, dataset, name), dataset).knowing_its_world()
        world = fit.dataset.attrs["details"]["world"]
        # The same text may have had its equations replaced in Python, then and now.
        same_text = offered.toml_source == rebuilt.toml_source and not offered.overridden
        if not (same_text and changes_in_world(world, _fit_of(offered, dataset, name).problem)):
            warn_of(_faults(fit, name))
            added = {"world": world, "start": fit.stated.start, **_said_by(rebuilt, dataset)}
            return dataset.noting(details=details | added), []

    lacking = [x for x in details["census"]["surveys"] if x not in offered.surveys]
    lacking += [x for x in about["settings"] if x not in offered.params]
    if lacking and not offered.scaled_to:
        return dataset, [f"'{x}' (which is gone)" for x in lacking]
    fit = _fit_of(offered, dataset, name)
    now, then = _probed(fit.stated), dataset["_probes"].values
    if now.shape != then.shape or not np.allclose(now, then, 1e-8, 1e-12, equal_nan=True):
        return dataset, ["the dynamics, or to the start or the actions at which they were noted"]
    warn_of(_faults(fit, name))
    added = _said_by(offered, dataset)
    added["overridden"] |= {x: FIELDWORK[x].value for x in ("census_interval", "kill_cv")}
    return dataset.noting(details=details | added), []


def _as_fitted(problem: Problem, dataset: Labelled, name: str) -> Problem:
    about = dataset.attrs
    return with_stored_census(problem.with_settings(**about["settings"]), about["details"], name)


def _fit_of(problem: Problem, dataset: Labelled, name: str) -> Fit:
    return Fit(_as_fitted(problem, dataset, name), dataset)


def _said_by(model: Problem, dataset: Labelled) -> dict[str, Any]:
    """Whatever the fit had that the model did not say must have been given by hand."""
    about, details = dataset.attrs, dataset.attrs["details"]
    stated = priors_of(model, {}, ())["stated"]
    asked = {key: text for key, text in details["priors"].items() if stated.get(key) != text}
    overridden = {name: model.settings[name] for name in about["settings"]}
    for name in FIELDWORK.keys() & details["census"].keys():
        if details["census"][name] != getattr(model, name):
            overridden[name] = getattr(model, name)
    return {"overridden": overridden, "model_priors": priors_of(model, asked, details["priors"])}


def _probed(problem: Problem) -> np.ndarray:
    model, random = Model.of(problem), np.random.default_rng(0)
    states = {name: np.full(_PROBES, x) for name, x in start_state(problem, model).items()}
    nodes = {name: axis.nodes for name, axis in problem.actions.items()}
    if problem.toml_source:  # whose default grid may change, though a stored fit must still open
        count = problem.grid_points or _TOML_ACTION_POINTS[len(nodes) - 1]
        nodes = {name: np.linspace(0, x[-1], count) for name, x in nodes.items()}
    actions = {n: random.choice(x[: len(x) // 4 + 1], _PROBES) for n, x in nodes.items()}
    return np.ravel(
        [*one_year(model, states, actions, 0, random.random(_PROBES)).following.values()]
    )


def _faults(fit: Fit, name: str) -> list[str]:
    """Those of its release that bear on this fit."""
    problem, dataset = fit.problem, fit.dataset
    model, rows = Model.of(problem), HistoryRows.from_data(dataset.attrs["details"]["history"])
    estimator = Filter.of(problem, model, start_state(problem, model))
    herds = {x: np.full(len(rows.years), value) for x, value in (problem.start or {}).items()}
    for state in estimator.coordinates.states:
        herds[state] = dataset[f"population.{state}"].values[: len(rows.years), 0]
    cut = rows.given & _were_cut(estimator, herds, rows.after.action, rows.after.kills)
    years = years_in_words(rows.years[cut].tolist())
    faults = {
        f"cut the kills of {years} to the plan's limit": years,
        "took kill_cv for an error in the recorded kills": problem.kill_cv,
    }
    layout = problem.layout
    if isinstance(layout, Corrected) and (earlier := layout.before_correction(problem)):
        faults[f"had a fault: {earlier[1]}"] = earlier[1]
    return [
        f"'{name}' was made by an earlier release, which {fault}. Fit again before you rely on it."
        for fault, applies in faults.items()
        if applies
    ]


@run_once
@partial(jax.vmap, in_axes=(None, 0, 0, 0))
def _were_cut(estimator: Filter, state: Point, action: Point, kills: Point) -> Array:
    model, quotas = estimator.model, estimator.quotas
    action = quotas.removing(model, state, action, jax.tree.map(jnp.nan_to_num, kills))
    axes = model.actions.clamp(action)
    over = [action[x.action] > 1.001 * axes[x.action] for x in quotas.each if x.rate or x.taken]
    return jnp.array([~model.feasible(state, action), *over]).any()
