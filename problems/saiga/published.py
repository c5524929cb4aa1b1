"""What Milner-Gulland (1997) reports, as data to compare with. Nothing in the model reads it.

Yields are 30-year totals in units of one year's fixed cost.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from problems.saiga.parameters import CLIMATES, PARAMETERS

YEARS = 30
POACHING = 0.1
CONSTANT_RULE = {"hunt": 0.1, "male_share": 0.5}


@dataclass(frozen=True)
class Yield:
    total: float
    cv: float  # read as a percentage
    extinction: float | None = None  # where the paper gives a figure


# Table 2, per cent of the autumn population: the model's mean and its 95% limits, under the
# constant rule, then the censuses of Bannikov et al. (1961) and of Zhirnov (1982).
STRUCTURE = {
    "adult females": (37, 10, 47, 37),
    "adult males": (24, 8, 18, 17),
    "juveniles": (38, 17, 35, 46),
}

# Table 6, by assumed and then actual scenario. Its diagonal is Table 5.
BY_BELIEF = {
    1: (Yield(187, 5.75), Yield(79, 9.24), Yield(0, 653.86, 0.08), Yield(-10, 6.11, 0.24)),
    2: (Yield(144, 7.01), Yield(143, 6.96), Yield(23, 19.04), Yield(5, 62.35)),
    3: (Yield(144, 13.72), Yield(80, 15.42), Yield(72, 15.83), Yield(68, 13.82)),
    4: (Yield(143, 14.02), Yield(72, 14.71), Yield(70, 14.92), Yield(68, 12.73)),
}

# Table 7, with the chances of extinction from its text. The columns are (scenario, poaching).
POACHING_WORLDS = ((2, 0.0), (3, 0.0), (2, POACHING), (3, POACHING))
BY_STRATEGY = {
    "optimal, no poaching assumed": (
        *(Yield(143, 6.96), Yield(72, 15.83)),
        *(Yield(3, 161.31, 0.13), Yield(-21, 2.87, 0.94)),
    ),
    "optimal, poaching assumed": (
        *(Yield(103, 8.37), Yield(42, 20.41)),
        *(Yield(25, 17.52, 0.0), Yield(-18, 7.81, 0.0)),
    ),
    "Eq. 3": (Yield(78, 13.24), Yield(48, 43.61), Yield(14, 58.03, 0.0), Yield(-22, 0.0, 0.47)),
    "constant": (Yield(36, 6.92), Yield(35, 7.08), Yield(-10, 25.06), Yield(-21, 5.55)),
}

# Figures 1 and 2: the best hunting rate that their captions read off at these shares, by the
# population as a share of carrying capacity and then by scenario. Over 90% of the kill is male.
READ_OFF_SHARES = {"males": 0.3, "females": 0.2}
READ_OFF_RATES = {0.25: {2: 0.25, 3: 0.18}, 0.75: {2: 0.28, 3: 0.30}}
READ_OFF_LEAST_MALE_SHARE = 0.9


@dataclass(frozen=True)
class HuntingPattern:
    """Figure 3, by its text. Each range is said to hold in more than 80% of years."""

    hunt: tuple[float, float]
    least_male_share: float
    no_hunt: float


HABITS = {2: HuntingPattern((0.08, 0.16), 0.9, 0.005), 3: HuntingPattern((0.04, 0.16), 0.88, 0.16)}
HABITS_HOLD = 0.8


@dataclass(frozen=True)
class Change:
    """A row of Table 8: the per cent change in yield, and the settings that we take it to mean."""

    new_strategy: float
    base_strategy: float | None
    reading: str
    settings: Mapping[str, float]


def _base(name: str) -> float:
    return float(PARAMETERS[name].value)


def _one(name: str, value: float, new: float, base: float, more: str = "") -> Change:
    return Change(new, base, f"{name}={value:.0f}{more}", {name: value})


def _climate(winter: int, summer: int, change: float) -> Change:
    settings = {"harsh_winter_probability": 1 / winter, "drought_probability": 1 / summer}
    return Change(change, change, f"harsh winter 1/{winter}, drought 1/{summer}", settings)


def _fecundity(source: str, target: str, new: float, base: float) -> Change:
    rates = ("pregnancy", "pregnancy_harsh", "litter", "litter_drought")
    settings = {f"{target}_{rate}": _base(f"{source}_{rate}") for rate in rates}
    return Change(new, base, f"{target}s get {source} pregnancy and litters", settings)


def _mortality(animal: str, new: float, base: float) -> Change:
    names = (f"{animal}_mortality_{climate}" for climate in CLIMATES)
    return Change(new, base, "× 1.5 in every climate", {name: 1.5 * _base(name) for name in names})


_WINTER_SHARES = [f"{animal}_winter_share" for animal in ("female", "male", "juvenile")]

# From a coarser grid than the other tables, on which the scenario 2 optimum earned this much.
SENSITIVITY_BASE = 134
SENSITIVITY = {
    "Horn price 600": _one("horn_price", 600, 117, 117),
    "Horn price 30": _one("horn_price", 30, -111, -111),
    "Fixed cost 6,150,000": _one("fixed_cost", 6_150_000, -23, -23),
    "Fixed cost 0": _one("fixed_cost", 0, 23, 23),
    "Variable cost 30": _one("kill_cost", 30, -32, -33),
    "Variable cost 0": _one("kill_cost", 0, 1, 1),
    "1 bad winter in 12, summer in 5": _climate(12, 5, 19),
    "1 bad winter in 8, summer in 2": _climate(8, 2, -21),
    "K 1,500,000": _one("carrying_capacity", 1.5e6, 56, 56, "; start scaled"),
    "K 500,000": _one("carrying_capacity", 0.5e6, -54, -64, "; start scaled"),
    "Mortality reversed": Change(
        -13,
        -13,
        "winter and summer shares swapped",
        {name: 1 - _base(name) for name in _WINTER_SHARES},
    ),
    "All fecundity juvenile": _fecundity("juvenile", "adult", -37, -37),
    "All fecundity adult": _fecundity("adult", "juvenile", 20, 19),
    "Adult male mortality +50%": _mortality("male", -3, -5),
    "Adult female mortality +50%": _mortality("female", -16, -16),
    "Juvenile mortality +50%": _mortality("juvenile", -21, -28),
    "Discount rate 20%": Change(-97, -97, "discount=1/1.2; present value", {"discount": 1 / 1.2}),
    "Previous year's climate": Change(
        5, None, "litters follow last summer, a new state", {"previous_summer": True}
    ),
}
