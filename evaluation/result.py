"""What an evaluation returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluation.distribution.course import GridCourse, on_axes
from evaluation.distribution.long_run import LongRunResult, long_run_of
from evaluation.findings import (
    EVENTS,
    Findings,
    action_series,
    actions_as_json,
    on_target,
    summary_frame,
)
from evaluation.simulation.imperfections import Imperfections
from evaluation.statistics import STATISTICS, Figures, plain
from evaluation.trial.trial import Quantity
from mdp import InputError, Parameter, Problem
from mdp.display import figure, result_html
from mdp.files import Json
from mdp.model import Point
from mdp.precision import in_float64
from mdp.stating import ON_TARGET

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Evaluation:
    """What came of one policy in one world.

    Yields count every run, extinct or not. States, counts, actions and outputs count only the
    runs that survive to each year, so read them beside `extinction_probability`.
    """

    problem: Problem
    policy: str
    method: str  # "simulation" or "distribution"
    years: int
    start: Point
    paths: int | None = None
    seed: int | None = None
    weather: Mapping[str, list[float | None]]
    imperfections: Imperfections
    errors_in: dict[str, list[str]]  # the counts and the kills that they apply to
    sentence: str  # of a simple rule
    notes: tuple[str, ...]  # what was warned of

    population: list[str]  # the states that add up to it
    quantities: list[Quantity]
    _found: Findings
    _course: GridCourse | None

    def __repr__(self) -> str:
        total = self.total
        return (
            f"<Evaluation of {self.policy} in {self.problem.name} by {self.method}: {total.period} "
            f"{total.mean:.4g} (SD {total.sd:.3g}), extinction {self.extinction_probability:.3g}>"
        )

    def _repr_html_(self) -> str:
        runs = f", {self.paths:,} paths" if self.paths else ""
        facts = {"method": self.method + runs}
        if self.problem.extinct:
            facts[f"chance of {self.problem.aim.loss} by year {self.years}"] = figure(
                self.extinction_probability
            )
        shown = ["period", "among", "unit", "mean", "standard_error", "sd", "q05", "median", "q95"]
        title = f"Policy {self.policy} in {self.problem.name}"
        return result_html(title, facts, self.summary[shown], self.notes)

    @property
    def total(self) -> Figures:
        """The yield of all the years added up, undiscounted."""
        return self._figures["total"]

    @property
    def discounted_total(self) -> Figures | None:
        """With the problem's discount, and its terminal reward if the run ends at its horizon."""
        return self._figures.get("discounted_total")

    @property
    def yearly(self) -> Figures:
        """The yield of one year picked at random."""
        return self._figures["reward"]

    @property
    def extinction_probability(self) -> float:
        """By the last census. It is 0 in a problem that does not say what counts as extinct."""
        return float(self._found.extinction[0])

    @property
    def final_population(self) -> float:
        """Its mean at the last census, with none for one that is lost. NaN if there is no such."""
        states = (
            q.name for q in self.quantities if q.role == "state" and q.source in self.population
        )
        means = [self._found.by_year[name][-1, 0] for name in states]
        surviving = 1 - self.extinction_probability
        return float(surviving and surviving * sum(means)) if means else np.nan

    @property
    def on_target(self) -> float | None:
        """The share of years, if the aim has a target."""
        if not self.problem.aim.target:
            return None
        alive = 1 - self._found.chances_by_year["extinct"][: self.years]
        return on_target(self.problem.aim, self._found.by_year[ON_TARGET][: self.years, 0], alive)

    @property
    def no_hunt_probability(self) -> float:
        """The share of surviving years in which nothing is taken. NaN for a table."""
        return float(self._found.events.get("no_hunt", [np.nan])[0])

    @property
    def capped_probability(self) -> float:
        """The share of surviving years in which the world allowed less than was asked for."""
        return float(self._found.events["capped"][0])

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each total, and for each yearly quantity with all the years pooled."""
        return summary_frame(self._figures)

    @property
    def chances(self) -> "pd.DataFrame":
        """Extinction, and a year that has no hunt, is capped or ends outside the axes."""
        import pandas as pd

        frame = pd.DataFrame.from_dict(self._chances, orient="index").rename_axis("event")
        return frame.astype({"probability": float, "standard_error": float})

    @property
    def actions(self) -> dict[str, "pd.Series"]:
        """For each action, the share of surviving years spent nearest to each of its values."""
        return action_series(self.problem, self._found.action_use, self.method)

    @property
    def by_year(self) -> "xr.Dataset":
        """Each quantity by year and statistic, and `probability` by year and event.

        The last year has a census and no hunt, so yields and actions are NaN there.
        """
        import xarray as xr

        variables = {}
        for quantity in self.quantities:
            about = {
                "units": quantity.unit,
                "long_name": quantity.label,
                "role": quantity.role,
                "period": "yearly",
                "among": self._figures[quantity.name].among,
                "method": self.method,
            }
            rows = self._to_last_census(self._found.by_year[quantity.name])
            variables[quantity.name] = (("year", "statistic"), rows, about)
        chances = self._found.chances_by_year
        listed = np.stack([self._to_last_census(chance) for chance in chances.values()], axis=1)
        variables["probability"] = (("year", "event"), listed, {"method": self.method})
        years = np.arange(self.years + 1)
        coords = {"year": years, "statistic": list(STATISTICS), "event": list(chances)}
        about = {"problem": self.problem.name, "policy": self.policy, "method": self.method}
        return xr.Dataset(variables, coords, about)

    @in_float64
    def distribution(self, year: int) -> "xr.DataArray":
        """The probability of each node at a year's census. What is short of 1 is extinct."""
        course = self._pushed("The distribution of the state")
        year = Parameter(0, low=0, high=self.years, whole=True).set_to("year", year).value
        return on_axes(self.problem, course.nodes(year), course.mass_in(year))

    @property
    def has_long_run(self) -> bool:
        return self._course is not None and self._course.stationary

    @cached_property
    @in_float64
    def long_run(self) -> LongRunResult:
        """The limit of the distribution, worked out when first asked for."""
        course = self._pushed("The long run")
        if not course.stationary:
            raise InputError(
                f"The long run needs every year to be alike, but '{self.policy}' or "
                f"'{self.problem.name}' changes with the year. Read `by_year`, or use a policy "
                "solved with no horizon."
            )
        return long_run_of(course)

    def to_frame(self) -> "pd.DataFrame":
        """Everything in one long table, for a spreadsheet. Rows with no year cover them all."""
        import pandas as pd

        summary = self.summary.reset_index()
        chances = self.chances.rename(columns={"probability": "mean"}).assign(unit="probability")
        parts = [summary, chances.rename_axis("quantity").reset_index()]
        for name, rows in self._found.by_year.items():
            labels = self._figures[name]
            part = pd.DataFrame(rows, columns=STATISTICS).rename_axis("year").reset_index()
            parts.append(part.assign(quantity=name, among=labels.among, unit=labels.unit))
        for name, chance in self._found.chances_by_year.items():
            part = pd.DataFrame({"year": np.arange(len(chance)), "mean": chance})
            among = EVENTS.get(name, "all")
            parts.append(part.assign(quantity=name, among=among, unit="probability"))
        frame = pd.concat(parts, ignore_index=True).fillna({"period": "yearly"})
        frame = frame.assign(method=self.method).astype({"year": "Int64"})
        return frame[["quantity", "year", *summary.columns[1:]]]

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data. What is not known is None."""
        found, figures = self._found, {n: f.to_dict() for n, f in self._figures.items()}
        settings = {name: np.asarray(x).tolist() for name, x in self.problem.settings.items()}
        return {
            "problem": self.problem.name,
            "settings": settings,
            **{
                name: getattr(self, name) for name in ("policy", "method", "years", "paths", "seed")
            },
            "start": dict(self.start),
            "weather": dict(self.weather),
            "imperfections": asdict(self.imperfections),
            "errors_in": self.errors_in,
            "sentence": self.sentence,
            "final_population": plain(self.final_population),
            "total": figures.pop("total"),
            "discounted_total": figures.pop("discounted_total", None),
            "yearly": figures.pop("reward"),
            "extinction_probability": self.extinction_probability,
            "measure": self.problem.aim.measure,
            "on_target": self.on_target,
            "no_hunt_probability": plain(self.no_hunt_probability),
            "capped_probability": plain(self.capped_probability),
            "chances": self._chances,
            "quantities": figures,
            "actions": actions_as_json(self.actions),
            "by_year": {
                name: dict(zip(STATISTICS, map(_listed, rows.T), strict=True))
                for name, rows in found.by_year.items()
            },
            "chances_by_year": {name: _listed(row) for name, row in found.chances_by_year.items()},
            "notes": list(self.notes),
        }

    @cached_property
    def _figures(self) -> dict[str, Figures]:
        found, unit = self._found, self.problem.reward_unit
        totals = {"total": (found.total, f"{self.years}-year total")}
        if found.discounted_total is not None:
            period, problem = f"{self.years}-year total", self.problem
            if problem.discount not in (None, 1):
                period += f", discounted at {problem.discount:g}"
            if problem.terminal and problem.horizon == self.years:
                period += ", with terminal reward"
            totals["discounted_total"] = (found.discounted_total, period)
        figures = {name: Figures.of(*x, "all", unit, self.method) for name, x in totals.items()}
        for quantity in self.quantities:
            # An extinct population earns a reward, but has no structure and is not acted on.
            among = "all" if quantity.role == "reward" else "surviving"
            row = found.yearly[quantity.name]
            figures[quantity.name] = Figures.of(row, "yearly", among, quantity.unit, self.method)
        return figures

    @property
    def _chances(self) -> dict[str, dict[str, Json]]:
        rows = {"extinct": self._found.extinction, **self._found.events}
        return {
            name: {
                "period": "yearly" if name in EVENTS else f"by year {self.years}",
                "among": EVENTS.get(name, "all"),
                "probability": plain(row[0]),
                "standard_error": plain(row[1]),
                "method": self.method,
            }
            for name, row in rows.items()
        }

    def _pushed(self, wanted: str) -> GridCourse:
        if self._course is None:
            raise InputError(f'{wanted} is found on the grid. Evaluate with method="distribution".')
        return self._course

    def _to_last_census(self, rows: np.ndarray) -> np.ndarray:
        missing = np.full((self.years + 1 - len(rows), *rows.shape[1:]), np.nan)
        return np.concatenate([rows, missing])


def _listed(numbers: np.ndarray) -> list[float | None]:
    return [plain(number) for number in numbers]
