"""From solved values to an action at an exact state."""

from mdp.advice.advising import (
    Advice,
    QuotaWording,
    advise,
    look_up,
    quota_names,
    quotas_of,
    require_year,
    risk_among,
    risk_next_year,
    warn_if_fatal,
)
from mdp.advice.lookahead import Lookahead
from mdp.advice.policy_map import Tabulated, look_ahead, tabulate, to_dataset
from mdp.advice.refinement import Refinement
