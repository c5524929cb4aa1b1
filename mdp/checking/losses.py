"""What a policy loses, in simulation, to others that might have been found in its place."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from jax.tree_util import Partial

from mdp.advice import DecisionRule, ParametricPolicy
from mdp.arrays import Scalar, Time
from mdp.bellman import Progress
from mdp.model import Point, cores
from mdp.precision import in_float64
from mdp.search import Arena, Trials, mean_and_error, search, search_objection
from mdp.solution import Solution
from mdp.stating import WEIGHTED_MEAN

SEARCH, RULE = "search", "tuned rule"


@dataclass(frozen=True)
class Loss:
    """Both policies met the same weather, so the error is that of their difference."""

    earned: float
    loss: float
    error: float
    rival: str = ""  # a rule's text

    @property
    def share(self) -> float:
        return self.loss / (max(abs(self.earned), abs(self.earned + self.loss)) or 1)


@in_float64
def losses_of(
    solution: Solution,
    others: Mapping[str, Solution],
    progress: Progress | None = None,
    seed: int = 0,
) -> dict[str, Loss]:
    """To `others`, and if the problem can be searched to the search and to the best tuned rule."""
    models, text = solution.models, ""
    policies: dict[str, ParametricPolicy | Partial] = {
        name: Partial(_act, x.rule) for name, x in {"": solution, **others}.items()
    }
    if not search_objection(models.problem, models.model):
        found = search(models, WEIGHTED_MEAN, False, seed, progress)
        policies |= {SEARCH: found.policy, RULE: found.rule.policy}
        text = found.rule.text
    trials = Trials(models, Arena.of(models, WEIGHTED_MEAN, miscounted=False), seed)
    with ThreadPoolExecutor(cores()) as pool:
        earned, *rivals = pool.map(
            lambda policy: trials.scored(policy, "checked").score[0], policies.values()
        )
    return {
        name: Loss(float(earned.mean()), *mean_and_error(scores - earned), text * (name == RULE))
        for name, scores in zip([*policies][1:], rivals, strict=True)
    }


def _act(rule: DecisionRule, state: Point, time: Time, doubt: Scalar, numbers: None) -> Point:
    return rule(state, time)[0]
