"""Milner-Gulland (1994), and the optimal policy of 1997 tried in its world."""

from evaluation.reproductions.saiga_age.assembly import reproduce

__all__ = ["reproduce"]
