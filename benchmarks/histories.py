"""Invented records."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

ROOT = Path(__file__).parents[1]
DEER = {"hinds_fecundity_mild": 0.55, "stags_survival_mild": 0.85}  # the true settings


def mouflon_history(years: int, seed: int = 0) -> str:
    """Of a herd like the mouflon, hunted lightly and heavily by turns."""
    random, herd, lines = np.random.default_rng(seed), 500.0, ["Year,Spring count,Shot"]
    for year in range(years):
        count = round(herd * random.lognormal(0, 0.15))
        kill = round(count * (0.15 if year % 20 > 11 else 0.03))
        lines.append(f"{2025 - years + year},{count},{kill}")
        left = herd - kill
        herd = 0.85 * left * (1 + 0.5 * random.lognormal(0, 0.3) * 0.35 ** (left / 1500))
    return "\n".join(lines)


def mouflon_units(count: int) -> str:
    """Eight years of each."""
    each = (mouflon_history(8, unit).splitlines()[1:] for unit in range(count))
    rows = (f"U{unit},{row}" for unit, lines in enumerate(each) for row in lines)
    return "\n".join(["Unit,Year,Spring count,Shot", *rows])


def deer_history() -> "pd.DataFrame":
    """Thirty years, of which eight have no census."""
    import pandas as pd

    import evaluation
    import policies
    import problems

    herd, random = problems.load(ROOT / "examples/deer.toml"), np.random.default_rng(0)
    run = evaluation.simulate(herd.with_settings(**DEER), policies.ConstantRate(0.06), paths=1)
    counts = pd.DataFrame({name: x[:-1, 0] for name, x in run.states.items()})
    counts *= random.lognormal(-0.005, 0.1, counts.shape)
    counts.iloc[random.choice(np.arange(1, 29), 8, replace=False)] = np.nan
    table = counts.round().assign(
        **{n: x[:, 0].round() for n, x in run.outputs.items() if "quota" in n}
    )
    table.index += 1991
    return table
