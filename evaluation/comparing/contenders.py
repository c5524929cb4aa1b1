"""The policies in a comparison, each fixed on what it assumes before it meets any world."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import jax
from jax.tree_util import Partial

from evaluation.comparing.worlds import Settings, Worlds, label, split_list
from mdp import InputError, Problem, Solution
from mdp.bellman import is_searched, require_memory
from mdp.errors import unknown_name
from mdp.model import Model, ModelSet, Point, find_harvests
from mdp.precision import in_float64
from mdp.search import search_objection
from policies import Adaptive, ConstantRate, Hedged, NoHunting, Optimal, Policy, Rule
from policies.interface import Controller, Information, require_fit
from policies.kinds import as_policy
from policies.rules.notation import RULES, read_pairs
from problems.loading import policy_for

OPTIMAL, HEDGED, SEARCHED = "optimal", "hedged", "searched"
USUAL_RATES = (0.05, 0.1, 0.2)

PolicyLike = Policy | Solution | str


@dataclass(frozen=True, eq=False)
class Contender:
    """A policy and the problem that it takes for true. With no policy, that problem's optimum."""

    name: str
    believed: Problem
    policy: Policy | None = None
    # For an optimum that is hedged: `believed` with the errors that it allows for.
    allowing: Problem | None = None

    @property
    def hedges(self) -> bool:
        return self.policy.hedges if self.policy else self.allowing is not None

    @cached_property
    def controller(self) -> Controller | None:
        return _prepared(self.policy, self.believed) if self.policy else None

    @property
    def horizon(self) -> int | None:
        return self.controller.horizon if self.controller else self.believed.horizon

    def require_fit(self, world: Problem) -> None:
        """A world may have states that the policy does not know of, but lack none that it does."""
        unknown = [name for name in world.states if name not in self.believed.states]
        require_fit(self.name, [*self.believed.states, *unknown], self.believed.actions, world)


class Uninformed(Policy):
    """`policy` as made ready for `believed`, so that no rule can read the true world's settings."""

    def __init__(self, policy: Policy, believed: Problem, name: str) -> None:
        self._policy, self._believed, self.name = policy, believed, name

    def controller(self, world: Problem, model: Model) -> Controller:
        # An adaptive policy has its own models, and asks the world only what weather it has.
        if world is self._believed or self._policy.learns:
            return self._policy.controller(world, model)
        controller = _prepared(self._policy, self._believed)
        if world.states.keys() == self._believed.states.keys():
            return controller
        known = _Known(tuple(self._believed.states))
        return replace(controller, act=Partial(_act_on_known, known, controller.act))


@jax.tree_util.register_static
@dataclass(frozen=True)
class _Known:
    states: tuple[str, ...]


def _act_on_known(
    known: _Known, act: Partial, memory: object, seen: Information
) -> tuple[Point, object]:
    return act(memory, replace(seen, state={name: seen.state[name] for name in known.states}))


@in_float64
def _prepared(policy: Policy, believed: Problem) -> Controller:
    traced = isinstance(policy, Optimal) and policy.problem is believed and policy.candidates.model
    return policy.controller(believed, traced or Model.of(believed))


def solved_policy(solution: Solution, allowing: Problem | None, name: str) -> Policy:
    if allowing is None:
        return Optimal(solution, name)
    return Hedged(replace(solution, models=ModelSet.alone(allowing)), name)


def best_for(worlds: Worlds, settings: Settings) -> Contender:
    """The optimum, hedged if this world's counts or kills are in error."""
    return optimum_for(worlds, settings, hedged=not worlds(settings).is_exact)


def optimum_for(worlds: Worlds, settings: Settings, hedged: bool = False) -> Contender:
    kind = HEDGED if hedged else SEARCHED if worlds(settings).unsolvable else OPTIMAL
    name = f"{kind}:{label(worlds.checked(settings))}" if settings else kind
    if hedged and worlds(settings).is_exact:
        raise InputError(
            f"The policy '{name}' has no error to allow for. Give --census-cv, or write it as "
            f"{HEDGED}:census_cv=0.2."
        )
    if hedged and (worlds(settings).draws or worlds(settings).unsolvable):
        return Contender(name, worlds(settings), hedged_policy(worlds(settings)))
    return Contender(name, worlds.to_solve(settings), None, worlds(settings) if hedged else None)


@lru_cache(maxsize=1)  # it is asked for as a policy, and again as the measure of regret
def hedged_policy(world: Problem) -> Policy:
    if not world.draws:
        return Hedged.solve(world)
    # A world may differ from the one that was fitted on purpose, to ask "what if".
    return Adaptive.solve(replace(world, draws=replace(world.draws, world=None)))


def contender(worlds: Worlds, given: PolicyLike, name: str = "") -> Contender:
    if name:
        return replace(contender(worlds, given), name=name)
    if not isinstance(given, PolicyLike):
        raise InputError(
            f"A policy is a `Policy`, a `Solution` or text such as 'optimal', but got {given!r}. "
            "Wrap a function of (s, p) in `policies.Rule`."
        )
    if not isinstance(given, str):
        policy = as_policy(given)
        return Contender(policy.name, worlds.base, policy)
    kind, _, listed = (part.strip() for part in given.partition(":"))
    solved = [OPTIMAL, HEDGED, *[SEARCHED] * bool(worlds.base.unsolvable)]
    if kind in solved and kind not in worlds.base.rules.keys() - {OPTIMAL}:
        return optimum_for(worlds, read_pairs(split_list(listed) if listed else ()), kind == HEDGED)
    names = [*solved, *RULES, *worlds.base.rules]
    if kind not in names and not (Path(given).suffix.lower() == ".nc" or Path(given).is_file()):
        raise unknown_name("policy file or rule", kind, names)
    return Contender(given.strip(), worlds.base, policy_for(worlds.base, given))


@in_float64
def usual_rules(problem: Problem) -> list[Policy]:
    """The problem's own rules, a few constant rates with other actions midway, and no hunting."""
    rules: list[Policy] = [Rule(name) for name in problem.rules]
    if harvests := {each.action for each in find_harvests(problem, Model.of(problem))}:
        held: dict[str, Any] = {
            name: float(axis.nodes[[0, -1]].mean())
            if axis.continuous
            else (axis.names or axis.nodes.tolist())[0]
            for name, axis in problem.actions.items()
            if name not in harvests
        }
        rules += [ConstantRate(rate, **held) for rate in USUAL_RATES]
    return [*rules, NoHunting()]


@in_float64
def why_unsolvable(problem: Problem, here: bool) -> str:
    """Empty if it can be solved. Memory counts only if the solve is to run on this machine."""
    if problem.table:
        return ""
    model = Model.of(problem)
    if is_searched(problem, model, "auto"):
        objection = search_objection(problem, model)
        return (
            objection
            and f"{problem.unsolvable or 'it has too many states for a grid'}, and {objection}"
        )
    if model.equations.uses_time and not problem.horizon:
        return "its equations change with the year, and it has no horizon"
    try:
        if here:
            method = "escapement" if problem.escapement else "grid"
            require_memory(model, method, problem.horizon, None)
    except InputError:
        return "its grid does not fit in memory"
    return ""
