"""What either method of evaluation finds, and how it is laid out with labels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from evaluation.statistics import STATISTICS, Figures
from mdp import Aim, Problem
from mdp.bellman import WORTH_TELLING
from mdp.display import percent
from mdp.files import Json

if TYPE_CHECKING:
    import pandas as pd

# Each event of a year, and the runs among which its chance is taken.
EVENTS = {"no_hunt": "surviving", "capped": "surviving", "off_grid": "all"}


@dataclass(frozen=True)
class Findings:
    """Statistics are rows in the order of `STATISTICS`, by the name of their quantity or event."""

    total: np.ndarray
    discounted_total: np.ndarray | None
    extinction: np.ndarray  # by the last census
    yearly: dict[str, np.ndarray]  # of one year picked at random
    by_year: dict[str, np.ndarray]
    events: dict[str, np.ndarray]
    chances_by_year: dict[str, np.ndarray]  # of each event, and of being extinct
    action_use: dict[str, np.ndarray]  # weight nearest to each node


def summary_frame(figures: Mapping[str, Figures]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame.from_dict({n: f.to_dict() for n, f in figures.items()}, orient="index")
    frame = frame.astype(dict.fromkeys(STATISTICS, float)).rename_axis("quantity")
    return frame[["period", "among", "unit", *STATISTICS, "method"]]


def action_series(
    problem: Problem, use: Mapping[str, np.ndarray], method: str
) -> dict[str, "pd.Series"]:
    import pandas as pd

    listed = {}
    for name, axis in problem.actions.items():
        index = pd.Index(axis.names or axis.nodes, name=name)
        listed[name] = pd.Series(use[name] / (use[name].sum() or np.nan), index, name="probability")
        listed[name].attrs = {"unit": axis.unit, "period": "yearly", "method": method}
    return listed


def actions_as_json(actions: Mapping[str, "pd.Series"]) -> dict[str, Json]:
    """Only the values that are used."""
    return {
        name: {
            "values": use[use > 0].index.tolist(),
            "probabilities": use[use > 0].tolist(),
            **use.attrs,
        }
        for name, use in actions.items()
    }


def on_target(aim: Aim, met: np.ndarray, alive: np.ndarray) -> float:
    """The share of all years. Once the population is gone they count only if that was wanted."""
    return float(np.mean(np.nan_to_num(met) * alive + aim.eradication * (1.0 - alive)))


def off_grid_notes(worst: float) -> tuple[str, ...]:
    note = (
        "The next state falls outside the problem's axes with probability up to "
        f"{percent(worst, decimals=1)} a year. It is moved to the edge, which distorts these "
        "figures. Widen the axes, unless the edge is a real limit."
    )
    return (note,) if worst > WORTH_TELLING else ()
