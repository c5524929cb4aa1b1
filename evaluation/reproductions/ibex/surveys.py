"""The 27 survey regimes: what each forecasts, and how wide its two bootstraps are."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from mdp import Names
from mdp.files import Json
from problems.ibex import problem as ibex
from problems.ibex import published
from problems.ibex.landscape import Landscape, landscape_for
from problems.ibex.survey import FieldSurvey, Summary, estimate, forecast

INTERVAL = (0.025, 0.975)
QUANTITIES = ("stock", "herds", "capture_constant", "weight", "herd_intercept", "herd_slope")


def regimes(draws: int, seed: int) -> Sequence[Mapping[str, Json]]:
    """A row for each regime and quantity. A survey that cannot be used has no estimate."""
    sampled = {**ibex.settings, "variant": "sampled", "survey_seed": seed}
    landscape = landscape_for(Names("parameter", sampled))
    rows = []
    for stock, cover, hunts in itertools.product(
        published.SURVEY_STOCKS, published.SURVEY_COVERS, published.SURVEY_HUNTS
    ):
        regime = {"survey_stock": stock, "survey_cover": cover, "survey_hunts": hunts}
        p = Names("parameter", sampled | regime)
        survey = FieldSurvey.of(p)
        observed = _forecasts(survey.summary(), landscape, p)
        resampled = {
            kind: _forecasts(survey.bootstrap(kind, draws, seed), landscape, p)
            for kind in ("manager", "global")
        }
        for name in QUANTITIES:
            row = {
                **regime,
                "quantity": name,
                "estimate": next(iter(observed[name].tolist()), None),
            }
            for kind, found in resampled.items():
                values = found[name]
                ends = np.quantile(values, INTERVAL).tolist() if values.size else (None, None)
                row |= dict(zip((f"{kind}_low", f"{kind}_high"), ends, strict=True))
                row[f"{kind}_unusable"] = 1 - values.size / draws
            rows.append(row)
    return rows


def _forecasts(found: Summary, landscape: Landscape, p: Names) -> dict[str, np.ndarray]:
    quarry = estimate(found, landscape)
    stock = forecast(quarry, landscape, p)
    return {"stock": stock, "herds": stock / quarry.herd_size(stock), **quarry._asdict()}
