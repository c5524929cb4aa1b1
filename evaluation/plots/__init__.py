"""Figures, returned as Matplotlib figures. Importing this package loads Matplotlib."""

from evaluation.plots.outcomes import action_distribution, fan_chart
from evaluation.plots.policies import policy_map

__all__ = ["action_distribution", "fan_chart", "policy_map"]
