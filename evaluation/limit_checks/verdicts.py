"""What is said of risks that come from a simulation."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from evaluation.limit_checks.risks import ROUNDING, Risks
from mdp import InputError
from mdp.display import percent
from policies.limited.limits import Limit

if TYPE_CHECKING:
    import pandas as pd

# A limit that allows fewer events than this, in all the runs, is beyond them to test.
FEW_EVENTS = 10


class ImpossibleLimitError(InputError):
    """No policy meets the limits. `attainable` has the least of each risk, taken alone."""

    def __init__(self, message: str, attainable: Sequence[float] = ()) -> None:
        super().__init__(message)
        self.attainable = [float(risk) for risk in attainable]


def risk_in_words(risk: float, error: float) -> str:
    """To the digits that its standard error allows."""
    if not error > 0:
        return percent(risk, 3)
    decimals = max(-int(np.floor(np.log10(100 * error))), 0)
    return f"{percent(risk, decimals=decimals)} ± {percent(error, decimals=decimals)}"


def out_of_reach(limits: Sequence[Limit], least: Risks, subject: str) -> ImpossibleLimitError:
    """`subject` is what was looked for, such as "policy"."""
    each = [
        f"the least {limit.words} that was found is {risk_in_words(risk, error)}, and the limit is "
        f"{percent(limit.bound, 4)}"
        for limit, risk, error in zip(limits, least.mean, least.error, strict=True)
        if risk - ROUNDING > limit.bound
    ]
    return ImpossibleLimitError(
        f"No {subject} was found that meets the limits: {'; '.join(each)}. Allow more, or limit "
        "less.",
        least.mean.tolist(),
    )


def at_odds(
    limits: Sequence[Limit], nearest: Risks, least: np.ndarray, subject: str
) -> ImpossibleLimitError:
    together = " and ".join(
        f"{risk_in_words(risk, error)} for the {limit.words}"
        for limit, risk, error in zip(limits, nearest.mean, nearest.error, strict=True)
    )
    return ImpossibleLimitError(
        f"Each limit can be met alone, but no {subject} was found that meets them all. The nearest "
        f"gives {together}. Loosen one of them.",
        least.tolist(),
    )


def risks_table(limits: Sequence[Limit], fresh: Risks, **more: np.ndarray) -> "pd.DataFrame":
    import pandas as pd

    columns = {
        "meaning": [limit.words for limit in limits],
        "bound": [limit.bound for limit in limits],
        **more,
        "simulated": fresh.mean,
        "simulated_se": fresh.error,
    }
    return pd.DataFrame(columns, pd.Index([limit.text for limit in limits], name="limit"))


def doubts_of(limits: Sequence[Limit], fresh: Risks) -> list[str]:
    notes = []
    for limit, risk, error in zip(limits, fresh.mean, fresh.error, strict=True):
        if risk - ROUNDING > limit.bound:
            notes.append(
                f"Fresh runs break a limit: the {limit.words} is {risk_in_words(risk, error)}, "
                f"against {percent(limit.bound, 4)} allowed. The limit may be too near the least "
                "that can be had. Allow more, or use more paths."
            )
        elif limit.bound * fresh.paths < FEW_EVENTS:
            # The rule of three: with no event seen, the risk may still be this large.
            unseen = f" A risk of {percent(min(3 / fresh.paths, 1), 1)} could pass unseen."
            notes.append(
                f"{fresh.paths:,} runs cannot show that the {limit.words} is as small as "
                f"{percent(limit.bound, 4)}.{unseen * (limit.bound * fresh.paths < 3)} Use more "
                "paths, or allow more."
            )
    return notes
