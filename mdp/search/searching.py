"""A search from start to end: tune simple rules, improve two of them, and score the best afresh."""

import itertools
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdp.advice import ParametricPolicy
from mdp.belief import errors_in_words
from mdp.bellman import WORTH_TELLING, Progress
from mdp.display import percent
from mdp.errors import InputError
from mdp.model import ModelSet, Point, cores
from mdp.paths import Ending
from mdp.precision import in_float64
from mdp.search.refusals import search_objection
from mdp.search.simple_rules import RULES, TunedRule, made_careful, tuned_rule
from mdp.search.training import STEPS, Trainer
from mdp.search.trials import Arena, Trials, mean_and_error
from mdp.search.tuning import largest_sizes, sizes_in
from mdp.solution import Solution
from mdp.stating import Objective, Problem

SCORED_PATHS, RESTARTS = 1024, 2
# Of the score. Restarts that differ by more are told of.
AGREEING = 0.02


@dataclass(frozen=True)
class SearchResult:
    solution: Solution
    policy: ParametricPolicy
    rule: TunedRule  # the best


@in_float64
def search(
    models: ModelSet, objective: Objective, miscounted: bool, seed: int, progress: Progress | None
) -> SearchResult:
    """Behind the problem's errors if `miscounted`. `progress` is told the percentage, and NaN."""
    problem, model = models.problem, models.model
    if objection := search_objection(problem, model):
        reason, remedy = f"'{problem.name}'", "Use the method 'auto'."
        if problem.unsolvable:
            reason += f" is too large for a grid: {problem.unsolvable}. It"
            remedy = "Try rules on it with `harvest-mdp compare`."
        raise InputError(f"{reason} cannot be searched, as {objection}. {remedy}")
    trials = Trials(models, Arena.of(models, objective, miscounted), seed)
    blank = ParametricPolicy.blank(models, objective)
    blank = blank.having({"doubts": np.quantile(trials.arena.doubts, [0, 1])})
    trainer, counted = Trainer(trials, blank), itertools.count()

    def stepped() -> None:
        if (done := next(counted)) % 20 == 0 and progress:
            rounds = done / (RESTARTS * STEPS)  # a second is seldom needed
            progress(int(min(20 + 65 * rounds, 70 + 14 * rounds)), np.nan)

    with ThreadPoolExecutor(max(min(cores(), 4), 1)) as pool:
        if progress:
            progress(0, np.nan)
        prepared = pool.submit(trainer.prepare)
        judge = Judge(trials, trainer, blank)
        kinds = [*RULES] if blank.quotas.each else [*RULES][:1]
        rules = list(pool.map(lambda kind: tuned_rule(kind, blank, trials, judge.largest), kinds))
        rules.sort(key=lambda rule: -judge.score(rule.policy))
        prepared.result()

        def improved(restart: int, begun: ParametricPolicy) -> ParametricPolicy:
            return trainer.trained(judge.scaled(begun), judge.usual(begun), restart, stepped)

        # A threshold's jump cannot be trained, and a fixed quota is no place to start.
        smooth = [x.policy for x in rules if x.kind in ("constant-rate", "constant-escapement")]
        restarts = list(pool.map(improved, range(RESTARTS), itertools.cycle(smooth)))
        ends, simple = [judge.score(x) for x in restarts], judge.score(rules[0].policy)
        best = judge.best([*restarts, judge.scaled(rules[0].policy)])
        misled = max(ends) < simple - abs(simple) / 200
        if misled:
            levels = next(
                (x.policy.numbers for x in rules if x.kind == "constant-escapement"),
                blank.numbers,
            )
            guarded = [x.having({"least": -levels["offset"] * levels["rate"]}) for x in smooth]
            best = judge.best([best, *pool.map(improved, range(RESTARTS), guarded)])
        if misled or (judge.ending(best).extinct.any() and not problem.aim.eradication):
            best = judge.best([best, made_careful(best, trials, judge.largest)])
        fresh = list(
            pool.map(lambda x: trials.scored(x, "fresh", SCORED_PATHS), (best, rules[0].policy))
        )
    return _result(models, trials, best, rules[0], ends, *fresh)


