"""The parameters of Milner-Gulland (1997), Tables 1 and 3."""

from mdp import Parameter

BIOLOGY = "Milner-Gulland 1997, Table 1"
ECONOMICS = "Milner-Gulland 1997, Table 3"
TEXT = "Milner-Gulland 1997"

# Both winter and summer can be bad, so a year is one of four. The order is harsh + 2 × drought.
CLIMATES = {
    "good": "a good year",
    "harsh": "a year with a harsh winter",
    "drought": "a year with a drought",
    "both": "a year with both",
}
_ANNUAL_MORTALITY = {
    "female": (0.10, 0.15, 0.20, 0.25),
    "male": (0.25, 0.50, 0.25, 0.50),
    "juvenile": (0.25, 0.35, 0.50, 0.60),
}
_WINTER_SHARE = {"female": 2 / 3, "male": 1.0, "juvenile": 0.3}
_MEAT_KG = {"male": 25.0, "female": 16.0, "juvenile": 10.0}


def _share(value: float, description: str, source: str = BIOLOGY, unit: str = "share") -> Parameter:
    return Parameter(value, unit, description, low=0, high=1, source=source)


def _amount(value: float, unit: str, description: str, source: str, low: float = 0) -> Parameter:
    return Parameter(value, unit, description, low=low, source=source)


def _litter(value: float, description: str) -> Parameter:
    return _amount(value, "calves", f"litter of {description}", BIOLOGY)


PARAMETERS = {
    "scenario": Parameter(
        2,
        description="male effect on births: 1 none, 2 harems, 3 linear decline, 4 squared decline",
        choices=(1, 2, 3, 4),
        source=TEXT,
    ),
    "harem_size": _amount(12, "females", "most that one male mates with, in scenario 2", TEXT),
    "normal_sex_ratio": _amount(
        0.3, "males per female", "below which births fall, in scenarios 3 and 4", TEXT, low=1e-6
    ),
    "poaching": _share(0, "of the population, taken before the legal hunt", "0.1 in Table 7"),
    "poaching_male_share": _share(1, "of the poachers' kill that is adult males", TEXT),
    "carrying_capacity": _amount(
        1e6, "animals", "the grid and the start scale with it", f"{TEXT}, Tables 4 and 8", low=100
    ),
    "density_mortality": _share(0.17, "of every class that dies at carrying capacity", TEXT),
    "extinction_threshold": _amount(
        32_000, "animals", "at or below which the population is lost", f"{TEXT}, Table 4"
    ),
    "harsh_winter_probability": _share(0.1, "of a harsh winter", unit="chance a year"),
    "drought_probability": _share(0.3, "of a summer drought", unit="chance a year"),
    **{
        f"{animal}_mortality_{climate}": _share(rate, f"of {animal}s that die in {year}")
        for animal, rates in _ANNUAL_MORTALITY.items()
        for (climate, year), rate in zip(CLIMATES.items(), rates, strict=True)
    },
    **{
        f"{animal}_winter_share": _share(share, f"of {animal} mortality that falls in winter")
        for animal, share in _WINTER_SHARE.items()
    },
    "adult_pregnancy": _share(0.96, "of adult females that bear young after a good winter"),
    "adult_pregnancy_harsh": _share(0.85, "of adult females that bear young after a harsh one"),
    "juvenile_pregnancy": _share(0.85, "of juvenile females that bear young after a good winter"),
    "juvenile_pregnancy_harsh": _share(0.5, "of juvenile females that do after a harsh one"),
    "adult_litter": _litter(1.75, "an adult female, in a good summer"),
    "adult_litter_drought": _litter(1, "an adult female, in a drought"),
    "juvenile_litter": _litter(1.05, "a juvenile female, in a good summer"),
    "juvenile_litter_drought": _litter(1, "a juvenile female, in a drought"),
    "previous_summer": Parameter(
        False,
        description="litters follow last summer, which becomes the state `last_drought`",
        source=f"{TEXT}, Table 8",
    ),
    "die_off_probability": _share(0, "of a mass die-off", "our extension", "chance a year"),
    "die_off_severity": _share(0.6, "of every class killed in a die-off", "our extension"),
    "horn_price": _amount(300, "1990 roubles", "of a pair of horns", ECONOMICS),
    "meat_price": _amount(0.3, "1990 roubles", "of a kilogram of meat", ECONOMICS),
    **{
        f"{animal}_meat": _amount(mass, "kg", f"usable meat on one {animal}", ECONOMICS)
        for animal, mass in _MEAT_KG.items()
    },
    "kill_cost": _amount(3, "1990 roubles", "of killing one animal", ECONOMICS),
    "fixed_cost": _amount(3_075_000, "1990 roubles", "of a year's management", f"{TEXT}, Table 8"),
}

# Yields stay in units of the paper's fixed cost when that cost is changed, as in its Table 8.
MONEY_UNIT = PARAMETERS["fixed_cost"].value
