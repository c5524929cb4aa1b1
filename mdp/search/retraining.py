"""Training a searched policy further under a penalty.

Every price starts from the same policy and meets the same weather, so the result moves smoothly
with the price, and a root can be found in it.
"""

from dataclasses import replace

from mdp.advice import ParametricPolicy
from mdp.model import ModelSet
from mdp.precision import in_float64
from mdp.search.searching import SCORED_PATHS, Judge, dangers, doubts, valued
from mdp.search.simple_rules import made_careful
from mdp.search.training import Trainer
from mdp.search.trials import Arena, Trials
from mdp.solution import Solution


class Retraining:
    @in_float64
    def __init__(self, searched: Solution, free: ModelSet) -> None:
        """`free` has the models of the search, with the penalty at no price."""
        assert searched.search
        self._searched, self._evidence = searched, searched.search
        arena = Arena.of(free, searched.objective, bool(self._evidence["allows_for"]))
        self._trials = Trials(free, arena, self._evidence["seed"])
        self._blank = ParametricPolicy.blank(free, searched.objective)
        self._first = self._blank.unpacking(searched.continuation)
        judge = Judge(self._trials, Trainer(self._trials, self._blank), self._blank)
        self._usual = judge.usual(self._first)

    @in_float64
    def under(self, penalised: ModelSet) -> Solution:
        """Its values and evidence are still those of the search, until it is `scored`."""
        arena = replace(self._trials.arena, worlds=penalised.ensemble)
        trials = Trials(penalised, arena, self._trials.seed)
        trainer, first = Trainer(trials, self._blank), self._first
        judge = Judge(trials, trainer, self._blank)
        trained = trainer.trained(first, self._usual, 0, lambda: None)
        # As in a search, the gradient sees neither extinction nor a jump in the equations.
        misled = judge.score(trained) < judge.score(first) - abs(judge.score(first)) / 200
        if misled or (judge.ending(trained).extinct.any() and not trials.problem.aim.eradication):
            careful = (made_careful(each, trials, judge.largest) for each in (first, trained))
            trained = judge.best([trained, *careful])
        return replace(self._searched, continuation=trained.packed[None])

    @in_float64
    def scored(self, retrained: Solution) -> Solution:
        """In rewards alone."""
        policy = self._blank.unpacking(retrained.continuation)
        fresh = self._trials.scored(policy, "fresh", SCORED_PATHS)
        policy, evidence = valued(policy, self._trials, fresh)
        evidence = {**self._evidence, **evidence}
        evidence["lead"] = evidence["value"] - evidence["rule_value"]
        evidence["lead_standard_error"] = evidence["standard_error"]
        return replace(
            retrained,
            continuation=policy.packed[None],
            gain=None if retrained.gain is None else evidence["value"],
            notes=(
                *retrained.models.remarks,
                *doubts(self._evidence),
                *dangers(retrained.problem, evidence, fresh),
            ),
            search=evidence,
        )