class Judge:
    """Compares policies on weather that none was fitted to, and that will not score the winner."""

    def __init__(self, trials: Trials, trainer: Trainer, blank: ParametricPolicy) -> None:
        self._trials, self._trainer = trials, trainer
        self._known: dict[bytes, Ending] = {}
        if not np.isfinite(self.ending(blank).score).all():
            raise _not_finite(trials.problem)
        unhunted = {
            n: np.append(x, np.full(8, trials.start[n])) for n, x in self.usual(blank).items()
        }
        self._unhunted, self.largest = (
            unhunted,
            largest_sizes(blank.model, blank.quotas, blank.floor, unhunted),
        )

    def ending(self, policy: ParametricPolicy) -> Ending:
        if (key := policy.packed.tobytes()) not in self._known:
            self._known[key] = self._trials.scored(policy, "judged")
        return self._known[key]

    def score(self, policy: ParametricPolicy) -> float:
        score = self._trials.arena.joined(self.ending(policy).score).mean()
        return float(np.nan_to_num(score, nan=-np.inf))

    def best(self, policies: Iterable[ParametricPolicy]) -> ParametricPolicy:
        return max(policies, key=self.score)

    def usual(self, policy: ParametricPolicy) -> Point:
        """Where its paths end. The start stands for those that are lost or boundless."""
        ending, start = self.ending(policy), self._trials.start
        kept = ~ending.extinct & (
            np.abs(ending.states).sum(axis=-1) < 1e4 * (1 + sum(map(abs, start.values())))
        )
        return {
            n: np.where(kept, ending.states[..., at], start[n]).ravel()
            for at, n in enumerate(policy.model.states.names)
        }

    def scaled(self, policy: ParametricPolicy) -> ParametricPolicy:
        """The same policy, with the scales that its training needs."""
        model, usual = policy.model, self.usual(policy)
        met = self._trainer.scattered(usual, np.random.default_rng(0))
        hunted, alone, wide = (
            np.array([x[n] for n in model.states.names]) for x in (usual, self._unhunted, met)
        )
        spread = np.maximum(np.abs(hunted).mean(axis=1), np.abs(wide).mean(axis=1) / 2)
        sizes = sizes_in(model, policy.quotas, policy.floor, met)
        size = [
            sizes[n].mean() if n in sizes else np.ptp(axis.nodes)
            for n, axis in model.actions.items()
        ]
        scales = {
            "centre": hunted.mean(axis=1),
            "spread": np.where(spread > 0, spread, 1.0),
            "highest": np.max(
                [3 * hunted.max(axis=1), wide.max(axis=1), 1.5 * alone.max(axis=1)], axis=0
            ),
            "size": np.array(size),
        }
        return policy.having(scales)


def _result(
    models: ModelSet,
    trials: Trials,
    best: ParametricPolicy,
    rule: TunedRule,
    ends: list[float],
    fresh: Ending,
    ruled: Ending,
) -> SearchResult:
    ruled_scores = trials.arena.joined(ruled.score)
    lead, lead_error = mean_and_error(trials.arena.joined(fresh.score) - ruled_scores)
    best, evidence = valued(best, trials, fresh)
    evidence |= {
        "rule": rule.text,
        "rule_value": float(ruled_scores.mean()),
        "lead": lead,
        "lead_standard_error": lead_error,
        "restarts": ends,
    }
    problem = trials.problem
    solution = Solution(
        models=models,
        objective=trials.arena.objective,
        continuation=best.packed[None],
        method="search",
        algorithm="policy-gradient",
        iterations=STEPS,
        residual=np.nan,
        error_bound=np.nan,
        start=trials.start,
        gain=evidence["value"] if problem.criterion == "average" else None,
        notes=(*doubts(evidence), *dangers(problem, evidence, fresh)),
        search=evidence,
    )
    return SearchResult(solution, best, rule)


def valued(
    policy: ParametricPolicy, trials: Trials, fresh: Ending
) -> tuple[ParametricPolicy, dict[str, Any]]:
    """The policy with the value of its start, and the evidence for that."""
    problem, scores = trials.problem, trials.arena.joined(fresh.score)
    if not np.isfinite(scores).all():
        raise _not_finite(problem)
    (value, error), average = mean_and_error(scores), problem.criterion == "average"
    start = np.array([trials.start[name] for name in policy.model.states.names])
    evidence = {
        "value": value,
        "standard_error": error,
        "by_model": fresh.score.mean(axis=1).tolist(),
        "extinction_probability": float(fresh.extinct.mean()),
        "paths": fresh.score.size,
        "years": int(trials.span.years),
        "seed": trials.seed,
        "allows_for": errors_in_words(problem) if trials.arena.observer else "",
    }
    return policy.having({"start": start, "start_value": np.array(value * (not average))}), evidence


def doubts(evidence: Mapping[str, Any]) -> list[str]:
    notes, ends = [], evidence["restarts"]
    if (
        max(ends)
        < evidence["rule_value"]
        - AGREEING * abs(evidence["rule_value"])
        - 6 * evidence["standard_error"]
    ):
        notes.append(
            "The search's gradient was misled, by extinction or by a jump in the equations, so "
            "this policy keeps close to a simple rule. A better one may well exist."
        )
    elif not np.ptp(ends) <= AGREEING * max(map(abs, ends)) + 3 * evidence["standard_error"]:
        notes.append(
            "The search ended in different places from different starts, so a better policy may "
            "well exist. Its gradient cannot see extinction, or a jump in the equations. Try "
            "another seed."
        )
    return notes


def dangers(problem: Problem, evidence: dict[str, Any], fresh: Ending) -> tuple[str, ...]:
    notes, lost, off_grid = [], evidence["extinction_probability"], float(fresh.off_grid.mean())
    if lost > 0.01 and not problem.aim.eradication:
        notes.append(
            f"Under the searched policy the population dies out in {percent(lost)} of runs of "
            f"{evidence['years']} years. Do not follow it without good reason."
        )
    if off_grid > WORTH_TELLING:
        notes.append(
            f"Under this policy the next state falls outside the axes in "
            f"{percent(off_grid, decimals=1)} of years, "
            "and is moved to their edge. Widen the axes, unless the edge is a real limit."
        )
    return tuple(notes)


def _not_finite(problem: Problem) -> InputError:
    return InputError(
        f"A simulation of '{problem.name}' gives a reward or a state that is not finite. To see "
        "where, run `harvest-mdp evaluate` with --policy none, or `harvest-mdp check`."
    )
