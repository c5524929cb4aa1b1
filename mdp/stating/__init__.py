"""What an author writes: a problem and its parts."""

from mdp.stating.axis import EDGE_SLACK, ON_NODE, Axis, finite_number
from mdp.stating.declarations import (
    ON_TARGET,
    Aim,
    Counts,
    Covariate,
    Escapement,
    Harvest,
    Individuals,
    Level,
    NamedEquation,
    Output,
    Tags,
)
from mdp.stating.draws import Draws, WeighedFit, as_settings, entry_of
from mdp.stating.names import Names
from mdp.stating.normal_points import Points, scattered, standardised
from mdp.stating.objective import LEARNT_MEAN, WEIGHTED_MEAN, WORST_CASE, Objective
from mdp.stating.parameter import SET_BY_HAND, Parameter
from mdp.stating.problem import Problem
from mdp.stating.shock import SUM_TOLERANCE, Shock, probability_fault, stretched_normal
from mdp.stating.survey import FIELDWORK, Size, Survey
from mdp.stating.table import Table, first_marked
