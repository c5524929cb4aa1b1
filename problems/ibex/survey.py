"""The sampled variant's inputs: one year's survey of herds and hunts, and its two bootstraps.

The chapter surveyed a simulation that is not available. In its place stands one year of the
fitted variant, with every group hunting.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from mdp import InputError, Names
from mdp.display import percent
from mdp.precision import in_float64
from problems.ibex import fitted
from problems.ibex.a_priori import Quarry
from problems.ibex.economics import meat_cost
from problems.ibex.landscape import Landscape, bisect

UNDERCOUNT = 1.4  # herds present for each herd seen, in the habitat covered
HERD_AT_CAPACITY = 10
# The herd-size line is drawn through the estimate and capacity, so the two must lie apart.
NEAREST_TO_CAPACITY = 0.95
SCAN_POINTS = 100


class Records(NamedTuple):
    herd_sizes: np.ndarray
    trip_days: np.ndarray
    meat: np.ndarray  # kg from each trip, 0 if it failed


class Summary(NamedTuple):
    """What a manager works out from records. Each array has one entry a survey."""

    herds: np.ndarray
    herd_size: np.ndarray
    days: np.ndarray  # of search and travel for one kill
    weight: np.ndarray


@dataclass(frozen=True, eq=False)
class FieldSurvey:
    whole_year: Records
    sample: Records
    sighting: float  # the chance that a herd is seen
    days_cv: float  # from one year to the next
    weight_cv: float

    @classmethod
    @in_float64
    def of(cls, p: Names) -> "FieldSurvey":
        """The random survey that the settings pick. Regimes at one stock share their year."""
        stock, groups = p.survey_stock, p.most_groups
        random = np.random.default_rng([p.survey_seed, round(stock)])
        days, unlucky = (
            float(fitted.days_per_kill(stock, groups, p, luck)) - p.handling_time
            for luck in (1.0, 1 + float(fitted.luck_shape(stock, groups)) ** -0.5)
        )
        year = _whole_year(days, random, p)
        sighting = p.survey_cover / UNDERCOUNT
        seen = random.random(len(year.herd_sizes)) < sighting
        if p.survey_hunts > len(year.meat):
            raise InputError(
                f"Only {len(year.meat):,} hunts take place in the year of the survey, but "
                f"'survey_hunts' is {p.survey_hunts:,}. Record fewer."
            )
        trips = random.permutation(len(year.meat))[: p.survey_hunts]
        sample = Records(year.herd_sizes[seen], year.trip_days[trips], year.meat[trips])
        kills = max(int(np.count_nonzero(year.meat)), 1)
        weight_cv = fitted.WEIGHT_SD / np.sqrt(kills) / float(fitted.mean_weight(stock))
        return cls(year, sample, sighting, unlucky / days - 1, weight_cv)

    def summary(self) -> Summary:
        sizes, days, meat = (column[None] for column in self.sample)
        return self._summarise(np.array([sizes.size]), sizes.sum(axis=1), days, meat)

    def bootstrap(self, kind: Literal["manager", "global"], draws: int, seed: int = 0) -> Summary:
        """The manager resamples the survey. The global kind resamples the whole year, and adds
        the variation between years."""
        random = np.random.default_rng(seed)
        source = self.sample if kind == "manager" else self.whole_year
        herds = len(source.herd_sizes) / (self.sighting if kind == "manager" else 1)
        seen = random.binomial(round(herds), self.sighting, draws)
        sizes, counts = np.unique(source.herd_sizes, return_counts=True)
        animals = random.multinomial(seen, counts / counts.sum()) @ sizes
        trips = random.integers(len(source.meat), size=(draws, len(self.sample.meat)))
        found = self._summarise(seen, animals, source.trip_days[trips], source.meat[trips])
        if kind == "manager":
            return found
        return found._replace(
            days=found.days * random.normal(1, self.days_cv, draws),
            weight=found.weight * random.normal(1, self.weight_cv, draws),
        )

    def _summarise(
        self, seen: np.ndarray, animals: np.ndarray, days: np.ndarray, meat: np.ndarray
    ) -> Summary:
        kills = np.count_nonzero(meat, axis=1)
        with np.errstate(divide="ignore", invalid="ignore"):  # `estimate` drops these
            return Summary(
                seen / self.sighting, animals / seen, days.sum(1) / kills, meat.sum(1) / kills
            )


def _whole_year(days: float, random: np.random.Generator, p: Names) -> Records:
    """Herds, and trips on which a kill takes `days` on average."""
    size = float(fitted.herd_size(p.survey_stock))
    herd_sizes = 1 + random.poisson(size - 1, round(p.survey_stock / size))
    patch = Landscape.of(p.area, p.fitted_capacity, p.fitted_travel_time, p)
    mean_search, longest = patch.search_days(days)[0], p.trip_limit - p.fitted_travel_time
    mean_trip = p.fitted_travel_time - mean_search * np.expm1(-longest / mean_search)
    search = random.exponential(mean_search, round(p.most_groups * p.season_days / mean_trip))
    weights = random.normal(
        float(fitted.mean_weight(p.survey_stock)), fitted.WEIGHT_SD, len(search)
    )
    meat = np.where(search < longest, weights.clip(fitted.LIGHTEST, fitted.HEAVIEST), 0.0)
    return Records(herd_sizes, p.fitted_travel_time + np.minimum(search, longest), meat)


def estimate(found: Summary, landscape: Landscape) -> Quarry:
    """The constants that each usable survey implies. The others are left out."""
    capacity = landscape.total_capacity
    stock = found.herds * found.herd_size
    usable = (stock < NEAREST_TO_CAPACITY * capacity) & np.isfinite(found.days)
    usable &= (found.days > landscape.quickest_kill) & (found.weight > 0)
    stock, (_, size, days, weight) = stock[usable], (column[usable] for column in found)
    place = np.log10(stock) / np.log10(capacity)
    intercept = (size - HERD_AT_CAPACITY * place) / (1 - place)
    search = landscape.search_days(days)
    ends = np.full(stock.shape, -30.0), 30.0
    log_search = bisect(lambda x: landscape.animals(search, np.exp(x)).sum(-1) < stock, *ends)
    slope = (HERD_AT_CAPACITY - intercept) / np.log10(capacity)
    return Quarry(np.exp(log_search) / size, weight, intercept, slope)


def surveyed_quarry(landscape: Landscape, p: Names) -> Quarry:
    survey = FieldSurvey.of(p)
    found = survey.summary()
    quarry = estimate(found, landscape)
    if not np.size(quarry.weight):
        raise InputError(
            "A survey must see a herd, record a kill that took longer than the journey, and put "
            f"the stock below {percent(NEAREST_TO_CAPACITY)} of capacity. This one saw "
            f"{len(survey.sample.herd_sizes)} herds, recorded "
            f"{np.count_nonzero(survey.sample.meat)} kills and put the stock at "
            f"{np.nan_to_num(found.herds * found.herd_size)[0]:,.0f}. Change 'survey_stock', "
            "'survey_cover', 'survey_hunts' or 'survey_seed'."
        )
    return Quarry(*(float(np.take(column, 0)) for column in quarry))


@in_float64
def forecast(quarry: Quarry, landscape: Landscape, p: Names) -> np.ndarray:
    """For each estimate, the largest stock at which meat costs its price.

    There can be several, since herds may shrink faster than the stock does. This ignores the cap
    on groups, and the scenarios in which price or wage moves.
    """
    fixed, with_a_day = (float(meat_cost(days, 1.0, 0.0, p)) for days in (0.0, 1.0))
    days = (p.price * quarry.weight - fixed) / (with_a_day - fixed) - p.handling_time
    search = landscape.search_days(np.maximum(days, 1e-9))

    def unprofitable(stock: np.ndarray) -> np.ndarray:
        return np.asarray(landscape.animals(search, quarry.sparse_search(stock)).sum(-1) >= stock)

    scan = np.geomspace(1, landscape.total_capacity, SCAN_POINTS)
    last = np.zeros(np.shape(quarry.weight), int)
    for number, stock in enumerate(scan[:-1]):
        last[unprofitable(stock)] = number
    return bisect(unprofitable, scan[last], scan[last + 1], steps=16)
