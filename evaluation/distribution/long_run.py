"""The long run of a policy, with labels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluation.distribution.course import GridCourse, on_axes
from evaluation.distribution.forward import Tally
from evaluation.distribution.limit import limit_of, reachable
from evaluation.findings import action_series, actions_as_json, off_grid_notes, summary_frame
from evaluation.statistics import Figures, plain
from mdp import Problem

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LongRunResult:
    """Where the state settles, given that the population survives. All figures are yearly.

    `kind` is "quasi-stationary" if extinction is certain in the end, however far off, and else
    "stationary". A periodic chain is averaged over its cycle. If nothing settles, `distribution`
    is None and its statistics are NaN. `notes` gives the reason for every NaN.
    """

    problem: Problem
    policy: str
    kind: str
    distribution: "xr.DataArray | None"
    actions: dict[str, "pd.Series"]
    no_hunt_probability: float
    capped_probability: float
    extinction_probability: float  # ever
    mean_years_to_extinction: float  # from the start; infinite if it may never come
    yearly_extinction_risk: float  # once settled
    notes: tuple[str, ...]

    _figures: dict[str, Figures]

    def __repr__(self) -> str:
        return (
            f"<LongRun of {self.policy} in {self.problem.name}: {self.kind}, "
            f"yearly {self.problem.aim.measure} {self.problem.aim.shown(self.yearly.mean):.4g}>"
        )

    @property
    def yearly(self) -> Figures:
        """The yield of a year."""
        return self._figures["reward"]

    @property
    def summary(self) -> "pd.DataFrame":
        return summary_frame(self._figures)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON data, without the distribution. What is unknown or infinite is None."""
        figures = {name: entry.to_dict() for name, entry in self._figures.items()}
        numbers = (
            "extinction_probability",
            "mean_years_to_extinction",
            "yearly_extinction_risk",
            "no_hunt_probability",
            "capped_probability",
        )
        return {
            "kind": self.kind,
            "method": "distribution",
            **{name: plain(getattr(self, name)) for name in numbers},
            "yearly": figures.pop("reward"),
            "quantities": figures,
            "actions": actions_as_json(self.actions),
            "notes": list(self.notes),
        }


def long_run_of(course: GridCourse) -> LongRunResult:
    trial, year = course.trial, course.every_year
    start = course.mass_in(1)
    reached = reachable(year.moves, start)
    year.require_sound(reached)
    kept = np.append(np.flatnonzero(reached[:-1]), len(reached) - 1)
    limit = limit_of(year.moves[kept][:, kept], start[kept])
    mass = np.zeros(len(start))
    if limit.mass is not None:
        mass[kept] = limit.mass
    tally = Tally({year: mass})
    rows, chances = tally.statistics(), {name: tally.chance(name) for name in year.events}
    _, (alive_at_first, _) = course.first_year
    return LongRunResult(
        problem=trial.problem,
        policy=trial.policy.name,
        kind=limit.kind,
        distribution=on_axes(trial.problem, course.nodes(1), mass) if mass.any() else None,
        actions=action_series(trial.problem, tally.action_use(), "distribution"),
        no_hunt_probability=chances.get("no_hunt", np.nan),
        capped_probability=chances["capped"],
        extinction_probability=limit.extinction_probability,
        mean_years_to_extinction=float(alive_at_first + limit.mean_steps),
        yearly_extinction_risk=limit.yearly_risk,
        notes=limit.notes + off_grid_notes(chances["off_grid"]),
        _figures={
            q.name: Figures.of(rows[q.name], "yearly", "surviving", q.unit, "distribution")
            for q in trial.quantities
        },
    )
