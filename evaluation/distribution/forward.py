"""What the distribution shows over a run of years, with no sampling."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from evaluation.distribution.course import GridCourse
from evaluation.distribution.year import GridYear, census_values
from evaluation.findings import EVENTS, Findings
from evaluation.statistics import Values, from_moments
from mdp.model import block_size


class RunningTotal:
    """The mean and SD of a sum of rewards along the chain, by a recursion on its moments.

    With D the sum's departure from its mean so far, `moments` holds E[D; state] and E[D²; state].
    Carrying departures keeps a small variance from being lost beside a large mean.
    """

    def __init__(self, size: int) -> None:
        self.mean, self.moments = 0.0, np.zeros((size, 2))

    def add(self, reward: np.ndarray, mass: np.ndarray) -> None:
        likeliest = reward[mass.argmax()]  # so that a certain reward has no variance at all
        expected = likeliest + (mass * (reward - likeliest)).sum()
        departure, first, second = reward - expected, *self.moments.T
        second += departure * (2 * first + departure * mass)
        first += departure * mass
        self.mean += expected

    def carry(self, year: GridYear, kept: np.ndarray | slice = slice(None)) -> None:
        self.moments = (year.moves.T @ self.moments)[kept]

    @property
    def statistics(self) -> np.ndarray:
        return from_moments(self.mean, np.sqrt(max(self.moments[:, 1].sum(), 0.0)))


def distribution_findings(
    course: GridCourse, progress: Callable[[int, int], None] | None
) -> Findings:
    trial, discounts = course.trial, course.trial.discounts
    total, discounted = RunningTotal(2), RunningTotal(2)
    weights = {total: np.ones(trial.years)} | ({} if discounts is None else {discounted: discounts})
    by_year, chances, tally = defaultdict(list), defaultdict(list), Tally()
    last = None
    for time, (year, mass, kept) in enumerate(course.steps(trial.years)):
        for running, weight in weights.items():
            if last:
                running.carry(last, kept)
            running.add(weight[time] * year.reward, mass)
        for name, (values, shares) in year.weighted(mass).items():
            by_year[name].append(values.under(shares))
        chances["extinct"].append(_extinct(mass))
        for name in year.events:
            chances[name].append(Tally({year: mass}).chance(name))
        tally.add(year, mass)
        last = year
        if progress:
            progress(time + 1, trial.years)

    mass, states = year.moves.T @ mass, course.nodes(trial.years).points()
    chances["extinct"].append(_extinct(mass))
    for name, values in census_values(trial, trial.years, states).items():
        by_year[name].append(values.under(mass[:-1]))
    if discounts is not None and trial.ends_at_horizon:
        held = np.union1d(np.flatnonzero(mass[:-1]), [mass[:-1].argmax()])
        reached = {name: values[held] for name, values in states.items()}
        terminal = np.zeros(len(mass))
        terminal[held] = trial.terminal_rewards(reached, block_size(trial.model.states.size))
        discounted.carry(year)
        discounted.add(discounts[-1] * terminal, mass)

    return Findings(
        total=total.statistics,
        discounted_total=None if discounts is None else discounted.statistics,
        extinction=from_moments(_extinct(mass), np.nan),
        yearly=tally.statistics(),
        by_year={name: np.array(rows) for name, rows in by_year.items()},
        events={name: from_moments(tally.chance(name), np.nan) for name in year.events},
        chances_by_year={name: np.array(listed) for name, listed in chances.items()},
        action_use=tally.action_use(),
    )


def _extinct(mass: np.ndarray) -> float:
    return float(mass[-1] / mass.sum())


class Tally:
    """The years spent in each state, for the statistics of one year picked at random."""

    def __init__(self, spent: dict[GridYear, np.ndarray] | None = None) -> None:
        self._spent = spent or {}

    def add(self, year: GridYear, mass: np.ndarray) -> None:
        self._spent[year] = self._spent.get(year, 0.0) + mass

    def statistics(self) -> dict[str, np.ndarray]:
        listed = [year.weighted(mass) for year, mass in self._spent.items()]
        pooled = {}
        for name in listed[0]:
            values, weights = zip(*(year[name] for year in listed), strict=True)
            joined = Values(np.concatenate([part.values for part in values]))
            pooled[name] = joined.under(np.concatenate(weights))
        return pooled

    def chance(self, event: str) -> float:
        among = slice(-1 if EVENTS[event] == "surviving" else None)
        happened = sum((year.events[event] * x[:-1]).sum() for year, x in self._spent.items())
        years = sum(mass[among].sum() for mass in self._spent.values())
        return float(min(happened / years, 1.0)) if years else np.nan

    def action_use(self) -> dict[str, np.ndarray]:
        used = [year.action_use(mass) for year, mass in self._spent.items()]
        return {name: np.sum([year[name] for year in used], axis=0) for name in used[0]}
