"""One policy in one world, from one start: what both methods of evaluation begin with."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from evaluation.trial.acting import terminal_in
from mdp import Axis, Harvest, InputError, Output, Parameter, Problem, Solution
from mdp.errors import describe
from mdp.model import Model, Point, find_harvests, map_rows, population_states, start_state
from mdp.stating import EDGE_SLACK
from policies import Policy
from policies.interface import Controller
from policies.kinds import as_policy
from policies.rules.idle import first_action_harvests

USUAL_YEARS = 30
# A discounted total is followed until this little weight is left. The long run is so many years.
WEIGHT_LEFT, LONG_RUN_YEARS = 0.01, 300
# Results use these names themselves, so a problem's own get an underscore.
RESERVED = {"year", "statistic", "event", "probability", "total", "discounted_total"}
RESERVED |= {"extinct", "no_hunt", "capped", "off_grid"}

Role = Literal["reward", "state", "count", "action", "output"]


@dataclass(frozen=True)
class Quantity:
    """Something that has a value each year. `source` is the problem's own name for it."""

    name: str
    role: Role
    source: str
    unit: str = ""
    label: str = ""

    @property
    def at_census(self) -> bool:
        """Whether it also has a value after the last hunt."""
        return self.role in ("state", "count")


@dataclass(frozen=True, eq=False)
class Trial:
    problem: Problem
    policy: Policy
    model: Model
    controller: Controller
    years: int
    start: Point

    @classmethod
    def of(
        cls,
        problem: Problem,
        policy: Policy | Solution,
        years: int | None,
        start: Mapping[str, Any] | None,
    ) -> "Trial":
        policy, model = as_policy(policy), Model.of(problem)
        controller = policy.controller(problem, model)
        if years is None:
            years = controller.horizon or problem.horizon or USUAL_YEARS
        years = whole_number("years", years, 1)
        controller.require_horizon(policy.name, years)
        return cls(problem, policy, model, controller, years, start_state(problem, model, start))

    @cached_property
    def quantities(self) -> list[Quantity]:
        problem = self.problem
        counts = self.model.equations.counts.result if problem.counts else ()
        groups: dict[Role, Mapping[str, Axis | Output | None]] = {
            "state": problem.states,
            "count": {name: None for name in counts if name not in problem.states},
            "action": problem.actions,
            "output": problem.outputs,
        }
        listed = [Quantity("reward", "reward", "reward", problem.reward_unit, problem.aim.measure)]
        for role, members in groups.items():
            for source, about in members.items():
                name = source
                while name in RESERVED or any(name == other.name for other in listed):
                    name += "_"
                unit, label = (about.unit, about.label) if about else ("animals", "")
                if isinstance(about, Axis) and about.names:
                    unit = "place in its list, from 0"
                listed.append(Quantity(name, role, source, unit, label or source.replace("_", " ")))
        return listed

    @property
    def ends_at_horizon(self) -> bool:
        return self.years == self.problem.horizon and self.problem.terminal is not None

    @property
    def discounts(self) -> np.ndarray | None:
        """The weight of each year's reward, then of the terminal reward, if any differ from 1."""
        discount = 1.0 if self.problem.discount is None else self.problem.discount
        if discount == 1 and not self.ends_at_horizon:
            return None
        return discount ** np.arange(self.years + 1.0)

    def terminal_rewards(self, states: Point, block: int) -> np.ndarray:
        rewards = map_rows(terminal_in, self.model.at(self.years), states, block)
        if not np.isfinite(rewards).all():
            state = {name: values[np.isfinite(rewards).argmin()] for name, values in states.items()}
            raise InputError(
                f"The terminal reward must be finite, but in state ({describe(state)}) it is not. "
                "Guard the division, logarithm or root that causes it."
            )
        return np.asarray(rewards)

    def no_hunt(self, actions: Point, outputs: Point) -> np.ndarray | None:
        """Where nothing is taken. A table does not say which of its actions that is."""
        problem = self.problem
        if problem.table:
            return None
        idle = [
            outputs[name] <= EDGE_SLACK * np.nanmax(outputs[name], initial=1)
            for name in self.model.equations.outputs.result
            if problem.outputs[name].quota
        ]
        for harvest in self._harvests:
            nodes = problem.actions[harvest.action].nodes
            idle.append(actions[harvest.action] <= EDGE_SLACK * nodes[-1])
        if idle:
            return np.all(idle, axis=0)
        if self._first_action_harvests:
            return None
        at_first = [
            actions[name] - axis.nodes[0] <= EDGE_SLACK * np.ptp(axis.nodes)
            for name, axis in problem.actions.items()
        ]
        return np.all(at_first, axis=0)

    @cached_property
    def _first_action_harvests(self) -> bool:
        return first_action_harvests(self.problem, self.model)

    @cached_property
    def _harvests(self) -> tuple[Harvest, ...]:
        return find_harvests(self.problem, self.model)

    @cached_property
    def population_states(self) -> list[str]:
        return population_states(self.problem, self.model)


def whole_number(name: str, given: Any, least: int) -> int:
    return int(Parameter(least, low=least, whole=True).set_to(name, given).value)


def years_that_count(problem: Problem) -> int:
    """Enough for a simulated total to stand for the problem's criterion."""
    if problem.horizon or problem.discount is None:
        return problem.horizon or LONG_RUN_YEARS
    return min(math.ceil(math.log(WEIGHT_LEFT, max(problem.discount, WEIGHT_LEFT))), LONG_RUN_YEARS)


def require_markov(policy: Policy, controller: Controller, purpose: str) -> None:
    if not controller.markov:
        raise InputError(
            f"{purpose} needs a policy that acts on the state and the year alone, but "
            f"'{policy.name}' remembers the past or draws at random. Evaluate it by Monte Carlo "
            "(--method simulation)."
        )
