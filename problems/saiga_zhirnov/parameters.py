"""The parameters of Zhirnov (1982). Lists run by age, from group I to group IX."""

import numpy as np

from mdp import Parameter
from problems.age_classes import AgeClasses

CLASSES = AgeClasses(females=9, males=9)
TEXT = "Zhirnov 1982"

# Table 1, for a herd of 100,000.
START = np.concatenate(
    [
        [23_000.0, 16_000, 12_800, 4500, 1700, 1000, 450, 270, 200],
        [23_000.0, 12_000, 3200, 1200, 400, 200, 50, 30, 0],
    ]
)

# The shares of adult males and of young in the kill. The rest is adult females.
COMPOSITIONS = {
    "composition-1": {"male_share": 0.15, "young_share": 0.25},
    "composition-2": {"male_share": 0.60, "young_share": 0.10},
}

# Group I, and groups II to IX.
_MORTALITY = {
    "female_mortality": ((0.10, 0.10), "a normal year"),
    "female_mortality_drought": ((0.15, 0.15), "a year with a drought"),
    "female_mortality_harsh": ((0.20, 0.20), "a year with a dzhut"),
    "male_mortality": ((0.10, 0.25), "a normal year"),
    "male_mortality_drought": ((0.10, 0.25), "a year with a drought"),
    "male_mortality_harsh": ((0.20, 0.50), "a year with a dzhut"),
}


def _share(value: float | tuple[float, float], description: str, source: str) -> Parameter:
    shares = np.repeat(value, [1, 8]) if isinstance(value, tuple) else value
    return Parameter(shares, "share", description, low=0, high=1, source=source)


PARAMETERS = {
    "harsh_winter_probability": _share(0, "of unscripted winters that are dzhuts", "our extension"),
    "drought_probability": _share(0, "of unscripted summers that are droughts", "our extension"),
    "litter": Parameter(
        np.repeat([1.0, 1.8, 1.5, 1.0], [1, 4, 2, 2]),
        "calves",
        "of a pregnant female, by age",
        low=0,
        source=f"{TEXT}, Table 2",
    ),
    "barren": _share((0.15, 0.04), "of females in a normal year, by age", f"{TEXT}, Table 2"),
    "barren_bad_year": _share(
        (0.50, 0.15), "of females in a year with a drought or dzhut, by age", f"{TEXT}, Table 2"
    ),
    "calf_mortality": _share(0.25, "of calves that die by November", f"{TEXT}, Table 3"),
    "calf_mortality_drought": _share(0.5, "of calves that do in a drought", f"{TEXT}, Table 3"),
    **{
        name: _share(rates, f"that die in {year}, by age", f"{TEXT}, Table 3")
        for name, (rates, year) in _MORTALITY.items()
    },
    "mothers_after_mortality": Parameter(
        False, description="only females that survive the year bear young", source="our inference"
    ),
    "poached_per_kill": Parameter(
        0.1, "animals", "poached for each one in the quota", low=0, source=TEXT
    ),
    "rate": _share(0.2, "of the population that a named rule takes", TEXT),
}
