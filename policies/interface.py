"""What every policy is to the code that runs it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import Partial

from mdp import InputError, Problem
from mdp.model import Model, Point


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Observation:
    """What a manager has to go on in one year."""

    state: Point  # by the latest census, errors included
    time: Any
    counted: Any  # whether that census is this year's
    last_action: Point  # as carried out, in terms of last year's `state`
    last_shocks: Point
    draw: Any  # uniform on (0, 1), for a policy that randomises
    readings: Point = field(default_factory=dict)  # of any surveys that the world declares


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Controller:
    """A policy made ready for one world, as a pytree that compiled code can take.

    `act(memory, observation)` returns the action and the memory for next year, for one path.
    Its function is defined at module level and its numbers are arguments of the `Partial`, so
    that new numbers compile nothing.
    """

    act: Partial
    memory: Any = ()
    # (time, true state, action) -> action, for a rule that may ask for more than exists.
    limit: Partial | None = None
    # Whether the action follows from the state and the year alone.
    markov: bool = field(default=True, metadata={"static": True})
    # Whether it is also the same every year.
    stationary: bool = field(default=True, metadata={"static": True})
    horizon: int | None = field(default=None, metadata={"static": True})
    # Whether it applies the problem's `permitted` itself, to an estimate and not to the count.
    keeps_to_plan: bool = field(default=False, metadata={"static": True})
    # About how many numbers one path needs at a time, to size blocks of paths.
    width: int = field(default=16, metadata={"static": True})

    def action_at(self, state: Point, time: Any) -> dict[str, Array]:
        """The action of a Markov policy."""
        seen = Observation(state, time, jnp.bool_(True), {}, {}, jnp.float64(0.5))
        return dict(self.act(self.memory, seen)[0])

    def require_horizon(self, name: str, years: int) -> None:
        """Refuse to run the policy called `name` for longer than it was solved for."""
        if self.horizon and years > self.horizon:
            raise InputError(
                f"The policy '{name}' was solved for {self.horizon} years, so it cannot be run "
                f"for {years}. Ask for fewer years, or solve it for more."
            )


class Policy(ABC):
    """A way of choosing an action each year, which can be run in any world that it fits."""

    name: str
    counts: tuple[str, ...] = ()  # what a census may give in place of the states
    hedges = False  # whether it keeps a belief about the true state, which is slower to simulate

    @abstractmethod
    def controller(self, world: Problem, model: Model) -> Controller:
        """Make ready for `world`, whose traced form is `model`, or refuse it."""

    def __repr__(self) -> str:
        return f"<Policy {self.name}>"


def require_fit(name: str, states: Iterable[str], actions: Iterable[str], world: Problem) -> None:
    """Refuse a world whose states or actions are not the policy's."""
    groups = (("states", [*states], world.states), ("actions", [*actions], world.actions))
    for kind, own, theirs in groups:
        differences = [
            f"only the {owner} has {', '.join(extra)}"
            for owner, extra in (
                ("policy", [entry for entry in own if entry not in theirs]),
                ("problem", [entry for entry in theirs if entry not in own]),
            )
            if extra
        ]
        if differences:
            raise InputError(
                f"The policy '{name}' does not fit the problem '{world.name}'. Their {kind} "
                f"differ: {' and '.join(differences)}. Use a policy solved for this problem."
            )
