"""Policies by worlds: comparisons, regret and sensitivity."""
