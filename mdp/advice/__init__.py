"""From solved values to an action at an exact state."""

from mdp.advice.advising import (
    Advice,
    Decision,
    QuotaWording,
    advice_at,
    advise,
    look_up,
    quota_names,
    quotas_of,
    require_year,
    risk_among,
    risk_next_year,
    warn_of,
)
from mdp.advice.feedback import DIALS, TRAINED, Feedback
from mdp.advice.future import Future, Spread
from mdp.advice.lookahead import NEGLIGIBLE, Lookahead
from mdp.advice.policy_map import Tabulated, look_ahead, require_table, tabulate, to_dataset
from mdp.advice.searched import Searched
