"""What a fit found, and its file."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mdp import InputError, Problem
from mdp.advice import one_year
from mdp.belief import Interval
from mdp.display import result_html
from mdp.files import Labelled
from mdp.model import Model, start_state
from mdp.stating import SET_BY_HAND, Draws, as_settings, entry_of
from policies.rivals.file import census_of, with_stored_census
from policies.storage.container import FIT, read_container, write_container

_PROBES = 16
_TOML_ACTION_POINTS = (201, 41, 15, 9)  # part of the format, for one to four actions


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """`dataset` is what its file holds. `stated` is the problem as it was fitted."""

    stated: Problem
    dataset: Labelled

    def __repr__(self) -> str:
        return f"<Fit of {self.stated.name} by {self.method}: {'' if self.sound else 'un'}sound>"

    def _repr_html_(self) -> str:
        import pandas as pd

        table = pd.DataFrame(self.estimates).T.rename_axis("setting")
        return result_html(self.verdict, {"method": self.method}, table, self.notes)

    @property
    def method(self) -> str:
        return str(self._details["method"])

    @property
    def estimates(self) -> dict[str, Interval]:
        """By name, the `value`, and `low` and `high` at 95%."""
        return dict(self._details["estimates"])

    @property
    def sound(self) -> bool:
        return not self.doubts

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(self._details["doubts"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """The doubts, as they are told wherever the fit is used."""
        return tuple(f"The fit is unsound. {doubt}" for doubt in self.doubts)

    @property
    def notes(self) -> tuple[str, ...]:
        """The doubts that make it unsound, and then any other remarks."""
        return *self.doubts, *self._details["remarks"]

    @property
    def verdict(self) -> str:
        passed = (
            "No check rules this fit out, but see below."
            if self.notes
            else "This fit passed every check."
        )
        return passed if self.sound else "Do not trust this fit."

    @property
    def draws(self) -> dict[str, np.ndarray]:
        """By chain and draw. For a likelihood they are in proportion to it, in one chain."""
        return self._group("posterior")

    @cached_property
    def problem(self) -> Problem:
        """At the estimates. In a simulation, each path's world and start are a draw of the fit."""
        stated, details = self.stated, self._details
        values = {name: self.estimates[name]["value"] for name in details["priors"]}
        own = {key: x for key, x in values.items() if entry_of(key)[0] in stated.params}
        problem = stated.with_settings(**as_settings(stated.settings, own))
        if own != values:
            problem = problem.with_census(values["census_cv"])
        settings = {key: x for key, x in self._group("world").items() if key in own}
        states = self._group("present")
        middle = (
            np.abs(np.array([x.argsort().argsort() - len(x) / 2 for x in states.values()]))
            .sum(axis=0)
            .argmin()
        )
        start = {
            n: float(x[middle].clip(*problem.states[n].nodes[[0, -1]])) for n, x in states.items()
        }
        return replace(
            problem, start=start, draws=Draws(settings, states, details["history"], self.warnings)
        )

    def to_dict(self) -> dict[str, Any]:
        named = ("method", "estimates", "priors", "present", "for_year", "seconds")
        known = {"problem": self.stated.name, "sound": self.sound, "notes": self.notes}
        return (
            known
            | {n: self._details[n] for n in named}
            | {"diagnostics": self.dataset.attrs["diagnostics"]}
        )

    def save(self, path: str | Path) -> None:
        """As netCDF, with the groups that ArviZ reads."""
        stated = self.stated
        changed = {
            n: np.asarray(x.value).tolist()
            for n, x in stated.params.items()
            if x.source == SET_BY_HAND
        }
        about = {
            "problem": stated.name,
            "settings": changed,
            "details": self._details | {"census": census_of(stated)},
        }
        about |= {"toml_source": stated.toml_source} if stated.toml_source else {}
        dataset = self.dataset.having({"_probes": ("_probe", _probed(stated))}).noting(
            kind="fit", **about
        )
        write_container(dataset, path, FIT, ("posterior", "sample_stats", "prior", "observed_data"))

    def _group(self, group: str) -> dict[str, np.ndarray]:
        names = (name.partition(".") for name in self.dataset)
        return {
            name: self.dataset[f"{group}.{name}"].values for own, _, name in names if own == group
        }

    @property
    def _details(self) -> dict[str, Any]:
        return dict(self.dataset.attrs["details"])


def read_fit(path: str | Path, problem_of: Any) -> Fit:
    """`problem_of(dataset, name)` gives the model, which must be the one that was fitted."""
    dataset, name = read_container(path, FIT), Path(path).name
    offered, about = problem_of(dataset, name), dataset.attrs
    if offered is None:
        raise InputError(
            f"'{name}' holds no code. Name the model that was fitted, '{about['problem']}'."
        )
    different = InputError(
        f"'{name}' is a fit of '{about['problem']}', with equations or settings other than those "
        f"that '{offered.name}' has now. Name that model, or fit again."
    )
    needed = {entry_of(key)[0] for key in (*about["settings"], *about["details"]["priors"])}
    if needed - {*offered.params, "census_cv"}:
        raise different
    stated = with_stored_census(offered.with_settings(**about["settings"]), about["details"], name)
    now, then = _probed(stated), dataset["_probes"].values
    if now.shape != then.shape or not np.allclose(now, then, 1e-8, 1e-12, equal_nan=True):
        raise different
    return Fit(stated, dataset)


def _probed(problem: Problem) -> np.ndarray:
    """Where the start leads under a few actions. A price may change, and the fit still holds."""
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
