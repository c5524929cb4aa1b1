"""Regret: how much more a benchmark earns than a policy, in the same world and weather."""

from typing import TYPE_CHECKING

from evaluation.comparing.experiment import Conditions
from evaluation.comparing.outcome import Outcome
from evaluation.simulation.imperfections import Imperfections

if TYPE_CHECKING:
    import pandas as pd

CLEAR = 3  # standard errors


def regret_columns(outcome: Outcome, benchmark: Outcome) -> dict[str, float]:
    regret, error = benchmark.lead_over(outcome)
    return {"benchmark": benchmark.score, "regret": regret, "regret_se": error}


def regret_matrix(comparison: "pd.DataFrame", column: str = "regret") -> "pd.DataFrame":
    """One column of a comparison as policies by worlds, both in the order given."""
    matrix = comparison.pivot(index="policy", columns="world", values=column)
    return matrix.loc[comparison["policy"].unique(), comparison["world"].unique()]


def regret_notes(
    table: "pd.DataFrame", against: str, obstacle: str, conditions: Conditions, hedged: bool
) -> list[str]:
    measure = "discounted total" if "discounted_total" in table else "total"
    reason = f", since the problem cannot be solved: {obstacle}" if obstacle else ""
    notes = [f"Regret is the shortfall in {measure} from {against}{reason}."]
    rounding = 1e-9 * table["benchmark"].abs()
    if (table["regret"] < -CLEAR * table["regret_se"] - rounding).any():
        biased = conditions.imperfections not in (None, Imperfections())
        notes.append(
            "A negative regret means that a policy beat the one solved for. That is only as good "
            f"as its grid or its search, and unless its horizon is {conditions.years} years it "
            "also provides "
            "for those after, which a policy that runs the population down does not."
            + " It allows for this year's errors, but not for those of later years." * hedged
            + " It does not know of the bias in the counts." * biased
        )
    return notes
