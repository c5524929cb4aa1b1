"""What solving for several models needs, beyond solving for one."""

from mdp.rivals.active import ActiveLookahead, Learning, regret_problem, require_small
from mdp.rivals.candidates import (
    MOST_CANDIDATES,
    OF_FIT,
    Rivals,
    by_fit,
    candidates_of,
    drawn_from,
    led,
    shares_of,
)
from mdp.rivals.robust_backup import RobustBackup
from mdp.rivals.sharing import decision_groups
from mdp.rivals.support_points import representative
