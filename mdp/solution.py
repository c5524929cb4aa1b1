"""What a solve returns, for one model or for several."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from mdp.advice import (
    ActionValue,
    Advice,
    DecisionRule,
    Lookahead,
    Searched,
    Tabulated,
    advise_all,
    look_up,
    tabulate,
    to_dataset,
)
from mdp.bellman import worth_at_nodes
from mdp.display import figure, result_html
from mdp.files import Labelled
from mdp.model import Model, ModelSet, Point, nearest_valid
from mdp.precision import in_float64
from mdp.rivals import ActiveLookahead, Learning, decision_groups, regret_problem
from mdp.stating import WEIGHTED_MEAN, Objective, Problem

if TYPE_CHECKING:
    import xarray as xr

ROUNDING = 1e-11
DIAGNOSTICS = (
    *("method", "algorithm", "iterations", "residual", "error_bound"),
    *("seconds", "start", "gain", "notes"),
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """An optimal policy with its values, and the evidence that it converged.

    Under the average criterion `gain` is the long-run reward a year from `start`, and values
    are relative to that of `start`. `error_bound` limits the error that stopping leaves in the
    gain, or else in any value. It says nothing of the error that the grid makes.

    A search has no such bound. Its values are simulated, and `search` has its evidence.
    """

    method: str
    algorithm: str
    iterations: int
    residual: float
    error_bound: float
    seconds: float = 0.0
    start: Point
    gain: float | None = None
    gain_by_state: np.ndarray | None = None  # for a table
    notes: tuple[str, ...] = ()  # what was warned of
    search: Mapping[str, Any] | None = None

    # The rest is for the engine, and may change.
    models: ModelSet
    objective: Objective = WEIGHTED_MEAN
    # By period, member and entry: see `Sweep.continuation`. A member is a model if the policy
    # learns, and otherwise one of `decision_groups`. A search keeps its packed numbers here.
    continuation: np.ndarray
    escapement: tuple[bool, ...] = ()  # by member, where `method` does not say
    learning: Learning | None = None
    regret: np.ndarray | None = None  # by period, the continuation of an active policy's problem
    # For a policy within limits: what gives the models the penalty that `continuation` is net of,
    # and the continuation of the same policy in rewards alone. Values are read from the latter.
    penalising: Callable[[ModelSet], ModelSet] | None = None
    unpenalised: np.ndarray | None = None
    mean_gain: float | None = None  # of a policy that learns: that of each model alone, weighed
    hazard: float = 0.0  # under the average criterion, any yearly risk of extinction that matters
    tabulated: Tabulated | None = None  # if the last sweep left it

    def __post_init__(self) -> None:
        self.continuation.flags.writeable = False

    def __repr__(self) -> str:
        gain = "" if self.gain is None else f", gain {self.gain:.6g}"
        return f"<Solution of {self.problem.name}: {self.problem.criterion}, {self.method}{gain}>"

    def _repr_html_(self) -> str:
        facts = {"objective": self.problem.objective}
        aim = self.problem.aim
        if self.gain is not None:
            facts[f"long-run {aim.measure}"] = (
                f"{figure(aim.shown(self.gain))} {self.problem.reward_unit} a year"
            )
        facts["start"] = "; ".join(f"{name} {figure(x)}" for name, x in self.start.items())
        if self.search:
            facts["method"] = "a search, which proves nothing"
            facts["standard error"] = figure(self.search["standard_error"])
            facts[f"lead over {self.search['rule']}"] = figure(self.search["lead"])
        else:
            facts["method"] = f"{self.method}, {self.iterations} sweeps"
            facts["stopping error"] = f"at most {figure(self.error_bound, 1)}"
        title = f"{'Searched' if self.search else 'Optimal'} policy for {self.problem.name}"
        return result_html(title, facts, notes=self.notes)

    def __getstate__(self) -> dict[str, Any]:
        """Traced programs cannot be pickled, so another process makes the rule again."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def problem(self) -> Problem:
        return self.models.problem

    @property
    def converged(self) -> bool:
        """True but for a search, since a solve that does not converge raises `SolveError`."""
        return self.search is None

    @property
    def value(self) -> np.ndarray:
        """The value at each node, NaN where a node is not valid.

        Under a finite horizon the first axis is the period, and its last row the terminal reward.
        """
        return self._tables.value

    @property
    def policy(self) -> Mapping[str, np.ndarray]:
        """Each action at each node. Under a finite horizon the first axis is the period."""
        return MappingProxyType(self._tables.policy)

    def advise(self, state: Mapping[str, object], *, year: int = 0) -> Advice:
        """The best action at an exact state, given by its states or by its census counts."""
        return self.advise_all([state], year)[0]

    def advise_all(self, censuses: Sequence[Mapping[str, object]], year: int) -> list[Advice]:
        if self.listed:
            return [look_up(self.problem, *self.listed, state, year) for state in censuses]
        found = advise_all(self.models, self.rule, censuses, year)
        return [replace(x, value=0.0) if abs(x.value) < self._rounding else x for x in found]

    def to_xarray(self) -> "xr.Dataset":
        """Values, actions and quotas on labelled axes."""
        return self.labelled().to_xarray()

    def labelled(self) -> Labelled:
        model = self.models.model if self.problem.outputs else None
        return to_dataset(self.problem, model, self._tables)

    @property
    def diagnostics(self) -> dict[str, Any]:
        names = (*DIAGNOSTICS, *["search"] * bool(self.search))
        return {name: getattr(self, name) for name in names}

    def yearly_reward(self, value: float, year: int) -> float:
        """The size of a typical year's reward, from a state of this value. NaN if it is unknown."""
        problem = self.problem
        if problem.criterion == "average":
            gain = self.mean_gain if self.gain is None else self.gain
            return np.nan if gain is None else abs(gain)
        discount = 1.0 if problem.discount is None else problem.discount
        if not problem.horizon:
            return abs(value) * (1 - discount)
        return float(abs(value) / (discount ** np.arange(problem.horizon - year)).sum())

    @property
    def listed(self) -> tuple[np.ndarray, np.ndarray] | None:
        """By period, the actions and values of a table that was solved as one."""
        if not (self.problem.table and (tables := self.tabulated)):
            return None
        return np.atleast_2d(tables.policy["action"]), np.atleast_2d(tables.value)

    @cached_property
    @in_float64
    def rule(self) -> DecisionRule:
        if self.search:
            return Searched.of(self.models, self.objective, self.continuation)
        if self.regret is None:
            return self._lookahead
        problem, informed = self.with_belief_as_state()
        regret = Lookahead.of(ActionValue(Model.of(problem), self.regret, {}))
        return ActiveLookahead(self._lookahead, regret, informed)

    def with_belief_as_state(self) -> tuple[Problem, np.ndarray]:
        """The problem of an active policy, and each model's own values by period and node."""
        assert self.learning
        models, grid = self.models, self.models.model.states
        each = (tabulate(models.only(n), self._lookahead.knowing(n)) for n in range(len(models)))
        informed = np.stack([tables.value.reshape(-1, grid.size) for tables in each])
        informed = informed[:, :, nearest_valid(grid, ~np.isnan(informed[0, 0]))]
        return regret_problem(models, self._lookahead, informed, self.learning), informed

    @cached_property
    def _lookahead(self) -> Lookahead:
        deciding = self.penalising(self.models) if self.penalising else self.models
        models = deciding.models
        groups = decision_groups(models) if models[1:] else [[0]]
        sharing = [[number] for number in range(len(models))] if self.objective.learns else groups
        members: dict[int, ActionValue] = {}
        for place, group in enumerate(sharing):
            escapement = self.escapement[place] if self.escapement else self.method == "escapement"
            values = self.continuation[:, place]
            shared = ActionValue.of(models[group[0]], values, escapement, self.problem)
            if self.unpenalised is not None:
                shared = replace(shared, unpenalised=self.unpenalised[:, place])
            members |= {number: replace(shared, model=models[number]) for number in group}
        in_order = [members[number] for number in sorted(members)]
        joint = Lookahead.among(
            self.models.model, in_order, self.models.weights, self.objective, len(groups) == 1
        )
        return replace(joint, listed=self.listed)

    @cached_property
    def _rounding(self) -> float:
        """In the escapement form a value is a difference of worths, which may be far larger."""
        if self.method != "escapement":
            return 0.0
        return ROUNDING * float(np.abs(in_float64(worth_at_nodes)(self.models.model)).max())

    @cached_property
    def _tables(self) -> Tabulated:
        """On the nodes of the actions if its author chose those, as a model file's does not."""
        among_rivals = len(self.models) > 1
        if self.method in ("search", "escapement") or self.problem.toml_source or among_rivals:
            return tabulate(self.models, self.rule)
        return self.tabulated or tabulate(
            self.models, replace(self._lookahead, between_nodes=False)
        )
