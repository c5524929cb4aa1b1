"""Opening a fit for a model, whose plan may have changed since, but not its world."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mdp import InputError, Problem
from mdp.advice import warn_of
from mdp.belief import changes_in_world
from mdp.display import as_text, listed
from mdp.files import column_name
from mdp.model import tracing_once
from mdp.precision import in_float64
from mdp.stating import FIELDWORK, entry_of
from policies.storage.container import FIT, read_container
from problems.fitting import format_1
from problems.fitting.result import Fit
from problems.fitting.staleness import changes_in_priors
from problems.loading import stored_model

REPLACED_START = "The model's start is not used. A fit starts from its own estimate of the herd."


class StaleFitError(InputError):
    """The model on offer is not the one that was fitted."""


@in_float64
def read_fit(path: str | Path, offered: Problem | None) -> Fit:
    """Without a model, it is the one that the file holds or names."""
    dataset, name = read_container(path, FIT), Path(path).name
    fitted = dataset.attrs["problem"]
    offered = offered or stored_model(dataset, name)
    if offered is None:
        raise InputError(f"'{name}' holds no code. Name the model that was fitted, '{fitted}'.")

    def require_none(changes: list[str]) -> None:
        if changes:
            remedy = "Undo that" if offered.name == fitted else "Name that model"
            raise StaleFitError(
                f"'{name}' is a fit of '{fitted}', and does not hold for '{offered.name}' as it is "
                f"now. There is a change to {listed(changes)}. {remedy}, or fit again."
            )

    estimated = [entry_of(key)[0] for key in dataset.attrs["details"]["priors"]]
    gone = [x for x in dict.fromkeys(estimated) if x not in {*offered.params, "census_cv"}]
    require_none(
        [f"the settings that were estimated (it has no {listed(gone, 'or')})"] * bool(gone)
    )
    with tracing_once():
        if dataset.attrs["format_version"] == 1:
            dataset, changes = format_1.upgraded(dataset, offered, name)
            require_none(changes)
        details = dataset.attrs["details"]
        stated, kept = _as_for_the_fit(offered, dataset.attrs)
        fit = Fit(stated, dataset)
        fit = fit if "world" in details else fit.knowing_its_world()
        assert fit.problem.draws and fit.problem.draws.world
        unread = {column_name(x["column"]) for x in details.get("unused_columns", ())}
        require_none(
            [
                *changes_in_world(fit.problem.draws.world, fit.problem),
                *changes_in_priors(details["model_priors"], details["priors"], offered),
                *(f"the survey '{x}' (which is new)" for x in stated.surveys if x in unread),
            ]
        )
    notes = [f"{setting} was given to the fit, and still holds." for setting in kept]
    then, now = details.get("start") or {}, stated.start or {}
    if any(then[state] != now[state] for state in then.keys() & now.keys()):
        notes.append(REPLACED_START)
    warn_of(notes)
    return fit


def _as_for_the_fit(offered: Problem, about: Mapping[str, Any]) -> tuple[Problem, list[str]]:
    """With what was set by hand for the fit, unless the model has had its own say since.

    Any of those that now hides something of the plan is also returned in words.
    """
    details = about["details"]
    said = {name: getattr(offered, name) for name in FIELDWORK} | offered.settings
    unchanged = {
        name
        for name, value in details["overridden"].items()
        if name in said.keys() - offered.overridden.keys() and np.array_equal(said[name], value)
    }
    settings = {name: x for name, x in about["settings"].items() if name in unchanged}
    census = details["census"]
    errors = {name: census.get(name) for name in FIELDWORK if name in unchanged - {*settings}}
    stated = offered.with_settings(**settings) if settings else offered
    stated = stated.with_census(*map(errors.get, FIELDWORK))
    of_the_plan = {*details["model_priors"]["ignored"], *errors} - {
        *details.get("world", {}).get("read", settings),
        *["census_cv"] * (not offered.surveys),
    }
    return stated, [
        f"{name} = {as_text(value)}"
        for name, value in (settings | errors).items()
        if name in of_the_plan and not np.array_equal(value, details["overridden"][name])
    ]
