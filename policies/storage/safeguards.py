"""What only the model can tell of a table, worked out once, for those who will lack the model."""

from dataclasses import asdict

import numpy as np

from mdp import Problem
from mdp.advice import DecisionRule, one_year
from mdp.checking import acting, gaps_between, harvest_of, likely_censuses
from mdp.files import Labelled
from mdp.model import Model, Point
from policies.storage.table_reading import TableReader


def with_safeguards(dataset: Labelled, problem: Problem, rule: DecisionRule) -> Labelled:
    """Add each node's risk of extinction, and the table's gaps from the advice of `rule`."""
    table, model = TableReader(dataset), rule.model
    living = np.flatnonzero(table.valid & (dataset["_extinct"].values == 0))
    if problem.extinct and not problem.aim.eradication:
        dataset = dataset.having(
            {"_risk": (("_risk_period", "_node"), _risks(table, model, living))}
        )
    if not any(axis.continuous for axis in model.states.axes):
        return dataset

    def by_table(states: Point, times: np.ndarray) -> Point:
        return table.harvest(states, times, agreeing=False)[0]

    start = dataset.attrs["diagnostics"]["start"]
    states, times = likely_censuses(model, by_table, start, problem.horizon)
    if not len(times):
        return dataset
    exact = harvest_of(model, states, acting(model, rule, table.periods)(states, times), times)
    gaps = gaps_between(problem, table.harvest(states, times), exact)
    return dataset.noting(table_gaps=[asdict(gap) for gap in gaps])


def _risks(table: TableReader, model: Model, living: np.ndarray) -> np.ndarray:
    risks, states = (
        np.zeros((table.periods, model.states.size), np.float32),
        model.states.node(living),
    )
    for period, row in enumerate(risks):
        actions = {name: x[period, living] for name, x in table.tables["action"].items()}
        row[living] = np.nan_to_num(one_year(model, states, actions, period).risk)
    return risks
