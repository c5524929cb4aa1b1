"""What is known of the state and the model, and acting on it."""

from mdp.belief.adaptive import (
    Learning,
    Plan,
    adaptive_lookahead,
    adaptive_plan,
    informed_lookaheads,
)
from mdp.belief.candidates import Candidates, Rivals, shares_of
from mdp.belief.ensemble import Ensemble
from mdp.belief.learner import FLOOR, GUESSES, Knowledge, Learner
from mdp.belief.robust import robust_lookahead, robust_optimum
from mdp.belief.tabulation import fault_among, tabulate
