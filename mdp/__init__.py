"""Stochastic dynamic programming on interpolated grids."""

from _harvest_mdp_guard import require_ours

require_ours(__name__)

from mdp.advice import Advice
from mdp.checking import check
from mdp.errors import InputError, ModelWarning, SolveError
from mdp.solution import Solution
from mdp.solving import solve
from mdp.stating import (
    Aim,
    Axis,
    Counts,
    Escapement,
    Harvest,
    Names,
    Output,
    Parameter,
    Problem,
    Shock,
    Survey,
)
from mdp.tables import from_pairs, from_quantecon, from_table, to_quantecon

__all__ = [
    "Advice",
    "Aim",
    "Axis",
    "Counts",
    "Escapement",
    "Harvest",
    "InputError",
    "ModelWarning",
    "Names",
    "Output",
    "Parameter",
    "Problem",
    "Shock",
    "Solution",
    "SolveError",
    "Survey",
    "check",
    "from_pairs",
    "from_quantecon",
    "from_table",
    "solve",
    "to_quantecon",
]
