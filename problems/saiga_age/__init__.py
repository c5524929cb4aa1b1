"""The saiga antelope by age and sex, after Milner-Gulland (1994)."""

from problems.saiga_age.definition import problem

__all__ = ["problem"]
