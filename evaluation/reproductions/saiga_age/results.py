"""The simulation results that the paper's text gives as numbers, beside ours."""

import pandas as pd

from evaluation.reproductions.saiga_age.surfaces import WHEN, chosen
from evaluation.reproductions.study import titled
from mdp.display import percent
from problems.saiga_age import problem, published

_UNHUNTED = {
    "population": "mean population",
    "population_low": "lower 95% limit",
    "population_high": "upper 95% limit",
    "adult_males": "share of adult males",
    "sex_ratio": "breeding sex ratio",
}


def results(strategies: pd.DataFrame) -> pd.DataFrame:
    unhunted = chosen(strategies, size=0).iloc[0]
    crowding = problem.settings["density_mortality"]
    rows = [("calves killed by crowding at capacity", published.DENSITY_MORTALITY, crowding)]
    rows += [
        (f"unhunted: {label}", published.UNHUNTED[column], unhunted[column])
        for column, label in _UNHUNTED.items()
    ]
    for (years, share), figure in published.SEX_RATIOS.items():
        ours = chosen(strategies, size=0.1, male_share=share, years=years).sex_ratio.item()
        rows.append(
            (f"breeding sex ratio: 10%, {percent(share)} males, {WHEN[years]}", figure, ours)
        )
    short = chosen(strategies, size=0.1).years_short_of_males.max()
    rows.append(("most years short of males at 10%", published.YEARS_SHORT_OF_MALES, short))
    for years, figure in published.BEST_UNSTRUCTURED_RATE.items():
        unstructured = chosen(strategies, structured=False, years=years).set_index("size")
        best = unstructured["yield"].idxmax()
        rows.append((f"best unstructured rate: {WHEN[years]}", figure, best))

    constant = chosen(strategies, offtake="constant-offtake", years="every")
    candidates = {
        "unstructured": chosen(strategies, structured=False),
        "structured": chosen(strategies, structured=True),
        "constant": constant[constant.extinction_time > published.SAFE_YEARS],
    }
    rows += [
        (f"best {kind} yield (roubles a year)", figure, candidates[kind]["yield"].max())
        for kind, figure in published.BEST_YIELD.items()
    ]
    table = pd.DataFrame(rows, columns=["quantity", "published", "ours"])
    return titled(table, "Results in the text")


def extinction_times(strategies: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for years, quotas in published.FALLING_QUOTAS.items():
        constant = chosen(strategies, structured=False, offtake="constant-offtake", years=years)
        times = constant.set_index("size").extinction_time
        rows += [
            (WHEN[years], quota, stage, times[quota])
            for quota, stage in zip(quotas, ("fall begins", "fall ends"), strict=True)
        ]
    table = pd.DataFrame(rows, columns=["hunting", "quota", "published", "our_mean_years"])
    return titled(table, "Time to extinction under an unstructured constant offtake, of 200 years")
