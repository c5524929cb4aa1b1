"""What every policy is to the code that runs it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from mdp import InputError, Problem
from mdp.model import Model
from mdp.paths import Controller, Information

__all__ = ["Controller", "Information", "Policy", "require_fit"]


class Policy(ABC):
    """A way of choosing an action each year, which can be run in any world that it fits."""

    name: str
    hedges = False  # whether it keeps a belief about the true state, which is slower to simulate
    learns = False  # whether it weighs rival models by that belief

    @property
    def counts(self) -> tuple[str, ...]:
        """What a census may give in place of the states."""
        return ()

    @abstractmethod
    def controller(self, world: Problem, model: Model) -> Controller:
        """Make ready for `world`, whose traced form is `model`, or refuse it."""

    def __repr__(self) -> str:
        return f"<Policy {self.name}>"


def require_fit(name: str, states: Iterable[str], actions: Iterable[str], world: Problem) -> None:
    """Refuse a world whose states or actions are not the policy's."""
    groups = (("states", [*states], world.states), ("actions", [*actions], world.actions))
    for kind, ours, theirs in groups:
        differences = [
            f"only the {owner} has {', '.join(extra)}"
            for owner, extra in (
                ("policy", [entry for entry in ours if entry not in theirs]),
                ("problem", [entry for entry in theirs if entry not in ours]),
            )
            if extra
        ]
        if differences:
            raise InputError(
                f"The policy '{name}' does not fit the problem '{world.name}'. Their {kind} "
                f"differ: {' and '.join(differences)}. Use a policy solved for this problem."
            )
