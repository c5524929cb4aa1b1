"""Running a policy in a world that has other states, or other actions, than its own problem."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import jax
from jax.tree_util import Partial

from mdp import InputError, ModelWarning, Problem, Solution
from mdp.arrays import Time
from mdp.errors import unknown_name
from mdp.model import Model, Point, Traced, Translator, call_for_point
from mdp.paths import Order
from mdp.stating import NamedEquation
from policies.interface import Controller, Information, Policy, require_fit
from policies.kinds import as_policy
from policies.storage.provenance import stored_axes
from policies.storage.stored_table import StoredTable


class Mapped(Policy):
    """A policy that sees another world through a function of that world's state.

    `states(s, p)` returns the policy's states by name, or the counts of its census. By default
    it is the world's own census. A state that is still missing is read from the world's state of
    the same name. `actions(s, a, p)` turns the policy's action `a` into the world's, if they
    differ. In both, `s` and `p` are the world's. A rule needs `solved_for`, the problem that it
    was written for.
    """

    def __init__(
        self,
        policy: Policy | Solution,
        states: NamedEquation | None = None,
        actions: NamedEquation | None = None,
        *,
        solved_for: Problem | None = None,
    ) -> None:
        self.policy, self._states, self._actions = as_policy(policy), states, actions
        self.name, self.hedges = self.policy.name, self.policy.hedges
        stated = solved_for or _problem_of(self.policy)
        if stated is None:
            raise InputError(
                f"The policy '{self.name}' does not say which problem it is meant for. "
                "Give that problem as `solved_for`."
            )
        self.solved_for = stated

    def controller(self, world: Problem, model: Model) -> Controller:
        inner_model = Model.of(self.solved_for)
        inner = self.policy.controller(self.solved_for, inner_model)
        translator = Translator(world)
        view = model.equations.counts
        if states := self._states:
            view = translator.trace(
                "s", lambda s, p: call_for_point("states", states, "state", None, s, p)
            )
        counted = self._is_census(set(view.result), inner_model, world)
        bridge = _Bridge(inner_model, model.params, view, self._to_world(translator), counted)
        return replace(
            inner,
            act=Partial(_act, bridge, inner.act),
            limit=None,  # it reads the policy's states, so the world's own `cap` must do
            memory=(inner.memory, inner_model.actions.first) if self._actions else inner.memory,
            stationary=inner.stationary and not translator.uses_time,
        )

    def _is_census(self, given: set[str], inner_model: Model, world: Problem) -> bool:
        """Whether `given` names counts. It is refused unless it leads to every state."""
        states, counts = list(self.solved_for.states), list(inner_model.equations.counts.result)
        for name in sorted(given - {*states, *counts}):
            mistake = unknown_name("state or count", name, dict.fromkeys([*states, *counts]))
            raise self._misfit(world, f"It is shown '{name}'. {mistake}")
        counted = not given <= set(states)
        if counted and (missing := [name for name in counts if name not in given]):
            raise self._misfit(world, f"Its census lacks {', '.join(missing)}. {_REMEDY}")
        known = {
            *given,
            *world.states,
            *(inner_model.equations.from_counts.result if counted else ()),
        }
        if missing := [name for name in states if name not in known]:
            raise self._misfit(world, f"Only the policy has {', '.join(missing)}. {_REMEDY}")
        return counted

    def _misfit(self, world: Problem, reason: str) -> InputError:
        return InputError(
            f"The policy '{self.name}' does not fit the problem '{world.name}'. {reason}"
        )

    def _to_world(self, translator: Translator) -> Traced | None:
        world, inner, actions = translator.problem, self.solved_for.actions, self._actions
        if actions is None:
            require_fit(self.name, world.states, inner, world)
            return None
        translator.axes["a"], translator.examples["a"] = inner, dict.fromkeys(inner, 0.0)
        names = tuple(world.actions)
        return translator.trace(
            "sa", lambda s, a, p: call_for_point("actions", actions, "action", names, s, a, p)
        )


_REMEDY = "Use a policy solved for this problem, or give `Mapped` a function that supplies it."


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Bridge:
    inner_model: Model
    world_params: Point
    view: Traced
    to_world: Traced | None
    counted: bool = field(metadata={"static": True})

    def inner_state(self, state: Point, time: Time) -> Point:
        shown, inner = self.view(self.world_params, time, state), self.inner_model.at(time)
        if self.counted:
            shown |= inner.from_counts(
                {name: shown[name] for name in inner.equations.counts.result}
            )
        return {name: (state | shown)[name] for name in inner.states.names}


def _act(
    bridge: _Bridge, act: Partial, memory: Any, seen: Information
) -> tuple[Point | Order, object]:
    """Its animals may not be in the world's unit, so all passes through the actions."""
    shown = replace(seen, state=bridge.inner_state(seen.state, seen.time), readings={}, kills={})
    if bridge.to_world is None:
        plan, memory = act(memory, shown)
        return Order(plan.action, {}) if isinstance(plan, Order) else plan, memory
    # What the world carried out has no name in the policy's terms, so it recalls its own plan.
    memory, last_plan = memory
    plan, memory = act(memory, replace(shown, last_action=last_plan))
    plan = plan.action if isinstance(plan, Order) else plan
    return bridge.to_world(bridge.world_params, seen.time, seen.state, plan), (memory, plan)


def _problem_of(policy: Policy) -> Problem | None:
    if isinstance(policy, StoredTable):  # which reads only its axes
        return Problem(
            states=stored_axes(policy.dataset, "states"),
            actions=stored_axes(policy.dataset, "actions"),
            reward=lambda s, a, p: 0.0,
            transition=lambda s, a, z, p: {name: s[name] for name in s},
        )
    problem = getattr(policy, "problem", None)
    return problem if isinstance(problem, Problem) else None


def through_census(policy: Policy, world: Problem) -> Policy:
    """`policy` as it is, unless `world` offers a census that sums its classes into the policy's."""
    inner = _problem_of(policy)
    if inner is None or world.counts is None or inner.states.keys() == world.states.keys():
        return policy
    counts, inner_counts = (list(Model.of(each).equations.counts.result) for each in (world, inner))
    classes = sum(axis.continuous for axis in world.states.values())
    if counts != inner_counts or classes <= len(counts):
        return policy
    require_fit(policy.name, world.states, inner.actions, world)
    warnings.warn(
        f"'{policy.name}' was solved for a model with fewer classes. The {classes} classes of "
        f"'{world.name}' were summed at each census into {', '.join(counts)}.",
        ModelWarning,
        stacklevel=3,
    )
    return Mapped(policy, solved_for=inner)
