"""Built-in harvest problems, and readers for your own."""

from _harvest_mdp_guard import require_ours

require_ours(__name__)

from problems.fitting.calls import fit, load_fit, weigh_fits
from problems.loading import load, load_policy

__all__ = ["fit", "load", "load_fit", "load_policy", "weigh_fits"]
