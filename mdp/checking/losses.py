"""What a policy loses, in simulation, to others that might have been found in its place."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from jax.tree_util import Partial

from mdp.bellman import Progress
from mdp.model import Ensemble, Point, cores
from mdp.precision import in_float64
from mdp.search import Trials, Worlds, mean_and_error, search, search_objection
from mdp.solution import Solution

SEARCH, RULE = "search", "tuned rule"


@dataclass(frozen=True)
class Loss:
    """Both policies met the same weather, so the error is that of their difference."""

    own: float
    loss: float
    error: float
    rival: str = ""  # a rule's text

    @property
    def share(self) -> float:
        return self.loss / (max(abs(self.own), abs(self.own + self.loss)) or 1)


@in_float64
def losses_of(
    solution: Solution,
    others: Mapping[str, Solution],
    progress: Progress | None = None,
    seed: int = 0,
) -> dict[str, Loss]:
    """To `others`, and if the problem can be searched to the search and to the best tuned rule."""
    problem, model = solution.problem, solution._model
    worlds, text = Worlds(Ensemble.of([model])), ""
    policies: dict[str, Any] = {
        n: Partial(_act, x._lookahead) for n, x in {"": solution, **others}.items()
    }
    if not search_objection(problem, model):
        found = search(problem, model, worlds, seed, progress)
        policies |= {SEARCH: found.feedback, RULE: found.rule.feedback}
        text = found.rule.text
    trials = Trials(problem, worlds, solution.start, seed)
    with ThreadPoolExecutor(cores()) as pool:
        own, *rivals = pool.map(
            lambda policy: trials.scored(policy, "checked").score[0], policies.values()
        )
    return {
        name: Loss(float(own.mean()), *mean_and_error(scores - own), text * (name == RULE))
        for name, scores in zip([*policies][1:], rivals, strict=True)
    }


def _act(lookahead: Any, state: Point, time: Any, own: None) -> Point:
    return lookahead(state, time)[0]
