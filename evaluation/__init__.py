"""Rolling policies forward, and comparing what comes of them."""

from evaluation.imperfections import Imperfections
from evaluation.simulation import Paths, simulate

__all__ = ["Imperfections", "Paths", "simulate"]
