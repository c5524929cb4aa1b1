"""A ten-year projection of a saiga herd, after Zhirnov (1982)."""

from problems.saiga_zhirnov.definition import problem

__all__ = ["problem"]
