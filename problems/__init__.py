"""Built-in harvest problems, and readers for your own."""

from _harvest_mdp_guard import require_ours

require_ours(__name__)

from problems.loading import load, load_policy

__all__ = ["load", "load_policy"]
