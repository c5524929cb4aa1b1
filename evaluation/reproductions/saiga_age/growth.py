"""Tables 4 and 5: what the projection matrices say."""

import numpy as np
import pandas as pd

from evaluation.reproductions.study import titled
from problems.saiga_age import problem, published
from problems.saiga_age.matrices import (
    CLIMATES,
    Settings,
    equilibrium_size,
    growth_rate,
    mean_matrix,
    projection_matrix,
    structure,
)
from problems.saiga_age.parameters import CLASSES

_QUANTITIES = ("growth rate", "equilibrium", "juveniles", "adult females", "adult males")
_PROBABILITIES = {
    "drought": ["drought_probability"],
    "dzhut": ["harsh_winter_probability"],
    "both": ["drought_probability", "harsh_winter_probability"],
}
# The climates that a change applies to, and the seasons whose survival it scales.
_YEARS = {
    "all years": ((1, 2, 3, 4), ("summer", "winter")),
    "droughts": ((3, 4), ("summer",)),
    "dzhuts": ((2, 4), ("winter",)),
}
_ANIMALS = {
    "male survival": (("male",), slice(None)),
    "female survival": (("female",), slice(None)),
    "juvenile survival": (("female", "male"), slice(1)),
}


def table_4() -> pd.DataFrame:
    settings, rows = problem.settings, []
    matrices: dict[int | str, np.ndarray] = {
        state: projection_matrix(settings, state) for state in CLIMATES
    }
    for state, matrix in (matrices | {"mean": mean_matrix(settings)}).items():
        males, females, juveniles = CLASSES.counted @ structure(matrix)
        ours = (growth_rate(matrix), equilibrium_size(matrix, settings), juveniles, females, males)
        figures = zip(_QUANTITIES, published.TABLE_4[state], ours, strict=True)
        rows += [(str(state), *row) for row in figures]
    table = pd.DataFrame(rows, columns=["state", "quantity", "published", "ours"])
    return titled(table, "Table 4: states 1 (good), 2 (dzhut), 3 (drought), 4 (both)")


def table_5() -> pd.DataFrame:
    settings = problem.settings
    cases = []
    for event, figures in published.TABLE_5A.items():
        for factor, figure in zip((2.0, 0.0), figures, strict=True):
            changed = {name: factor * settings[name] for name in _PROBABILITIES[event]}
            change = f"probability of {event} × {factor:g}"
            cases.append(("a", change, figure, mean_matrix(settings | changed)))
    for (years, rate), figures in published.TABLE_5B.items():
        climates, seasons = _YEARS[years]
        for factor, figure in zip((1.2, 0.8), figures, strict=True):
            changes = dict.fromkeys(climates, _scaled(settings, rate, seasons, factor))
            change = f"{rate} in {years} × {factor}"
            cases.append(("b", change, figure, mean_matrix(settings, changes)))
    for age, figure in published.TABLE_5C.items():
        alike = {
            name: np.full(CLASSES.females, settings[name][int(age == "adult")])
            for name in ("litter", "litter_drought", "pregnancy", "pregnancy_harsh")
        }
        cases.append(("c", f"{age} fecundity at every age", figure, mean_matrix(settings | alike)))
    table = pd.DataFrame(
        [(*case, growth_rate(matrix)) for *case, matrix in cases],
        columns=["part", "change", "published", "ours"],
    )
    return titled(table, "Table 5: sensitivity of the mean growth rate")


def _scaled(settings: Settings, rate: str, seasons: tuple[str, ...], factor: float) -> Settings:
    """Survival may pass 1 here, as it must have in the paper to give a growth rate of 1.58."""
    if rate == "fecundity":
        return {name: factor * settings[name] for name in ("litter", "litter_drought")}
    sexes, ages = _ANIMALS[rate]
    prefixes = tuple(f"{sex}_{season}_mortality" for sex in sexes for season in seasons)
    changed = {name: np.array(settings[name]) for name in settings if name.startswith(prefixes)}
    for mortality in changed.values():
        mortality[ages] = 1 - factor * (1 - mortality[ages])
    return changed
