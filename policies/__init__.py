"""What maps a state to an action, and the file that keeps it."""

from _harvest_mdp_guard import require_ours

require_ours(__name__)

from policies.interface import Policy
from policies.mapped import Mapped
from policies.optimal import Optimal
from policies.rivals.adaptive import Adaptive
from policies.rivals.hedged import Hedged
from policies.rivals.robust import Robust
from policies.rules.simple import (
    Constant,
    ConstantEscapement,
    ConstantQuota,
    ConstantRate,
    NoHunting,
    Rule,
    Threshold,
)
from policies.storage.policy_file import load, save

__all__ = [
    "Adaptive",
    "Constant",
    "ConstantEscapement",
    "ConstantQuota",
    "ConstantRate",
    "Hedged",
    "Mapped",
    "NoHunting",
    "Optimal",
    "Policy",
    "Robust",
    "Rule",
    "Threshold",
    "load",
    "save",
]
