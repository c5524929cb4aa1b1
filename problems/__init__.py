"""Built-in harvest problems, and readers for your own."""

from problems.loading import load, load_policy

__all__ = ["load", "load_policy"]
