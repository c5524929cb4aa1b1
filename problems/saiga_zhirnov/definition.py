"""The saiga-zhirnov problem: eighteen classes, projected under scripted weather."""

from functools import partial

from mdp import Axis, Harvest, Names, Output, Problem
from mdp.arrays import Scalar
from problems.saiga_zhirnov import equations
from problems.saiga_zhirnov.parameters import CLASSES, COMPOSITIONS, PARAMETERS, START
from problems.weather import droughts_and_harsh_winters

# Nothing limits growth. At 42% a year, a class takes six centuries to reach this.
_MOST = 1e100

_ACTIONS = {
    "hunt": "quota, of the population",
    "male_share": "adult males in the quota",
    "young_share": "young in the quota",
}


def _by_composition(shares: dict[str, float], s: Names, p: Names) -> dict[str, Scalar]:
    return {"hunt": p.rate, **shares}


problem = Problem(
    name="saiga-zhirnov",
    description="Saiga antelope: a ten-year projection by age and sex, to simulate (Zhirnov 1982)",
    caveat="This model has no density dependence and no lack of males, so it flatters any hunt.",
    unsolvable="it has eighteen age and sex classes",
    params=PARAMETERS,
    states=CLASSES.axes(_MOST),
    start=CLASSES.state(START),
    actions={
        name: Axis.linear(0, 1, 21, unit="share", label=label) for name, label in _ACTIONS.items()
    },
    shocks=droughts_and_harsh_winters(),
    transition=equations.cycle,
    reward=equations.animals_killed,
    reward_unit="animals",
    feasible=equations.feasible,
    cap=equations.quota_issued,
    horizon=10,
    counts=CLASSES.census(START),
    harvest=Harvest("hunt", CLASSES.population, rate=True),
    outputs={
        **CLASSES.quotas(equations.kill),
        "population": Output(lambda s, a, p: CLASSES.population(s, p), "animals"),
        "first_year_births": Output(equations.first_year_births, "share", "births to group I"),
    },
    rules={
        "proportional": equations.proportional,
        **{name: partial(_by_composition, shares) for name, shares in COMPOSITIONS.items()},
    },
)
