"""The optimal policy of the three-class model, and simple rules, in both worlds.

Both worlds pay the net prices of 1997 less its fixed cost, end at its extinction threshold and
meet the same weather, so that they differ in their biology alone.
"""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np

import mdp
from evaluation.reproductions.saiga_age.surfaces import RECORDED
from evaluation.simulation.simulator import Simulator
from evaluation.statistics import of_paths, plain
from mdp import Names, Problem
from mdp.files import Json
from mdp.model import FLOOR
from policies import ConstantRate, Mapped, Optimal, Policy, Rule
from policies.rules.simple import renumbered
from problems import saiga, saiga_age
from problems.saiga.equations import idle_yield, worth

OPTIMUM = "three-class optimum"
_NAMED_RULES = {"the rule of 1997 (Eq. 3)": "paper-rule"}
# As (rate, male share, floor on the sex ratio).
_CONSTANT = {
    "10% a year, 50% males": (0.1, 0.5, 0.0),
    "10% a year, 80% males": (0.1, 0.8, 0.0),
    "males only, down to 1 per 12 females": (1.0, 1.0, 1 / saiga.problem.settings["harem_size"]),
}
_CANDIDATES = list(product(np.arange(6, 17) / 100, (0.7, 0.8, 0.9, 1.0), [0.0]))
# A share of an advantage means nothing when that is within this many errors of zero.
_CLEAR = 3

_PRICES = Names("parameter", saiga.problem.settings)


def like_world() -> Problem:
    """`saiga-age` paying what `saiga` does, in fixed costs, before the fixed cost itself."""

    def value(males: int, others: int, female_share: int) -> float:
        one = {"adult_males": males, "others": others, "female_share": female_share}
        return float(worth(Names("state", one), _PRICES))

    return saiga_age.problem.with_settings(
        male_value=value(1, 0, 0),
        female_value=value(0, 1, 1),
        juvenile_value=value(0, 1, 0),
        extinction_threshold=_PRICES.extinction_threshold,
    )


def optimum_and_rules(grid: int | None, paths: int, seed: int) -> list[dict[str, Json]]:
    """A row for each policy. Its yield is the mean a year, in fixed costs."""
    three_classes = saiga.problem.with_grid(grid)
    policies: dict[str, Policy] = {
        OPTIMUM: Optimal(mdp.solve(three_classes)),
        **{label: Rule(name) for label, name in _NAMED_RULES.items()},
    }
    mapped = {name: Mapped(policy, solved_for=three_classes) for name, policy in policies.items()}
    simulator = partial(Simulator, years=RECORDED.stop, paths=paths, seed=seed)
    three = _yields(simulator(three_classes), policies)
    fifteen = _yields(simulator(like_world()), mapped)
    fifteen = {name: yields + float(idle_yield(_PRICES)) for name, yields in fifteen.items()}
    return [_row(name, three, fifteen) for name in three]


def _yields(world: Simulator, policies: Mapping[str, Policy]) -> dict[str, np.ndarray]:
    """Each path's mean yield, under these policies and under the constant rules."""
    rule = ConstantRate(0, male_share=0, **{FLOOR: 0})
    controller = rule.controller(world.problem, world.model)

    def constant(numbers: tuple[float, ...]) -> np.ndarray:
        named = dict(zip(("rate", "male_share", FLOOR), numbers, strict=True))
        return np.asarray(world.run(rule, renumbered(controller, named)).reward[RECORDED].mean(0))

    return {
        **{name: world.run(policy).reward[RECORDED].mean(0) for name, policy in policies.items()},
        **{name: constant(numbers) for name, numbers in _CONSTANT.items()},
        "best constant rate in each world": max(map(constant, _CANDIDATES), key=np.mean),
    }


def _row(
    name: str, three: dict[str, np.ndarray], fifteen: dict[str, np.ndarray]
) -> dict[str, Json]:
    row = {}
    for classes, yields in ((3, three), (15, fifteen)):
        advantage, error = of_paths(yields[OPTIMUM] - yields[name])[:2]
        row[f"yield_{classes}"] = float(yields[name].mean())
        row[f"advantage_{classes}"], row[f"error_{classes}"] = float(advantage), float(error)
    clear = row["advantage_3"] > _CLEAR * (row["error_3"] or np.inf)
    row["share_surviving"] = row["advantage_15"] / row["advantage_3"] if clear else np.nan
    return {"policy": name, **{column: plain(x) for column, x in row.items()}}
