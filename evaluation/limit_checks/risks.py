"""The risks that a policy runs on the true herd, over all that is unknown, by simulation.

Runs come in numbered batches of one size. So one kernel runs them all, a policy that is plainly
safe or unsafe is dropped early, and later batches are fresh random numbers for a check.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from evaluation.simulation.cohorts import Cohort, from_a_fit, from_one_start
from evaluation.simulation.imperfections import Imperfections
from evaluation.simulation.simulator import Paths, Simulator
from evaluation.trial.trial import whole_number
from mdp import Problem
from mdp.arrays import ByYear, Numbers
from mdp.model import Model, Point, Stack, Traced, run_once, start_state
from policies import Policy
from policies.interface import Controller
from policies.limited.limits import Limit, traced_event

BATCH = 512
# By default there are runs enough for a limit's event to happen in about so many.
EVENTS, FEWEST_PATHS, MOST_PATHS = 300, 2_000, 20_000
# A policy is fitted to stay so many standard errors within a limit, so that fresh runs meet it.
MARGIN = 2
# So many standard errors from a limit, more runs would not change the verdict.
PLAIN = 3
ROUNDING = 1e-9


@dataclass(frozen=True)
class PossibleWorlds:
    """The worlds that may be true. Without `weights`, a limit must hold in each of them."""

    worlds: Sequence[Problem]
    weights: np.ndarray | None

    def joined(self, each: np.ndarray, draws: np.ndarray | None = None) -> tuple[float, float]:
        """The mean and its error, from worlds by paths. Without weights, the largest."""
        means, count = each.mean(axis=1), each.shape[1]
        variances = (each - each[:, :1]).var(axis=1, ddof=1) / count
        if draws is not None:  # paths of one draw are not independent
            misses = each - means[:, None]
            by_draw = [np.square(np.bincount(*x)).sum() for x in zip(draws, misses, strict=True)]
            variances = np.maximum(variances, np.divide(by_draw, count**2))
        shares = np.eye(len(each))[means.argmax()] if self.weights is None else self.weights
        return float(shares @ means), math.sqrt(shares**2 @ variances)

    @property
    def pooled(self) -> int:
        """The number of worlds whose runs go into one figure."""
        return 1 if self.weights is None else len(self.worlds)


class Risks(NamedTuple):
    """Arrays have an entry for each limit."""

    mean: np.ndarray
    error: np.ndarray
    paths: int

    @classmethod
    def diagonal(cls, each: Sequence["Risks"]) -> "Risks":
        """The first limit's risk from the first of these, and so on."""
        return cls(np.diag([x.mean for x in each]), np.diag([x.error for x in each]), each[0].paths)


def own_seed(seed: int, *labels: int) -> int:
    """Far from `seed` itself, so that `evaluate` with that seed is a fresh test too."""
    return int(np.random.SeedSequence([seed, *labels]).generate_state(1)[0])


