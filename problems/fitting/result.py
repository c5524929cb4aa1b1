"""What a fit found, and its file."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np

from mdp import Problem
from mdp.belief import QUANTILES, Interval, world_of
from mdp.display import result_html
from mdp.files import Labelled
from mdp.model import Model, start_state
from mdp.stating import Draws, as_settings, entry_of
from policies.censuses.history import HistoryRows
from policies.storage.container import FIT, write_container
from policies.storage.model_sets import census_of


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
    def log_evidence(self) -> float | None:
        """How likely the record is under the model and its priors. A maximum has none."""
        return self._details.get("log_evidence")

    @property
    def stock_status(self) -> list[dict[str, Any]]:
        """By year, B/Bmsy and F/Fmsy as `estimates` are, if the model has those outputs."""
        bands, years = self.group("status"), self.dataset["year"].values.tolist()
        return [
            {"year": year}
            | {n: dict(zip(QUANTILES, x[row].tolist(), strict=True)) for n, x in bands.items()}
            for row, year in enumerate(years if bands else ())
        ]

    @property
    def history(self) -> dict[str, Any]:
        """The rows that were fitted, as plain data."""
        return dict(self._details["history"])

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
        return self.group("posterior")

    @cached_property
    def problem(self) -> Problem:
        """At the estimates. In a simulation, each path's world and start are a draw of the fit."""
        stated, details = self.stated, self._details
        values = {name: self.estimates[name]["value"] for name in details["priors"]}
        of_model = {key: x for key, x in values.items() if entry_of(key)[0] in stated.params}
        problem = stated.with_settings(**as_settings(stated.settings, of_model))
        if of_model != values:
            problem = problem.with_census(values["census_cv"])
        settings = {key: x for key, x in self.group("world").items() if key in of_model}
        states = {n: x for n, x in self.group("present").items() if n in problem.states}
        counted = [x for x in states.values() if np.ptp(x)] or [*states.values()]
        ranks = np.array([x.argsort().argsort() - len(x) / 2 for x in counted])
        middle = np.abs(ranks).sum(axis=0).argmin()
        if added := problem.states.keys() - states.keys():  # as a limit on change adds a state
            stated_start = start_state(problem, Model.of(problem))
            states |= {name: np.full(ranks.shape[1], stated_start[name]) for name in sorted(added)}
        start = {
            n: float(x[middle].clip(*problem.states[n].nodes[[0, -1]])) for n, x in states.items()
        }
        history, world = details["history"], details.get("world")
        draws: Draws[Problem] = Draws(
            settings,
            states,
            history,
            self.warnings,
            world,
            ranges=self.estimates,
            detections=self.group("detection"),
        )
        tags = {**problem.tags, **HistoryRows.from_data(history).success}
        return replace(problem, start=start, draws=draws, tags=tags)

    def knowing_its_world(self) -> "Fit":
        """With a note of all that its likelihood depends on, by which a change is noticed."""
        rows = HistoryRows.from_data(self._details["history"])
        world = world_of(self.problem, self.group("present"), rows.observed, rows.after.action)
        return Fit(self.stated, self.dataset.noting(details=self._details | {"world": world}))

    def to_dict(self) -> dict[str, Any]:
        named = ("method", "estimates", "priors", "present", "for_year", "seconds")
        known = {"problem": self.stated.name, "sound": self.sound, "notes": self.notes}
        return (
            known
            | {n: self._details[n] for n in named}
            | {"log_evidence": self.log_evidence}
            | ({"stock_status": self.stock_status} if self.stock_status else {})
            | {"unused_columns": self._details.get("unused_columns", [])}
            | {"diagnostics": self.dataset.attrs["diagnostics"]}
        )

    def save(self, path: str | Path) -> None:
        """As netCDF, with the groups that ArviZ reads."""
        stated = self.stated
        settings, overridden, start = jax.tree.map(
            lambda x: np.asarray(x).tolist(),
            (stated.settings, {**stated.overridden}, {**(stated.start or {})}),
        )
        about = {
            "problem": stated.name,
            "settings": {name: x for name, x in settings.items() if name in overridden},
            "details": self._details
            | {"census": census_of(stated), "overridden": overridden, "start": start},
        }
        about |= {"toml_source": stated.toml_source} if stated.toml_source else {}
        dataset = self.dataset.noting(kind="fit", **about)
        write_container(dataset, path, FIT, ("posterior", "sample_stats", "prior", "observed_data"))

    def group(self, group: str) -> dict[str, np.ndarray]:
        names = (name.partition(".") for name in self.dataset)
        return {
            name: self.dataset[f"{group}.{name}"].values
            for prefix, _, name in names
            if prefix == group
        }

    @property
    def _details(self) -> dict[str, Any]:
        return dict(self.dataset.attrs["details"])
