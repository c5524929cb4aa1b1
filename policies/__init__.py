"""What maps a state to an action, and the file that keeps it."""

from _harvest_mdp_guard import require_ours

require_ours(__name__)

from policies.interface import Policy
from policies.kinds import Adaptive, Hedged, Optimal, Robust
from policies.mapped import Mapped
from policies.policy_file import load, save
from policies.rules.simple import (
    Constant,
    ConstantEscapement,
    ConstantQuota,
    ConstantRate,
    NoHunting,
    Rule,
    Threshold,
)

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
