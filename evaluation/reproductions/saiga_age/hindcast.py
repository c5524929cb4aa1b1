"""Figure 9: the harvests of 1960 to 1989 replayed, as numbers and as rates."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jax import Array

from evaluation.simulation.simulator import Paths, simulate
from mdp import Names, Problem
from mdp.model import Model
from policies.interface import Controller, Policy
from policies.rules.simple import rule_controller
from problems.saiga_age import problem, published
from problems.saiga_age.equations import action_taking
from problems.saiga_age.parameters import CLASSES
from problems.saiga_age.strategies import unselective_share

_YEARS = list(published.TABLE_2)
_NOTHING = np.zeros(len(_YEARS))
_SMALL_HERD = 100_000


@dataclass(repr=False)
class _Replay(Policy):
    """An unstructured kill of a rate plus a number, each listed by year."""

    rates: np.ndarray
    numbers: np.ndarray
    name: str = "replay"

    def controller(self, world: Problem, model: Model) -> Controller:
        return rule_controller(world, _replayed, {"rates": self.rates, "numbers": self.numbers})


def _replayed(s: Names, k: Names, p: Names) -> dict[str, Array]:
    herd = CLASSES.herd(s)
    quota = k.rates[s.time] * herd.sum() + k.numbers[s.time]
    return action_taking(herd, quota, unselective_share(herd, quota, p), p)


def _run(policy: Policy, size: float, dzhuts: tuple[int, ...]) -> Paths:
    assert problem.start
    scale = size / problem.settings["carrying_capacity"]
    start = {name: scale * problem.start[name] for name in CLASSES.names}
    weather = {"drought": [0] * len(_YEARS), "harsh_winter": [int(y in dzhuts) for y in _YEARS]}
    return simulate(problem, policy, years=len(_YEARS), paths=1, start=start, weather=weather)


def _autumn_after(spring: np.ndarray) -> np.ndarray:
    """By the summer growth of an unhunted herd as it passes that size, in good years."""
    outputs = _run(_Replay(_NOTHING, _NOTHING), _SMALL_HERD, dzhuts=()).outputs
    springs, autumns = outputs["spring_population"][:-1, 0], outputs["population"][1:, 0]
    return np.asarray(spring * np.interp(spring, springs, autumns / springs))


def hindcast() -> dict[str, list[float | None]]:
    """Columns of a table by year, in animals."""
    columns = ["spring_count", "autumn_count", "killed"]
    table = 1000 * pd.DataFrame(published.TABLE_2.values(), columns=columns, dtype=float)
    table.insert(0, "year", _YEARS)
    table["autumn_estimate"] = _autumn_after(table.spring_count.interpolate().to_numpy())
    autumn = table.autumn_count.fillna(table.autumn_estimate)
    table["rate"] = table.killed / autumn
    replays = {
        "rates": _Replay(table.rate.to_numpy(), _NOTHING),
        "numbers": _Replay(_NOTHING, table.killed.to_numpy()),
    }
    for kind, policy in replays.items():
        run = _run(policy, autumn.iloc[0], published.DZHUTS)
        population = np.where(run.extinct[:-1], 0.0, run.outputs["population"])[:, 0]
        table[f"population_by_{kind}"] = population
        table[f"killed_by_{kind}"] = population * run.actions["hunt"][:, 0]
    return dict(table.astype(object).where(table.notna(), None).to_dict("list"))
