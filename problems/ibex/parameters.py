"""The settings of the ibex models.

Constants that were fitted together, and mean nothing apart, stand in the equations that use them.
"""

from mdp import Parameter

CHAPTER = '"Applying the Supply & Demand model to the North Tien Shan"'
PRINTED = f"{CHAPTER}, Table 6-2"
ASSUMED = "our assumption"
CALIBRATED = "our calibration"
EXTENSION = "our extension"

VARIANTS = ("managed", "fitted", "individual", "herd", "sampled")
SCENARIOS = (
    "baseline",
    "inelastic demand",
    "fast adjustment",
    "fast entry",
    "no cap on groups",
    "doubled wage",
    "rising wage",
)

_TINY = 1e-3  # the least value of anything that is divided by


def _amount(
    value: float, unit: str, description: str, source: str = PRINTED, low: float = 0
) -> Parameter:
    return Parameter(value, unit, description, low=low, source=source)


def _travel(value: float, variants: str) -> Parameter:
    return _amount(value, "days", f"round trip, calibrated, in {variants}", CALIBRATED)


def _capacity(value: float, variants: str) -> Parameter:
    description = f"carrying capacity in {variants}"
    return Parameter(value, "animals", description, low=100, high=100_000, source=PRINTED)


_MANAGER = {
    "legal_price": _amount(2000, "som", "net income from one animal of the quota", EXTENSION),
    "fine": _amount(5000, "som", "paid by a group for each kill that is detected", EXTENSION),
    "patrol_cost": _amount(
        300_000, "som a year", "of patrols that would detect 63% of kills", EXTENSION
    ),
}

_POACHERS = {
    "price": _amount(70, "som per kg", "of poached meat", CHAPTER),
    "wage": _amount(50, "som a day", "that a hunter could earn elsewhere"),
    "material_cost": _amount(6, "som", "for each hunter, of one kill", ASSUMED),
    "handling_time": _amount(0.25, "days", "to deal with one carcass", ASSUMED),
    "group_size": _amount(2, "hunters", "who share a kill", low=1),
    "trip_limit": _amount(5, "days", "longest hunting trip, travel included", low=_TINY),
    "season_days": _amount(10, "days a year", "that a group hunts", low=_TINY),
    "adjustment_rate": _amount(1, "groups per som a day", "entry for each som of profit", CHAPTER),
    "most_groups": _amount(500, "groups", "that could hunt, save in scenarios 4 and 6", CHAPTER, 1),
    "area": _amount(3380 / 2.39, "km²", "open to ibex, as one patch", "our inference", low=1),
}

_FITTED = {
    "fitted_travel_time": _travel(0.78, "the managed and fitted variants"),
    "fitted_growth_rate": _amount(0.3389, "a year", "in the managed and fitted variants"),
    "fitted_capacity": _capacity(3143, "the managed and fitted variants"),
}

_A_PRIORI = {
    "sectors": Parameter(
        "", description="a table of area, capacity and travel_time, in place of one patch"
    ),
    "a_priori_travel_time": _travel(2.9, "the individual and herd variants"),
    "a_priori_growth_rate": _amount(
        0.25, "a year", "in the individual, herd and sampled variants", low=_TINY
    ),
    "a_priori_capacity": _capacity(3380, "the individual, herd and sampled variants"),
    "a_priori_weight": _amount(40, "kg", "of meat, in the individual and herd variants", low=1),
    "a_priori_search_time": _amount(
        2.5, "days", "to find a kill at half capacity, in those two variants", CHAPTER, _TINY
    ),
}

_SAMPLED = {
    "sampled_travel_time": _travel(2.2, "the sampled variant"),
    "survey_stock": Parameter(
        1000, "animals", "in the year of the survey", low=20, high=100_000, source=CHAPTER
    ),
    "survey_cover": Parameter(
        2 / 3, "share", "of the habitat that is surveyed", low=0.01, high=1, source=CHAPTER
    ),
    "survey_hunts": Parameter(
        150, "trips", "that are recorded", low=1, high=10_000, whole=True, source=CHAPTER
    ),
    "survey_seed": Parameter(0, description="picks one random survey", low=0, whole=True),
}

PARAMETERS = {
    "variant": Parameter(
        "managed",
        description="managed can be solved; fitted, individual, herd and sampled are simulated",
        choices=VARIANTS,
    ),
    "scenario": Parameter(
        0,
        description=", ".join(f"{number} {name}" for number, name in enumerate(SCENARIOS)),
        choices=tuple(range(len(SCENARIOS))),
        source=f"{CHAPTER}, section 6.4",
    ),
    **_MANAGER,
    **_POACHERS,
    **_FITTED,
    **_A_PRIORI,
    **_SAMPLED,
}
