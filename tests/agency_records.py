"""Model files and histories written in place, and what the filter makes of them."""

from dataclasses import replace

import jax
import numpy as np

import problems
from mdp.belief import Filter
from mdp.model import Model, compiled, start_state
from mdp.precision import in_float64
from policies.censuses.reading import read_history

# It grows by 1.2 a year after the hunt. More keys of the action may follow.
ELK = """
discount = 0.95
start = 1000
[classes.elk]
survival = 0.8
fecundity = 0.5
[chance]
births_cv = 0.3
[grid]
largest = 4000
[actions.hunt]
takes = "elk"
"""

_through = compiled(Filter.through)


def model_in(folder, text, **settings):
    (folder / "model.toml").write_text(text, encoding="utf-8")
    return problems.load(folder / "model.toml", **settings)


def sheet_in(folder, **columns):
    """NaN is a blank."""
    rows = [columns, *zip(*columns.values(), strict=True)]
    text = "\n".join(",".join(str(x).replace("nan", "") for x in row) for row in rows)
    (folder / "history.csv").write_text(text, encoding="utf-8")
    return folder / "history.csv"


@in_float64
def history_of(problem, path):
    model = Model.of(problem)
    start = start_state(problem, model)
    estimator = Filter.of(problem, model, start)
    return estimator, start, read_history(path, [problem], estimator, start)


@in_float64
def filtered(problem, path, trusting=True):
    """The history, and by year the belief and the evidence."""
    estimator, start, history = history_of(problem, path)
    estimator = replace(estimator, trusting=trusting)
    found = _through(estimator, history.record, estimator.uncounted(start))
    return history, *jax.tree.map(np.asarray, found)
