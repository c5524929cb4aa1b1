"""The breeding problem: a species and a breeding system, put together."""

from dataclasses import replace

from mdp import Axis, Harvest, InputError, Names, Output, Parameter, Problem
from problems.breeding.equations import HUNTERS, Population
from problems.breeding.life_table import COLUMNS, LifeTable, read_life_table
from problems.breeding.species import SPECIES, SUPPRESSED_LIFE_TABLE
from problems.layout import laid_out
from problems.male_effects import EFFECT_SETTINGS, MALE_EFFECTS

SOURCE = "Greene et al. 1998"
OWN = "own"
START = 100.0
# Nothing limits growth, and the growth rate is measured over 300 intervals.
LARGEST = 1e300
MOST_INTENSITY = 5.0


def _given(name: str, value: float) -> Parameter:
    return replace(EFFECT_SETTINGS[name], value=value, source=f"{SOURCE}, appendix 2")


def _unset(name: str, meaning: str = "not given") -> Parameter:
    kind = EFFECT_SETTINGS[name]
    return replace(kind, value=0.0, low=0, description=f"{kind.description}; 0 means {meaning}")


PARAMETERS = {
    "species": Parameter("generic", description=", ".join(SPECIES), choices=tuple(SPECIES)),
    "life_table": Parameter("", description="a CSV or xlsx file, in place of the species' own"),
    "male_effect": Parameter(
        OWN, description="the breeding system, or the species' own", choices=(OWN, *MALE_EFFECTS)
    ),
    "harem_size": _unset("harem_size", "the species' own"),
    "barren_harem_size": _unset("barren_harem_size"),
    "coalition_size": _unset("coalition_size"),
    "normal_sex_ratio": _unset("normal_sex_ratio"),
    "takeover_chance": _given("takeover_chance", 0.75),
    "takeover_attempts": _given("takeover_attempts", 1.0),
    "takeover_success": _given("takeover_success", 0.15),
    "recruit_experience": Parameter(
        1.0, "share", "of a harem that a first-season male mates with", low=0, high=1, source=SOURCE
    ),
    "male_birth_share": Parameter(
        0.5, "share", "of young that are male", low=0, high=1, source=SOURCE
    ),
}


def _life_table(p: Names, male_effect: str) -> LifeTable:
    if p.life_table:
        return read_life_table(p.life_table)
    species = SPECIES[p.species]
    if species.life_table is None:
        raise InputError(
            f"{SOURCE} print no life table for the {p.species}, only {species.known}. Give your "
            f"own with the setting life_table=FILE.csv, in the columns {', '.join(COLUMNS)}."
        )
    suppressed = p.species == "generic" and male_effect == "suppression"
    return SUPPRESSED_LIFE_TABLE if suppressed else species.life_table


def _population(p: Names) -> Population:
    species = SPECIES[p.species]
    male_effect = species.male_effect if p.male_effect == OWN else p.male_effect
    table = _life_table(p, male_effect)
    for name in MALE_EFFECTS[male_effect].needs:
        value = p[name] or (species.harem_size if name == "harem_size" else 0)
        if not value and not PARAMETERS[name].value:
            raise InputError(
                f"The male effect '{male_effect}' needs '{name}', which {SOURCE} do not give for "
                f"the species '{p.species}'. Set it."
            )
        EFFECT_SETTINGS[name].set_to(name, value)
    return Population(
        table=table,
        male_effect=male_effect,
        species_harem_size=float(species.harem_size or 0),
        breeds_before_dying=species.breeds_before_dying,
    )


def _layout(p: Names) -> dict[str, object]:
    population = _population(p)
    return {
        "states": dict.fromkeys(population.names, Axis.linear(0, LARGEST, 2, unit="animals")),
        "start": dict.fromkeys(population.names, START),
        "transition": population.step,
        "reward": population.killed,
        "extinct": lambda s, p: population.numbers(s).sum() <= 0,
        "harvest": Harvest(
            "intensity",
            population.hunted,
            taken=population.killed,
            of="animals of the hunted kinds",
        ),
        "outputs": {
            "population": Output(lambda s, a, p: population.numbers(s).sum(), "animals"),
            "killed": Output(population.killed, "animals", quota=True),
            "offtake": Output(population.offtake, "share", "share of the hunted groups killed"),
        },
        "unsolvable": f"it has {len(population.names)} classes, and no limit to its growth",
    }


problem = Problem(
    name="breeding",
    description="Breeding systems under three kinds of hunting (Greene et al. 1998)",
    caveat="This model has no weather and no density dependence. It compares breeding systems, "
    "and is no basis for a quota.",
    **laid_out(PARAMETERS, _layout),
    actions={
        "intensity": Axis.linear(0, MOST_INTENSITY, 101, label="hunting intensity"),
        "hunters": Axis.discrete(list(HUNTERS), label="kind of hunting"),
    },
    cap=lambda s, a, p: {"intensity": a.intensity, "hunters": a.hunters},  # nothing is infeasible
    reward_unit="animals",
)
