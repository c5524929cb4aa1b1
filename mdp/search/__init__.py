"""Solving with no grid: improving a policy by simulation. A search proves nothing."""

from mdp.search.refusals import search_objection
from mdp.search.retraining import Retraining
from mdp.search.searching import SCORED_PATHS, search
from mdp.search.trials import Arena, Trials, mean_and_error
from mdp.search.tuning import RuleParameter, evolved, largest_sizes
