"""The Siberian ibex, after "Applying the Supply & Demand model to the North Tien Shan"."""

from problems.ibex.definition import problem

__all__ = ["problem"]
