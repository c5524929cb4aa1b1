"""Rolling policies forward, and comparing what comes of them."""

from _harvest_mdp_guard import require_ours

require_ours(__name__)

from evaluation.cells.runner import Runner
from evaluation.comparing.comparison import compare
from evaluation.comparing.information import value_of_information
from evaluation.comparing.sensitivity import sweep
from evaluation.decision_table.tabulating import options
from evaluation.evaluating import evaluate
from evaluation.limit_checks.limiting import limit_risk
from evaluation.report.writing import write_fit_report, write_report
from evaluation.result import Evaluation
from evaluation.simulation.imperfections import Imperfections
from evaluation.simulation.simulator import Paths, simulate
from evaluation.tuning.fitting import tune

__all__ = [
    "Evaluation",
    "Imperfections",
    "Paths",
    "Runner",
    "compare",
    "evaluate",
    "limit_risk",
    "options",
    "simulate",
    "sweep",
    "tune",
    "value_of_information",
    "write_fit_report",
    "write_report",
]
