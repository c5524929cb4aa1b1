"""The chapter's tables, with its figures beside ours."""

from collections.abc import Mapping, Sequence

import pandas as pd

from evaluation.reproductions.ibex.runs import Experiments
from evaluation.reproductions.study import titled
from mdp.files import Json
from mdp.precision import in_float64
from problems.ibex import fitted, published
from problems.ibex import problem as ibex
from problems.ibex.a_priori import APriori
from problems.ibex.equilibrium import Deterministic
from problems.ibex.parameters import SCENARIOS


@in_float64
def single_figures() -> pd.DataFrame:
    printed, stock = (
        published.TABLE_6_6["fitted"],
        published.TABLE_6_6["simulation"]["median_stock"],
    )
    uncapped = Deterministic(ibex.with_settings(variant="fitted", scenario=4)).equilibrium()
    individual = Deterministic(ibex.with_settings(variant="individual")).ecology
    assert isinstance(individual, APriori)
    rows = [
        (
            f"herds among {stock:g} animals",
            published.HERDS_AT_MEDIAN,
            stock / float(fitted.herd_size(stock)),
            "no free input",
        ),
        (
            f"kg of meat a kill, among {printed['median_stock']} animals",
            printed["median_meat"] / printed["median_offtake"],
            float(fitted.mean_weight(printed["median_stock"])),
            "no free input",
        ),
        (
            "capture constant of the individual variant",
            published.CAPTURE_CONSTANT,
            float(individual.quarry.capture_constant),
            "the area is inferred from the same density",
        ),
        (
            "offtake at equilibrium, without chance or cap",
            published.EQUILIBRIUM_OFFTAKE,
            uncapped.kills,
            "the calibration target, so not evidence",
        ),
    ]
    return titled(
        pd.DataFrame(rows, columns=["quantity", "published", "ours", "standing"]), "Single figures"
    )


def at_equilibrium(title: str, found: Mapping[str, Experiments]) -> pd.DataFrame:
    """Table 6-6 for the models in `found`, a pair of columns each."""
    quantities = list(published.TABLE_6_6["fitted"])
    rows = [*quantities, "years_run", "approaches_run"]
    columns: dict[str, Sequence[Json]] = {"quantity": rows}
    for model, ours in found.items():
        name = model.replace("sampled-", "at_")
        printed = [published.TABLE_6_6[model][quantity] for quantity in quantities]
        columns[f"{name}_published"] = [*printed, 1_000_000, 1000]
        figures = [ours["statistics"][quantity] for quantity in quantities]
        columns[f"{name}_ours"] = [*figures, ours["years"], ours["approaches"]]
    if "fitted" in found:
        ends = [published.FITTED_INTERVALS.get(name, (None, None)) for name in rows]
        columns["published_low"], columns["published_high"] = map(list, zip(*ends, strict=True))
    return titled(columns, title)


def scenarios(found: list[Experiments]) -> pd.DataFrame:
    rows = [
        {
            "scenario": f"{number} {SCENARIOS[number]}",
            "per_million_years_published": printed[0],
            "per_million_years_ours": ours["statistics"]["extinctions_per_million_years"],
            "per_1000_approaches_published": printed[1],
            "per_1000_approaches_ours": ours["statistics"]["extinctions_per_1000_approaches"],
            "median_stock_ours": ours["statistics"]["median_stock"],
        }
        for number, (printed, ours) in enumerate(zip(published.TABLE_6_7, found, strict=True))
    ]
    return titled(rows, "Table 6-7: extinctions under each scenario")
