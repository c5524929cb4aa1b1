"""The saiga problem: its grids, its weather, and the structure that the solver may use."""

from mdp import Axis, Counts, Escapement, Harvest, Names, Output, Problem
from problems.layout import laid_out
from problems.saiga import equations
from problems.saiga.parameters import PARAMETERS
from problems.weather import droughts_and_harsh_winters, event

# Close to the mean of an unhunted herd, for a carrying capacity of a million.
_START_COUNTS = {"adult_males": 278_000, "adult_females": 353_000, "juveniles": 346_000}


def _share_axis(label: str, count: int = 51) -> Axis:
    return Axis.linear(0, 1, count, unit="share", label=label)


def _layout(p: Names) -> dict[str, object]:
    largest = 1.6 * p.carrying_capacity
    memory = {"last_drought": Axis.discrete([0, 1], label="drought last summer")}
    if not p.previous_summer:
        memory = {}
    shocks = droughts_and_harsh_winters()
    if p.die_off_probability > 0:
        shocks["die_off"] = event("die_off_probability")
    start = {name: count * p.carrying_capacity / 1e6 for name, count in _START_COUNTS.items()}
    return {
        "states": {
            "population": Axis.linear(0, largest, 51, unit="animals", label="population"),
            "males": _share_axis("adult males"),
            "females": _share_axis("adult females"),
            **memory,
        },
        # A good hunt leaves few males, and births turn sharply on how few.
        "after": {
            "adult_males": Axis.quadratic(0, largest, 101, unit="animals"),
            "others": Axis.quadratic(0, largest, 51, unit="animals"),
            "female_share": _share_axis("adult females among the others", 21),
            **memory,
        },
        "shocks": shocks,
        "start": start | dict.fromkeys(memory, 0),
    }


def _killed(kind: int, label: str) -> Output:
    return Output(lambda s, a, p: equations.kill(s, a, p)[kind], "animals", label, quota=True)


problem = Problem(
    name="saiga",
    description="Saiga antelope: three classes, male effects and poaching (Milner-Gulland 1997)",
    caveat="The saiga parameters date from 1990 and are no basis for a real quota today.",
    **laid_out(PARAMETERS, _layout),
    actions={
        "hunt": _share_axis("hunting rate"),
        "male_share": _share_axis("adult males in the kill"),
    },
    valid=equations.shares_possible,
    valid_rule="the shares of adult males and adult females must sum to at most 1",
    feasible=equations.feasible,
    cap=equations.action_carried_out,
    reward=equations.yearly_yield,
    reward_unit="fixed costs",
    decision=equations.hunt,
    nature=equations.breed_and_survive,
    extinct=equations.extinct,
    extinct_reward=equations.idle_yield,
    criterion="average",
    escapement=Escapement(("adult_males", "others"), equations.worth, equations.action_leaving),
    counts=Counts(equations.counts, equations.census),
    harvest=Harvest(
        "hunt",
        lambda s, p: s.population,
        rate=True,
        sex_ratio=equations.sex_ratio,
        sexes=("adult males", "females of any age"),
    ),
    outputs={
        "males_killed": _killed(0, "adult males"),
        "others_killed": _killed(1, "females and juveniles"),
    },
    rules={"paper-rule": equations.paper_rule},
    alternatives={"scenario": (1, 2, 3, 4)},
)
