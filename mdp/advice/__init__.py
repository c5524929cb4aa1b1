"""From solved values to an action, at an exact state or under a belief."""

from mdp.advice.action_value import ActionValue
from mdp.advice.advising import (
    CAP_SLACK,
    Advice,
    QuotaWording,
    advice_at,
    advice_for,
    advice_in_words,
    advise_all,
    as_set,
    counted_whole,
    fault_among,
    look_up,
    quota_names,
    quotas_of,
    require_year,
    rounded_within,
    warn_of,
)
from mdp.advice.decision_rule import Acting, DecisionRule, best_actions
from mdp.advice.lookahead import NEGLIGIBLE, Lookahead
from mdp.advice.losses import NEAR_BEST, QuotaLosses
from mdp.advice.parametric import TRAINED, TUNED, ParametricPolicy
from mdp.advice.policy_map import Tabulated, require_table, tabulate, to_dataset
from mdp.advice.qmdp import QMDP, Decision
from mdp.advice.searched import Searched
from mdp.advice.year_ahead import most_allowed, one_year
