"""The saiga-age problem: fifteen classes, which are simulated but never put on a grid."""

from mdp import Axis, Harvest, Names, Output, Parameter, Problem
from problems.layout import laid_out
from problems.saiga_age import equations, matrices
from problems.saiga_age.parameters import BIOLOGY, CLASSES, HUNTING, STRATEGY
from problems.saiga_age.strategies import RULES
from problems.weather import droughts_and_harsh_winters

_MEAN_MATRIX = matrices.mean_matrix({name: entry.value for name, entry in BIOLOGY.items()})
_STRUCTURE = matrices.structure(_MEAN_MATRIX)

_PARAMETERS = {
    **BIOLOGY,
    "density_mortality": Parameter(
        matrices.crowding_at_equilibrium(_MEAN_MATRIX),
        "share",
        "of calves that crowding kills at carrying capacity",
        low=0.001,
        high=1,
        source="derived: it makes the mean matrix of Table 1 stable at carrying capacity",
    ),
    **HUNTING,
    **STRATEGY,
}


def _layout(p: Names) -> dict[str, object]:
    # No calf survives in a larger herd than this, so no class can outgrow the axes.
    crowded = p.carrying_capacity / p.density_mortality ** (1 / p.density_exponent)
    most = crowded * max(1, *p.litter, *p.litter_drought)
    return {
        "states": {
            **CLASSES.axes(most),
            "last_drought": Axis.discrete([0, 1], label="drought in the summer just ended"),
            "safe_year": Axis.discrete([0, 1], label="last two summers and last winter normal"),
        },
        "start": {
            **CLASSES.state(p.carrying_capacity * _STRUCTURE),
            "last_drought": 0,
            "safe_year": 1,
        },
    }


problem = Problem(
    name="saiga-age",
    description="Saiga antelope: fifteen age and sex classes, to simulate (Milner-Gulland 1994)",
    caveat="The saiga parameters date from 1990 and are no basis for a real quota today.",
    unsolvable="it has fifteen age and sex classes",
    **laid_out(_PARAMETERS, _layout),
    actions={
        "hunt": Axis.linear(0, 1, 51, unit="share", label="hunting rate"),
        "male_share": Axis.linear(0, 1, 51, unit="share", label="adult males in the kill"),
    },
    shocks=droughts_and_harsh_winters(),
    transition=equations.year,
    reward=equations.revenue,
    reward_unit="1990 roubles",
    feasible=equations.feasible,
    cap=equations.action_carried_out,
    extinct=equations.extinct,
    counts=CLASSES.census(_STRUCTURE),
    harvest=Harvest(
        "hunt",
        CLASSES.population,
        rate=True,
        sex_ratio=equations.planned_sex_ratio,
        sexes=("adult males", "females of any age"),
    ),
    outputs={
        **CLASSES.quotas(equations.kill),
        "population": Output(lambda s, a, p: CLASSES.population(s, p), "animals"),
        "breeding_sex_ratio": Output(
            equations.breeding_sex_ratio, "adult males per adult female", "sex ratio at the rut"
        ),
        "spring_population": Output(equations.spring_population, "animals", "before calving"),
    },
    rules=RULES,
)
