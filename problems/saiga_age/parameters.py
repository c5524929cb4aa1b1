"""The parameters of Milner-Gulland (1994), Table 1. Lists run by age, from class 1."""

import numpy as np

from mdp import Parameter
from problems.age_classes import AgeClasses

CLASSES = AgeClasses(females=10, males=5)
TEXT = "Milner-Gulland 1994"
TABLE = f"{TEXT}, Table 1"

# Classes 1, 2, and 3 or more.
_MORTALITY = {
    "female_summer_mortality": ((0.22, 0.10, 0.10), "a normal summer"),
    "female_summer_mortality_drought": ((0.76, 0.15, 0.15), "a drought"),
    "female_winter_mortality": ((0.14, 0.10, 0.10), "a normal winter"),
    "female_winter_mortality_harsh": ((0.20, 0.20, 0.20), "a dzhut"),
    "male_summer_mortality": ((0.22, 0.10, 0.25), "a normal summer"),
    "male_summer_mortality_drought": ((0.76, 0.10, 0.25), "a drought"),
    "male_winter_mortality": ((0.14, 0.10, 0.25), "a normal winter"),
    "male_winter_mortality_harsh": ((0.20, 0.20, 0.50), "a dzhut"),
}


def _by_age(
    youngest: tuple[float, ...], description: str, unit: str = "share", male: bool = False
) -> Parameter:
    """The last figure given holds for every older class."""
    older = (CLASSES.males if male else CLASSES.females) - len(youngest)
    values = np.pad(youngest, (0, older), mode="edge")
    high = 1 if unit == "share" else None
    return Parameter(values, unit, f"{description}, by age", low=0, high=high, source=TABLE)


def _fraction(value: float, description: str, source: str = TEXT) -> Parameter:
    return Parameter(value, "share", description, low=0, high=1, source=source)


def _value(roubles: float, animal: str) -> Parameter:
    return Parameter(roubles, "1990 roubles", f"horns and meat of {animal}", low=0, source=TABLE)


BIOLOGY = {
    "harsh_winter_probability": _fraction(0.1, "of winters that are dzhuts", TABLE),
    "drought_probability": _fraction(0.3, "of summers that are droughts", TABLE),
    **{
        name: _by_age(rates, f"that die in {season}", male=name.startswith("male"))
        for name, (rates, season) in _MORTALITY.items()
    },
    "pregnancy": _by_age((0.85, 0.96), "of females that bear young after a normal winter"),
    "pregnancy_harsh": _by_age((0.50, 0.85), "of females that bear young after a dzhut"),
    "litter": _by_age((1.05, 1.75), "litter after a normal summer", "calves"),
    "litter_drought": _by_age((1.0, 1.0), "litter after a drought", "calves"),
    "litters": Parameter(
        "averaged",
        description="which summer sets litters: averaged, previous_summer or same_summer",
        choices=("averaged", "previous_summer", "same_summer"),
        source="our inference",
    ),
    "drought_litter_weight": _fraction(
        0.3, "of drought litters in the averaged litter", "our inference"
    ),
    "harem_size": Parameter(12, "females", "most that one male mates with", low=0, source=TABLE),
    "carrying_capacity": Parameter(
        1e6, "animals", "the start scales with it", low=100, source=TABLE
    ),
    "density_exponent": Parameter(
        1, "", "1 is linear; 2.39 puts the fastest growth near 60% of capacity", low=0.5, high=20
    ),
    "extinction_threshold": Parameter(
        5000, "animals", "below which the population is lost", low=0, source=TEXT
    ),
}

HUNTING = {
    "poached_per_kill": Parameter(
        0, "animals", "poached for each one in the quota (0.16 in the paper)", low=0, source=TEXT
    ),
    "poaching_male_share": _fraction(0.75, "of the poachers' kill that is adult males"),
    "male_value": _value(308, "an adult male"),
    "female_value": _value(5, "an adult female"),
    "juvenile_value": _value(3, "a juvenile"),
}

# Only the named rules read these. The defaults are the paper's recommendation.
STRATEGY = {
    "rate": _fraction(0.1, "of the population that the rule `proportional` takes"),
    "quota": Parameter(20_000, "animals", "that the rule `constant-offtake` takes", low=0),
    "level": Parameter(800_000, "animals", "that the rule `escapement` leaves", low=0),
    "male_share": _fraction(0.8, "of adult males in a named rule's kill, if it is structured"),
    "structured": Parameter(True, description="false makes a named rule take every class alike"),
    "years": Parameter(
        "every",
        description="in which a named rule hunts: every, even or safe",
        choices=("every", "even", "safe"),
    ),
}
