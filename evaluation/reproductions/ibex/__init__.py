"""The results of "Applying the Supply & Demand model to the North Tien Shan"."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from evaluation.reproductions.ibex import figures, tables
from evaluation.reproductions.ibex.runs import experiments
from evaluation.reproductions.ibex.surveys import regimes
from evaluation.reproductions.study import Effort, Reproduction, titled
from problems.ibex import problem as ibex
from problems.ibex.equilibrium import Deterministic
from problems.ibex.parameters import SCENARIOS
from problems.ibex.published import SURVEY_STOCKS

PATHS = 500  # of 500 years, for each experiment on the fitted variant
FEWER_KILL_BY_KILL = 8  # times fewer paths for the other variants, which cost that much more
DRAWS_A_PATH, MOST_DRAWS = 20, 10_000  # in each bootstrap

NOTES = (
    "The travel time is not printed. It is calibrated to the offtake of 275, and the form of the "
    "growth noise is our guess, so agreement with Table 6-6 is not independent evidence.",
    "One patch stands in for the 40 sectors and the 3 valleys. The herd variant's median cost does "
    "not reproduce, and its extinction rate turns on the stand-in's travel time.",
    "Each published sampled model is one random survey of a simulation that is not available. "
    "Ours are other surveys, of the fitted variant, and cannot be expected to match.",
    "A wide pass is the 95th percentile. Rare extinctions are counts of a few events, and those on "
    "approach grow with the years allowed: 500 in the fitted variant and 100 in the others.",
    "The isoclines are smoothed from random starts, and the 5% line can rest on a few events. "
    "More paths steady it.",
)


def reproduce(effort: Effort) -> Reproduction:
    paths = effort.paths or PATHS
    fitted = {name: {"variant": "fitted", "scenario": n} for n, name in enumerate(SCENARIOS)}
    a_priori = {name: {"variant": name} for name in ("individual", "herd")}
    sampled = {
        f"sampled-{stock}": {
            "variant": "sampled",
            "survey_stock": stock,
            "survey_seed": effort.seed,
        }
        for stock in SURVEY_STOCKS
    }
    models: dict[str, Mapping[str, object]] = {**fitted, **a_priori, **sampled}
    few = -(-paths // FEWER_KILL_BY_KILL)
    cells: dict[str, Callable[[], object]] = {
        name: partial(experiments, settings, paths if name in fitted else few, effort.seed)
        for name, settings in models.items()
    }
    cells["surveys"] = partial(regimes, min(DRAWS_A_PATH * paths, MOST_DRAWS), effort.seed)
    found = effort.runner.run(cells)
    effort.runner.report("drawing")

    def diagram(titles: dict[str, str], across: int = 1) -> Figure:
        cases = {
            title: (Deterministic(ibex.with_settings(**models[name])), found[name])
            for name, title in titles.items()
        }
        return figures.supply_and_demand(cases, across)

    def table(variants: str, names: Iterable[str]) -> pd.DataFrame:
        return tables.at_equilibrium(
            f"Table 6-6: {variants}", {name: found[name] for name in names}
        )

    found["fitted"] = found[SCENARIOS[0]]
    surveys = titled(found["surveys"], "Survey forecasts with 95% intervals")
    return Reproduction(
        tables={
            "single-figures": tables.single_figures(),
            "table-6-6-fitted": table("the fitted variant", ["fitted"]),
            "table-6-6-a-priori": table("the a priori variants", a_priori),
            "table-6-6-sampled": table("the sampled variant", sampled),
            "table-6-7": tables.scenarios([found[name] for name in fitted]),
            "surveys": surveys,
        },
        figures={
            "figure-6-11": diagram({name: f"A priori, by {name}" for name in a_priori}),
            "figure-6-12": diagram({SCENARIOS[0]: "Fitted"}),
            "figure-6-16": diagram(
                {f"sampled-{stock}": f"Surveyed at {stock:,} animals" for stock in SURVEY_STOCKS}
            ),
            "figures-6-21-and-6-22": figures.survey_intervals(surveys),
            "figure-6-24": diagram({name: name.capitalize() for name in SCENARIOS[1:]}, across=2),
        },
        notes=NOTES,
    )
