"""Figures, returned as Matplotlib figures. Importing this package loads Matplotlib."""

from evaluation.plots.comparisons import regret_map, tornado_chart
from evaluation.plots.estimates import estimate_chart as estimate_chart
from evaluation.plots.fits import (
    fit_forecast,
    fit_residuals,
    fitted_population,
    prior_and_posterior,
)
from evaluation.plots.frontier import risk_frontier
from evaluation.plots.kobe import kobe_plot
from evaluation.plots.options import option_fans
from evaluation.plots.outcomes import action_distribution, fan_chart, stationary_distribution
from evaluation.plots.policies import policy_map

__all__ = [
    "action_distribution",
    "fan_chart",
    "fit_forecast",
    "fit_residuals",
    "fitted_population",
    "kobe_plot",
    "option_fans",
    "policy_map",
    "prior_and_posterior",
    "regret_map",
    "risk_frontier",
    "stationary_distribution",
    "tornado_chart",
]