class RiskTrials:
    def __init__(
        self,
        unknowns: PossibleWorlds,
        limits: Sequence[Limit],
        paths: int | None,
        seed: int,
        start: Mapping[str, Any] | None = None,
        census_bias: float = 0.0,
    ) -> None:
        self.unknowns, self.limits, self._start = unknowns, limits, start
        self.bounds = np.array([limit.bound for limit in limits])
        if paths is None:
            least = max(self.bounds.min(), 1 / MOST_PATHS)
            paths = int(np.clip(EVENTS * (1 - least) / least, FEWEST_PATHS, MOST_PATHS))
        each = max(-(-whole_number("paths", paths, 2) // unknowns.pooled), 2)
        self._size, self._seed = min(each, BATCH), whole_number("seed", seed, 0)
        self._count = -(-each // self._size)
        self.paths = self._count * self._size * unknowns.pooled
        self._simulator = partial(
            Simulator,
            years=max(limit.years for limit in limits),
            paths=self._size,
            start=start,
            imperfections=Imperfections(census_bias=census_bias),
        )
        self._drawn: dict[tuple[int, int], tuple[Simulator, Sequence[Cohort]]] = {}
        self._events: dict[Problem, list[Traced]] = {}

    def rounds(self) -> Iterator[tuple[range, range]]:
        """The batches to fit to and to check on. A check that fails joins those fitted to."""
        for used in (self._count, 2 * self._count):
            yield range(used), range(used, used + self._count)

    def cautious(self, risks: Risks, least: np.ndarray) -> np.ndarray:
        """With a margin, which takes at most half the room between the `least` and the limit."""
        margin = MARGIN * risks.error * math.sqrt(risks.paths / self.paths)
        return risks.mean + np.minimum(margin, (self.bounds - least).clip(0) / 2) - ROUNDING

    def met_by(self, risks: Risks) -> bool:
        return bool((risks.mean - ROUNDING <= self.bounds).all())

    def tally(self, policy: Policy, controllers: Sequence[Controller] = ()) -> "RunsSoFar":
        """`controllers` has the policy made ready for each world, if the caller has that."""
        ready = controllers or [policy.controller(x, Model.of(x)) for x in self.unknowns.worlds]
        return RunsSoFar(self, partial(self._batch, policy, ready))

    def draws_in(self, batches: range) -> np.ndarray | None:
        """Under a fit, by world and path, a number that paths share if they share a draw."""
        if not self.unknowns.worlds[0].draws:
            return None

        def within(place: int) -> np.ndarray:
            cohorts = (x for number in batches for x in self._world(place, number)[1])
            return np.unique(np.hstack([*map(_marks, cohorts)]), return_inverse=True)[1]

        return np.stack([within(place) for place in range(len(self.unknowns.worlds))])

    def _batch(self, policy: Policy, controllers: Sequence[Controller], number: int) -> np.ndarray:
        """By limit, world and path."""
        found = []
        for place, controller in enumerate(controllers):
            simulator, cohorts = self._world(place, number)
            paths, first, parts = simulator.run(policy, controller), 0, []
            for cohort in cohorts:
                rows = slice(first, first := first + len(cohort))
                pairs = zip(self.limits, self._events_in(cohort), strict=True)
                parts.append([by_path(*x, paths, cohort.model, cohort.worlds, rows) for x in pairs])
            found.append(np.hstack(parts))
        return np.stack(found, axis=1)

    def _world(self, place: int, number: int) -> tuple[Simulator, Sequence[Cohort]]:
        if (place, number) not in self._drawn:
            world, seed = self.unknowns.worlds[place], own_seed(self._seed, 0, place, number)
            model = Model.of(world)
            cohorts = (
                from_a_fit(world, model, self._size, seed)
                if world.draws
                else from_one_start(
                    world, model, start_state(world, model, self._start), self._size
                )
            )
            self._drawn[place, number] = self._simulator(world, seed=seed, cohorts=cohorts), cohorts
        return self._drawn[place, number]

    def _events_in(self, cohort: Cohort) -> list[Traced]:
        problem = cohort.problem
        if problem not in self._events:
            read = (Limit.read(limit.text, problem, cohort.model) for limit in self.limits)
            self._events[problem] = [traced_event(problem, limit) for limit in read]
        return self._events[problem]


def _marks(cohort: Cohort) -> np.ndarray:
    """A draw is known by the sum of its start and its settings."""
    assert cohort.worlds
    pairs = zip(jax.tree.leaves(cohort.worlds.leaves), cohort.worlds.varies, strict=True)
    columns = [*cohort.starts.values(), *(leaf for leaf, varies in pairs if varies)]
    return np.sum([np.reshape(x, (len(cohort), -1)).sum(axis=1) for x in columns], axis=0)


class RunsSoFar:
    """One policy's runs so far."""

    def __init__(self, trials: RiskTrials, batch: Callable[[int], np.ndarray]) -> None:
        self._trials, self._batch, self._known = trials, batch, dict[int, np.ndarray]()

    def as_reported(self, batches: range) -> Risks:
        """Its error includes that of a fit's limited number of draws, which every run shares."""
        return self.over(batches, self._trials.draws_in(batches))

    def over(self, batches: range, draws: np.ndarray | None = None) -> Risks:
        for number in batches:
            if number not in self._known:
                self._known[number] = self._batch(number)
        runs = np.concatenate([self._known[number] for number in batches], axis=-1)
        unknowns = self._trials.unknowns
        mean, error = np.transpose([unknowns.joined(each, draws) for each in runs])
        return Risks(mean, error, runs.shape[-1] * unknowns.pooled)

    def until_plain(self, batches: range, which: int | slice = slice(None)) -> Risks:
        """Over as few of `batches` as show one of these limits broken, or all of them met."""
        bounds = self._trials.bounds
        for count in range(1, len(batches)):
            risks = self.over(batches[:count])
            # A few runs may have no event, and so show no error, at a risk that is on the limit.
            doubt = np.maximum(risks.error, np.sqrt(bounds * (1 - bounds) / risks.paths))
            over = (risks.mean - bounds > PLAIN * doubt)[which]
            under = (bounds - risks.mean > (PLAIN + 1) * doubt)[which]
            if over.any() or under.all():
                return risks
        return self.over(batches)


def by_path(
    limit: Limit,
    event: Traced,
    paths: Paths,
    model: Model,
    worlds: Stack[Model] | None = None,
    rows: slice = slice(None),
) -> np.ndarray:
    """Whether the event happened, or in what share of the years, under each path's own settings."""
    years = np.arange(limit.years)
    censuses = years + 1 if limit.at_census else years
    states = {name: history[censuses, rows].T for name, history in paths.states.items()}
    actions = {name: history[years, rows].T for name, history in paths.actions.items()}
    happened = _happened(model, worlds, event, censuses, states, actions).T
    happened = np.where(paths.extinct[years + 1, rows], limit.by_extinction, happened)
    return np.asarray(happened.any(axis=0) if limit.ever else happened.mean(axis=0), float)


@run_once
def _happened(
    model: Model,
    worlds: Stack[Model] | None,
    event: Traced,
    times: ByYear,
    states: Point,
    actions: Point,
) -> Numbers:
    """By path and year."""

    def within(world: Model, *path: Point) -> Numbers:
        return jax.vmap(lambda time, *pair: world.at(time).call(event, *pair))(times, *path)

    if worlds is None:
        return jax.vmap(partial(within, model))(states, actions)
    return worlds.vmap(within, states, actions)
