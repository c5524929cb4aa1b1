"""The ibex problem. The setting `variant` swaps its states, shocks and equations."""

from collections.abc import Callable
from functools import partial
from weakref import WeakKeyDictionary

import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp import Axis, Counts, Harvest, InputError, Names, Output, Problem
from problems.ibex import economics, management, open_access
from problems.ibex.a_priori import LARGEST_STOCK, APriori, assumed_quarry
from problems.ibex.ecology import Ecology, PoachingYear
from problems.ibex.fitted import Fitted
from problems.ibex.landscape import landscape_for, require_time_to_hunt
from problems.ibex.parameters import PARAMETERS
from problems.ibex.survey import surveyed_quarry
from problems.layout import laid_out

ENFORCEMENT = Axis.linear(0, 0.8, 41, unit="share", label="poached kills that are detected")
EVASION = Axis.linear(0.2, 1, 41, unit="share", label="poached kills that are not")
# Where nothing caps effort, its axis ends at so many times the usual cap.
UNCAPPED_ON_GRID, UNCAPPED_IN_SIMULATION = 3, 1000

_TRACED_YEARS: WeakKeyDictionary[Names, PoachingYear] = WeakKeyDictionary()


def ecology_for(p: Names) -> Ecology:
    """The biology and hunting that the settings choose."""
    if p.variant in ("managed", "fitted", "sampled"):
        require_time_to_hunt(p.fitted_travel_time, "'fitted_travel_time'", p)
    if p.variant in ("managed", "fitted"):
        if p.sectors:
            raise InputError(
                f"The {p.variant} variant has one patch, but 'sectors' is '{p.sectors}'. "
                "Set 'variant' to individual, herd or sampled, or leave 'sectors' out."
            )
        return Fitted()
    landscape = landscape_for(p)
    quarry = surveyed_quarry if p.variant == "sampled" else assumed_quarry
    return APriori.of(landscape, quarry(landscape, p))


def _layout(p: Names) -> dict[str, object]:
    ecology = ecology_for(p)
    return _managed(p) if p.variant == "managed" else _open_access(ecology, p)


def _managed(p: Names) -> dict[str, object]:
    groups = p.most_groups * (UNCAPPED_ON_GRID if economics.uncapped(p) else 1)
    states, actions = _axes(1.5 * p.fitted_capacity, groups)
    return {
        "states": states,
        "actions": actions,
        "after": {**states, "evasion": EVASION},
        "escapement": management.ESCAPEMENT,
        "shocks": management.SHOCKS,
        "start": {"stock": p.fitted_capacity, "effort": 0},
        "transition": None,
        "decision": management.legal_hunt,
        "nature": lambda y, z, p: management.rest_of_year(y, z, p).following,
        "extinct": management.extinct,
        "outputs": _outputs(management.year),
        "unsolvable": "",
    }


def _open_access(ecology: Ecology, p: Names) -> dict[str, object]:
    groups = p.most_groups * (UNCAPPED_IN_SIMULATION if economics.uncapped(p) else 1)
    states, actions = _axes(LARGEST_STOCK * ecology.capacity(p), groups)
    year = partial(open_access.year, ecology)
    return {
        "states": {**states, **open_access.MEMORY},
        "actions": actions,
        "after": None,
        "escapement": None,
        "shocks": open_access.shocks(ecology),
        "start": {"stock": ecology.capacity(p), "effort": 0} | dict.fromkeys(open_access.MEMORY, 0),
        "transition": lambda s, a, z, p: year(s, a, z, p).following,
        "decision": None,
        "nature": None,
        "extinct": open_access.extinct,
        "outputs": _outputs(year),
        "unsolvable": f"the {p.variant} variant remembers past years, unlike the managed one",
    }


def _axes(animals: float, groups: float) -> tuple[dict[str, Axis], dict[str, Axis]]:
    """The first few poachers take the most each, so nodes crowd towards no effort."""
    states = {
        "stock": Axis.quadratic(0, animals, 51, unit="animals", label="winter stock"),
        "effort": Axis.points(
            groups * np.linspace(0, 1, 17) ** 3, unit="groups", label="poachers expected"
        ),
    }
    quota = Axis.quadratic(0, animals, 101, unit="animals", label="legal quota")
    return states, {"quota": quota, "enforcement": ENFORCEMENT}


def _outputs(year: Callable[..., PoachingYear]) -> dict[str, Output]:
    def of_year(read: Callable[[PoachingYear], Array], unit: str, label: str) -> Output:
        return Output(lambda s, a, z, p: read(_once(year, s, a, z, p)), unit, label)

    return {
        "legal_kill": Output(lambda s, a, p: a.quota, "animals", "legal kill", quota=True),
        "patrol_spending": Output(
            lambda s, a, p: economics.patrol_spending(a.enforcement, p), "som", "spent on patrols"
        ),
        "poached": of_year(lambda year: year.kills, "animals", "poached"),
        "poached_meat": of_year(lambda year: year.kills * year.weight, "kg", "poached meat"),
        "groups": of_year(lambda year: year.groups, "groups", "poachers who hunted"),
        "meat_cost": of_year(lambda year: year.cost, "som per kg", "poachers' cost"),
    }


def _once(
    year: Callable[..., PoachingYear], s: Names, a: Names, z: Names, p: Names
) -> PoachingYear:
    """Outputs are traced together, so they can share one copy of the year."""
    if z not in _TRACED_YEARS:
        _TRACED_YEARS[z] = year(s, a, z, p)
    return _TRACED_YEARS[z]


def _counted(s: Names, p: Names) -> dict[str, Array]:
    return {"stock": s.stock, "effort": s.effort}


problem = Problem(
    name="ibex",
    description="Siberian ibex of the North Tien Shan: a quota and patrols against open access",
    caveat=(
        "The travel time is calibrated, and the legal price, fine and patrol cost are "
        "illustrations of ours. They are no basis for a real quota."
    ),
    **laid_out(PARAMETERS, _layout),
    feasible=lambda s, a, p: a.quota <= s.stock,
    cap=lambda s, a, p: {"quota": jnp.minimum(a.quota, s.stock), "enforcement": a.enforcement},
    reward=economics.net_income,
    reward_unit="som",
    criterion="average",
    counts=Counts(_counted, _counted),
    harvest=Harvest("quota", lambda s, p: s.stock),
)
