"""The saiga antelope, after Milner-Gulland (1997)."""

from problems.saiga.definition import problem

__all__ = ["problem"]
