"""From solved values to an action at an exact state."""

from mdp.advice.advising import (
    Advice,
    QuotaWording,
    advice_at,
    advice_for,
    advise_all,
    look_up,
    quota_names,
    quotas_of,
    require_year,
    warn_of,
)
from mdp.advice.feedback import DIALS, TRAINED, Feedback
from mdp.advice.future import Future, Spread
from mdp.advice.lookahead import NEGLIGIBLE, Lookahead
from mdp.advice.policy_map import Tabulated, require_table, tabulate, to_dataset
from mdp.advice.searched import Searched
from mdp.advice.year_ahead import best_actions, look_ahead, one_year, risk_next_year
