"""A fit in a few lines: first how far to trust it, and then what it found."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from harvest_mdp.printing.terminal import elapsed, say, show_table
from mdp.belief import ENDINGS
from mdp.display import figure, percent, significant, with_error
from mdp.files import Columns
from problems.fitting.importance import MOST_SHAPE
from problems.fitting.indices import B_OVER_BMSY, F_OVER_FMSY
from problems.fitting.result import Fit
from problems.fitting.status import STATUS

YEARS_SHOWN = 3


def summarise(fit: Fit) -> None:
    facts = fit.to_dict()
    checks = facts["diagnostics"]
    say(fit.verdict, "bold")
    for note in fit.notes:
        say(f"- {note}")
    middle = "median" if fit.method == "posterior" else "most likely"
    rows = ([*row, facts["priors"].get(row[0], "")] for row in _rows(fit.estimates))
    show_table(
        ["setting", middle, "95% from", "to", "prior" if fit.method == "posterior" else "within"],
        rows,
    )
    show_table([f"in {facts['for_year']}", "estimate", "95% from", "to"], _rows(facts["present"]))
    _show_status(fit)
    _show_contributions(fit)
    for name, row in checks["residuals"].items():
        if name in checks.get("without_survey", ()):
            continue
        times = figure(row["relative_error"], 2)
        say(f"Forecasts of {name} err {times} times as much as 'same as last time'.")
    if "r_hat" in checks:
        evidence = with_error(fit.log_evidence or 0, checks["log_evidence_error"])
        say(f"Log evidence {evidence}. It depends on the priors, and compares fits of this record.")
        worst, fewest = max(checks["r_hat"].values()), min(checks["effective_draws"].values())
        said = f"R-hat at most {worst:.3f}, at least {fewest:,.0f} effective draws, "
        if checks["sampler"] == "nuts":
            said += f"{checks['divergences']} divergences"
        else:
            shape = checks["pareto_shape"]
            even = shape > MOST_SHAPE and fit.sound
            said += "even weights" if even else f"Pareto shape {shape:.2f}"
    else:
        said = f"Log likelihood {checks['log_likelihood']:.4f}"
    say(f"{said}. It took {elapsed():.0f} s.")


def _show_status(fit: Fit) -> None:
    if not (last := fit.group("last_status")):
        return
    say("The stock against MSY, with 95% ranges. --csv gives every year.")
    show_table(
        ["year", "B/Bmsy", "from", "to", "F/Fmsy", "from", "to"],
        (
            [str(row["year"]), *(significant(x, 3) for name in STATUS for x in row[name].values())]
            for row in fit.stock_status[-YEARS_SHOWN:]
        ),
    )
    year = max(row["year"] for row in fit.stock_status if math.isfinite(row[F_OVER_FMSY]["value"]))
    low, heavy = (last[B_OVER_BMSY] < 1).mean(), (last[F_OVER_FMSY] > 1).mean()
    say(
        f"In {year} the chance that it was overfished (B below Bmsy) is {percent(low)}, and of "
        f"overfishing (F above Fmsy) {percent(heavy)}."
    )


def _show_contributions(fit: Fit) -> None:
    checks, figures = fit.to_dict()["diagnostics"], fit.group("observed_data")
    if not (shifts := checks.get("without_survey")):
        return
    say("What each survey contributes. The last two columns are the changes if it is left out.")
    show_table(
        [
            "survey",
            "its settings",
            "figures",
            "error against no change",
            "last population",
            "its trend",
        ],
        (
            [
                name,
                ", ".join(
                    x for x in (survey.detection, survey.sd, survey.cv) if x in fit.estimates
                ),
                int(np.isfinite(figures[name]).sum()),
                significant(checks["residuals"].get(name, {}).get("relative_error", math.nan), 2),
                *(f"{x:+z.0%}" for x in shift.values()),
            ]
            for name, shift in shifts.items()
            for survey in [fit.stated.surveys[name]]
        ),
    )


def as_row(fit: Fit) -> dict[str, object]:
    """For a table of units."""
    facts = fit.to_dict()
    name, present = next(iter(facts["present"].items()))
    herd = {name + end: significant(present[key], 4) for key, end in ENDINGS.items()}
    settings = {name: significant(x["value"], 4) for name, x in fit.estimates.items()}
    return {
        "sound": "yes" if fit.sound else "no",
        "year": str(facts["for_year"]),
        **herd,
        **settings,
    }


def by_year(fit: Fit) -> Columns:
    """The estimates, each with its 95% range."""
    columns: Columns = [("year", fit.dataset["year"].values.tolist())]
    for name, band in (fit.group("population") | fit.group("status")).items():
        cells = np.where(np.isnan(band), None, band).T.tolist()  # type: ignore[call-overload]
        columns += zip((name + end for end in ENDINGS.values()), cells, strict=True)
    return columns


def _rows(estimates: Mapping[str, Mapping[str, float]]) -> Iterator[list[str | float]]:
    for name, row in estimates.items():
        yield [
            name,
            *(row[x] if math.isfinite(row[x]) else "no limit" for x in ("value", "low", "high")),
        ]
