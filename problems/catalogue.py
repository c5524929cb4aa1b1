"""The built-in problems."""

import importlib

from mdp import Problem

# Each module defines `problem`, and is imported only when asked for.
BUILT_IN = {
    "saiga": "problems.saiga",
    "saiga-age": "problems.saiga_age",
    "saiga-zhirnov": "problems.saiga_zhirnov",
    "ibex": "problems.ibex",
    "breeding": "problems.breeding",
    "fishery": "problems.fishery",
    "biomass": "problems.biomass",
}


def built_in(name: str) -> Problem:
    return importlib.import_module(BUILT_IN[name]).problem
