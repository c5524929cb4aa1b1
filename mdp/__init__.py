"""Stochastic dynamic programming on interpolated grids."""

from _harvest_mdp_guard import require_ours

require_ours(__name__)

from mdp.advice import Advice
from mdp.axis import Axis
from mdp.checking import check
from mdp.declarations import Counts, Escapement, Harvest, Output
from mdp.errors import InputError, ModelWarning, SolveError
from mdp.names import Names
from mdp.parameter import Parameter
from mdp.problem import Problem
from mdp.shock import Shock
from mdp.solution import Solution
from mdp.solving import solve
from mdp.tables.exchange import from_quantecon, to_quantecon
from mdp.tables.problems import from_pairs, from_table

__all__ = [
    "Advice",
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
    "check",
    "from_pairs",
    "from_quantecon",
    "from_table",
    "solve",
    "to_quantecon",
]
