"""What a simulated manager is told, and how a policy answers."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.tree_util import Partial

from mdp.arrays import Scalar, Time
from mdp.errors import InputError
from mdp.model import Point


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Information:
    """All that a manager has to go on in one year."""

    state: Point  # by the latest census taken at face value, errors included
    time: Time
    counted: Scalar  # whether that census is this year's
    last_action: Point  # as carried out, in terms of last year's `state`
    last_shocks: Point
    draw: Scalar  # uniform on (0, 1), for a policy that randomises
    # Of any surveys that the world declares. Those after the hunt are last year's.
    readings: Point = field(default_factory=dict)
    kills: Point = field(default_factory=dict)  # last year's by harvest, if they are reported


class Order(NamedTuple):
    """An action that already keeps to the plan, as the manager's own estimate has it."""

    action: Point
    amounts: Point  # by harvest, the animals to take. Without them the action says.


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Controller:
    """A policy made ready for one world, as a pytree that compiled code can take.

    `act(memory, information)` returns an action or an `Order`, and the memory for next year, for
    one path. Its function is defined at module level and its numbers are arguments of the
    `Partial`, so that new numbers compile nothing.
    """

    act: Partial
    memory: object = ()
    # (time, true state, action) -> action, for a rule that may ask for more than exists.
    limit: Partial | None = None
    # Whether the action follows from the state and the year alone.
    markov: bool = field(default=True, metadata={"static": True})
    # Whether it is also the same every year.
    stationary: bool = field(default=True, metadata={"static": True})
    horizon: int | None = field(default=None, metadata={"static": True})
    # About how many numbers one path needs at a time, to size blocks of paths.
    width: int = field(default=16, metadata={"static": True})

    def action_at(self, state: Point, time: Time) -> Point:
        """The action of a Markov policy."""
        told = Information(state, time, jnp.bool_(True), {}, {}, jnp.float64(0.5))
        return dict(self.act(self.memory, told)[0])

    def require_horizon(self, name: str, years: int) -> None:
        """Refuse to run the policy called `name` for longer than it was solved for."""
        if self.horizon and years > self.horizon:
            raise InputError(
                f"The policy '{name}' was solved for {self.horizon} years, so it cannot be run "
                f"for {years}. Ask for fewer years, or solve it for more."
            )
