"""What is known of the state and the model, and acting on it."""

from mdp.belief.adaptive import (
    Learning,
    Plan,
    adaptive_lookahead,
    adaptive_plan,
    informed_lookaheads,
)
from mdp.belief.candidates import MOST_CANDIDATES, Candidates, Rivals, shares_of
from mdp.belief.census import Census, Method, Sighting, errors_in_words
from mdp.belief.estimates import QUANTILES, Interval, estimates_of, herds_in, interval, with_total
from mdp.belief.filter import Evidence, Filter, Record
from mdp.belief.hedge import Decision, Hedge
from mdp.belief.kills import Year
from mdp.belief.normal import Belief
from mdp.belief.points import for_filtering
from mdp.belief.robust import robust_lookahead, robust_optimum
from mdp.belief.searching import search_among, searched_among
from mdp.belief.tracker import Knowledge, Tracker
from mdp.belief.world import changes_in_world, settings_read, world_of
