"""Tables 11-3 and 11-4: whether tourist hunting in the Selous Game Reserve is sustainable."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from evaluation.reproductions.breeding.growth import SteadyHunting
from evaluation.reproductions.study import titled
from mdp import Parameter
from mdp.errors import unknown_name
from problems.breeding import problem
from problems.breeding.species import SELOUS, SPECIES

_BIRTH_INTERVAL = Parameter(1.0, "years", low=0.01)


def selous_table(**species: Mapping[str, object]) -> pd.DataFrame:
    """The offtake of each species beside the most that it can bear, in percent a year.

    Only the dikdik has a life table. For another, give its settings by its name, with its
    `birth_interval` in years if that is not 1: `lion={"life_table": "lion.csv", "harem_size": 6}`.
    """
    for name in species:
        if name not in SELOUS:
            raise unknown_name("species", name, SELOUS)
    rows = []
    for name, record in SELOUS.items():
        offtake = record.shot_a_year / record.hunted_population
        row = {
            "species": name,
            "hunters": record.hunters,
            "population": record.hunted_population,
            "shot": record.shot_a_year,
            "percent": 100 * offtake,
            "published_percent": record.published_percent,
            "sustainable_percent": np.nan,
            "declines": "needs a life table",
            "published_declines": "yes" if record.published_decline else "no",
        }
        if name in species or SPECIES[name].life_table:
            most = _most_a_year(name, dict(species.get(name, {})))
            row |= {
                "sustainable_percent": 100 * most,
                "declines": "yes" if offtake > most else "no",
            }
        rows.append(row)
    return titled(rows, "Tourist hunting in the Selous Game Reserve (Table 11-4)")


def _most_a_year(name: str, settings: dict[str, object]) -> float:
    years = _BIRTH_INTERVAL.set_to("birth_interval", settings.pop("birth_interval", 1)).value
    world = problem.with_settings(**{**settings, "species": name})
    limit = SteadyHunting(world).largest_sustainable(SELOUS[name].hunters)
    return float(1 - (1 - limit.offtake) ** (1 / years)) if limit else 0.0
