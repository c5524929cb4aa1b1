"""The optimum beside simple rules, each with the numbers that serve it best."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from evaluation.comparing.experiment import Conditions
from evaluation.evaluating import evaluation_of
from evaluation.report.plan import RecommendedPlan
from evaluation.report.wording import called, capitalised, value_of
from evaluation.result import Evaluation
from evaluation.simulation.imperfections import Imperfections
from evaluation.simulation.path_findings import path_findings
from evaluation.simulation.simulator import Paths, Simulator
from evaluation.trial.trial import Trial
from evaluation.tuning.fitting import tune
from mdp import Harvest, InputError, ModelWarning, Problem
from mdp.display import listed
from mdp.model import FLOOR
from policies import NoHunting, Optimal, Policy, Rule

TITLES = {
    "constant-escapement": "Leave a fixed number",
    "threshold": "Hunt above a threshold",
    "constant-rate": "Take a fixed share",
    "constant-quota": "Take a fixed quota",
}
FIT_PATHS = 200
RECKLESS = 0.05
TRUSTING = "Plan that trusts the model"


@dataclass(frozen=True)
class Standing:
    title: str
    sentence: str
    policy: Policy
    result: Evaluation
    paths: Paths

    @property
    def score(self) -> float:
        """The total over the years, with the problem's discount and terminal reward."""
        return (self.result.discounted_total or self.result.total).mean

    @property
    def left(self) -> float | None:
        """The median size after the last year, where a population that is lost counts as none.

        A mean would be set by the few futures in which a herd escapes a rule that mostly ends it.
        """
        sizes = [self.paths.states[name][-1] for name in self.result.population]
        return float(np.median(sum(sizes) * ~self.paths.extinct[-1])) if sizes else None

    def reckless_beside(self, other: "Standing") -> bool:
        """Whether it loses the population so much more often that its score is beside the point."""
        added = self.result.extinction_probability - other.result.extinction_probability
        return added > RECKLESS and not self.result.problem.aim.eradication

    def quantity(self, state: str) -> str:
        """What results call a state, since they may reserve the name that the problem gives it."""
        return next(
            q.name for q in self.result.quantities if (q.role, q.source) == ("state", state)
        )


@dataclass(frozen=True)
class Caution:
    """The recommended plan beside the one that trusts the model and the count."""

    trusting: Standing  # in the world as declared
    kept: float  # the score of the recommended plan, if all is as assumed and counts are exact
    best: float  # and that of the trusting one

    @classmethod
    def of(
        cls,
        plan: RecommendedPlan,
        recommended: Standing,
        conditions: Conditions,
        progress: Callable[[str], None],
    ) -> "Caution | None":
        if not plan.allows_for:
            return None
        progress("simulating what caution costs")
        problem, plain = recommended.result.problem, Optimal(plan.plain)
        sentence = "The best harvest if the model were right and every count exact."
        trusting = standing(TRUSTING, sentence, problem, plain, conditions)
        if problem.is_exact:
            return cls(trusting, recommended.score, trusting.score)
        # An error that is all but none runs the code that is already compiled.
        simple = not problem.surveys or (
            "census_cv" in problem.params and problem.surveys.keys() <= problem.states.keys()
        )
        exact = replace(problem, draws=None).with_census(1e-9 * simple, 1, 0)
        return cls(
            trusting, *(standing("", "", exact, x, conditions).score for x in (plan.policy, plain))
        )


def standing(
    title: str, sentence: str, problem: Problem, policy: Policy, conditions: Conditions
) -> Standing:
    trial = Trial.of(problem, policy, conditions.years, conditions.start)
    simulator = Simulator(problem, **vars(conditions))
    paths = simulator.run(trial.policy, trial.controller)
    found = path_findings(trial, paths)
    result = evaluation_of(trial, found, simulator, conditions.seed, {}, Imperfections())
    return Standing(title, sentence, policy, result, paths)


def simple_rules(
    problem: Problem,
    harvests: Sequence[Harvest],
    conditions: Conditions,
    progress: Callable[[str], None],
) -> tuple[list[Standing], list[str]]:
    """The rules that could be run, best first, and what must be said of any of them."""
    found, notes, subjects = [], [], defaultdict[str, list[str]](list)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)  # the page says it of the rule concerned
        for title, make in _candidates(problem, harvests, conditions):
            progress(f"trying the rule '{title}'")
            try:
                policy, sentence = make()
                found.append(standing(title, sentence, problem, policy, conditions))
            except InputError as error:
                notes.append(f"“{title}” is left out. {error}")
            else:
                for note in found[-1].result.notes:
                    subjects[note].append(f"“{title}”")
    notes += [f"{listed(titles)}: {note}" for note, titles in subjects.items()]
    # A threshold that tuning puts at zero is a fixed share, and is listed as that.
    distinct = {
        rule.policy.name if isinstance(rule.policy, Rule) else rule.sentence: rule for rule in found
    }
    return sorted(distinct.values(), key=lambda rule: -rule.score), notes


def _candidates(
    problem: Problem, harvests: Sequence[Harvest], conditions: Conditions
) -> Iterator[tuple[str, Callable[[], tuple[Policy, str]]]]:
    def tuned(kind: str) -> Callable[[], tuple[Policy, str]]:
        def make() -> tuple[Policy, str]:
            # It is scored afterwards, so `tune` scores it at the size already compiled.
            paths = min(conditions.paths, FIT_PATHS)
            best = tune(problem, kind, fit_paths=paths, **{**vars(conditions), "paths": paths})
            return best.policy, best.sentence

        return make

    def ready(policy: Policy, sentence: str) -> Callable[[], tuple[Policy, str]]:
        return lambda: (policy, sentence)

    sexed = any(harvest.sex_ratio for harvest in harvests)
    if not harvests:
        yield "The same every year", tuned("constant")
    else:
        # A floor on the sex ratio can do all the work of any rule, and then they are all one rule.
        for kind, title in TITLES.items():
            yield title, tuned(f"{kind}:{FLOOR}=0" if sexed else kind)
        if sexed:
            yield "Keep enough males", tuned("constant-rate")
    for name in problem.rules:
        title = capitalised(called(name).replace("-", " "))
        yield title, ready(Rule(name), "A rule that comes with the model, as it is given.")
    if harvests:  # otherwise nothing says that the first action takes nothing
        held = listed(
            f"{called(name, axis)} at {value_of(axis, axis.nodes[0])}"
            for name, axis in problem.actions.items()
            if all(name != harvest.action for harvest in harvests)
        )
        yield "No harvest", ready(NoHunting(), f"Take nothing{', with ' if held else ''}{held}.")
