"""Breeding systems and hunter selectivity, after Greene et al. (1998)."""

from problems.breeding.definition import problem

__all__ = ["problem"]
