"""Rolling policies forward, and comparing what comes of them."""

from evaluation.evaluating import evaluate
from evaluation.imperfections import Imperfections
from evaluation.result import Evaluation
from evaluation.simulation import Paths, simulate

__all__ = ["Evaluation", "Imperfections", "Paths", "evaluate", "simulate"]
