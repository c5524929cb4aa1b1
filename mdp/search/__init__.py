"""Solving with no grid: improving a policy by simulation. A search proves nothing."""

from mdp.search.refusals import search_objection
from mdp.search.searching import SCORED_PATHS, Found, search, searched_solution
from mdp.search.trials import MOST_YEARS, Trials, Worlds, mean_and_error
