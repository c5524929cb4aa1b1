"""The distribution of the state from year to year.

The first year is taken from the exact start. After that, probability that lands between nodes is
shared among the corners of its cell, as in the solver. That keeps the mean and adds variance.
"""

from collections import deque
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from evaluation.distribution.year import GridYear
from evaluation.trial.trial import Trial, require_markov
from mdp import InputError, Problem
from mdp.bellman import MOST_NODES, distribution_at
from mdp.free_memory import bytes_available
from mdp.model import Nodes, Translator

if TYPE_CHECKING:
    import xarray as xr

_INSTEAD = "Evaluate by Monte Carlo (--method simulation)"


class GridCourse:
    """The chain that a policy makes of a world. Its methods must be called in float64."""

    def __init__(self, trial: Trial) -> None:
        problem, model = trial.problem, trial.model
        require_markov(trial.policy, trial.controller, "The distribution method")
        if problem.unsolvable:
            raise InputError(
                f"No grid can hold the distribution of '{problem.name}': "
                f"{problem.unsolvable.rstrip('.')}. {_INSTEAD}."
            )
        self.trial = trial
        self.stationary = trial.controller.stationary and not (
            model.equations.uses_time or _tracks_the_year(trial)
        )
        _require_room(trial, 1 if self.stationary else trial.years)
        self._first_nodes = Nodes.living(model)

    def nodes(self, time: int) -> Nodes:
        if self.trial.model.equations.uses_time:
            return Nodes.living(self.trial.model.at(time))
        return self._first_nodes

    @cached_property
    def first_year(self) -> tuple[GridYear, np.ndarray]:
        """The year from the start, and the mass that it acts on."""
        trial = self.trial
        start = {name: np.array([value], float) for name, value in trial.start.items()}
        extinct = bool(trial.model.extinct(trial.start))
        return GridYear.of(trial, 0, start, self.nodes(1)), np.array([not extinct, extinct], float)

    @cached_property
    def every_year(self) -> GridYear:
        """Any later year of a stationary course, from every node."""
        return GridYear.of(self.trial, 1, self._first_nodes.points(), self._first_nodes)

    def steps(self, years: int) -> Iterator[tuple[GridYear, np.ndarray, np.ndarray | slice]]:
        """Each year, the mass that it acts on, and which columns of last year's moves that is."""
        year, mass = self.first_year
        kept: np.ndarray | slice = slice(None)
        for time in range(years):
            if time:
                mass = year.moves.T @ mass
                if self.stationary:
                    year = self.every_year
                else:
                    # A year needs one state at least, even when all is extinct.
                    held = np.union1d(np.flatnonzero(mass[:-1]), [0])
                    states, kept = self.nodes(time).points(held), np.append(held, -1)
                    year, mass = (
                        GridYear.of(self.trial, time, states, self.nodes(time + 1)),
                        mass[kept],
                    )
            year.require_sound(mass)
            yield year, mass, kept

    def mass_in(self, time: int) -> np.ndarray:
        """Over `nodes(time)`."""
        if time == 0:
            return distribution_at(self.trial.model, "state", self.trial.start, self.nodes(0))
        year, mass, _ = deque(self.steps(time), maxlen=1)[0]
        return year.moves.T @ mass


def on_axes(problem: Problem, nodes: Nodes, mass: np.ndarray) -> "xr.DataArray":
    """The living part of `mass`, on labelled axes."""
    import xarray as xr

    table = np.zeros(nodes.grid.size)
    table[nodes.numbers] = mass[:-1]
    coords = [
        (
            name,
            list(axis.names) or axis.nodes,
            {"units": axis.unit, "long_name": axis.label or name},
        )
        for name, axis in problem.states.items()
    ]
    return xr.DataArray(
        table.reshape(nodes.grid.shape),
        coords,
        name="probability",
        attrs={"method": "distribution"},
    )


def _tracks_the_year(trial: Trial) -> bool:
    """Whether an output or a count reads the year, which the solver has no need to know."""
    translator, problem = Translator(trial.problem), trial.problem
    for name, output in problem.outputs.items():
        known = name in trial.model.equations.outputs.result
        translator.number(name, "sa" if known else "saz", output.function)
    if counts := problem.counts:
        translator.trace("s", lambda s, p: dict(counts.of_state(s, p)))
    return translator.uses_time


def _require_room(trial: Trial, years_kept: int) -> None:
    model, table = trial.model, trial.problem.table
    states = model.states
    entries = states.size * model.outcome_count * states.corner_count
    by_outcome = len(model.equations.chance_outputs.result) * model.outcome_count
    columns = len(trial.quantities) + by_outcome
    # An entry takes 12 bytes, and the long run works on copies. A value has a weight and an order.
    needed = 48 * (table.transitions.nnz if table else entries)
    needed += 24 * columns * (states.size * (years_kept + 1) + 30 * trial.years)
    if needed > bytes_available() or states.size > MOST_NODES:
        shape = " × ".join(f"{count:,}" for count in states.shape)
        raise InputError(
            f"The distribution on {shape} states over {trial.years:,} years needs about "
            f"{needed / 1e9:,.1f} GB of memory, which is more than is free. {_INSTEAD}, or use "
            "fewer points (--grid N)."
        )
