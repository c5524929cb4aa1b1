"""A fit in a few lines: first how far to trust it, and then what it found."""

import math
from collections.abc import Iterator, Mapping

from harvest_mdp.printing.terminal import elapsed, say, show_table
from mdp.display import figure, with_error
from problems.fitting.importance import MOST_SHAPE
from problems.fitting.result import Fit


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
    for name, row in checks["residuals"].items():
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


def _rows(estimates: Mapping[str, Mapping[str, float]]) -> Iterator[list[str | float]]:
    for name, row in estimates.items():
        yield [
            name,
            *(row[x] if math.isfinite(row[x]) else "no limit" for x in ("value", "low", "high")),
        ]
