"""The optimal policy of a solved problem."""

from collections.abc import Mapping, Sequence
from typing import Any

from jax.tree_util import Partial

from mdp import Advice, Problem, Solution
from mdp.advice import Lookahead
from mdp.model import Model, Point
from policies.interface import Controller, Observation, Policy, require_fit


class Optimal(Policy):
    """Looks one year ahead under the model it was solved for, whatever world it is run in."""

    def __init__(self, solution: Solution, name: str = "") -> None:
        self.solution, self.name = solution, name or ("searched" if solution.search else "optimal")
        self.counts = tuple(solution._model.equations.counts.result)

    def advise(self, state: Mapping[str, Any], *, year: int = 0) -> Advice:
        return self.solution.advise(state, year=year)

    def _advise_all(self, censuses: Sequence[Mapping[str, Any]], year: int) -> list[Advice]:
        return self.solution._advise_all(censuses, year)

    def controller(self, world: Problem, model: Model) -> Controller:
        believed, lookahead = self.solution.problem, self.solution._lookahead
        require_fit(self.name, believed.states, believed.actions, world)
        return Controller(
            Partial(look_ahead, lookahead),
            stationary=believed.horizon is None,
            horizon=believed.horizon,
            width=lookahead.width,
        )


def look_ahead(lookahead: Lookahead, memory: Any, seen: Observation) -> tuple[Point, Any]:
    return lookahead(seen.state, seen.time)[0], memory


def as_policy(policy: Policy | Solution) -> Policy:
    return Optimal(policy) if isinstance(policy, Solution) else policy
