"""Who becomes what, and who bears whom."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from problems.toml_model.settings import Rate

Numbers = dict[str, Any]  # of animals, by class


@dataclass(frozen=True)
class Flow:
    """Animals in `target` at the next census, for each in `origin` after the hunt."""

    origin: str
    target: str
    rate: Rate


@dataclass(frozen=True)
class LifeCycle:
    survivors: tuple[Flow, ...]
    births: tuple[Flow, ...]
    # The classes whose young are born only to those that survive the year.
    late_mothers: frozenset[str] = frozenset()


def reached(flows: Sequence[Flow], rates: Sequence[Any], left: Numbers) -> Numbers:
    totals: Numbers = dict.fromkeys(left, 0.0)
    for flow, rate in zip(flows, rates, strict=True):
        totals[flow.target] += rate * left[flow.origin]
    return totals


def by_origin(flows: Sequence[Flow], amounts: Sequence[Any]) -> Numbers:
    totals: Numbers = {}
    for flow, amount in zip(flows, amounts, strict=True):
        totals[flow.origin] = totals.get(flow.origin, 0.0) + amount
    return totals
