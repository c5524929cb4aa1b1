"""A solved policy of any kind: a set of models, an estimator for them, and a decision rule."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Self, TypeVar

import jax
import numpy as np
from jax.tree_util import Partial

from mdp import Advice, InputError, Problem, Solution
from mdp.advice import (
    NEAR_BEST,
    QMDP,
    Acting,
    DecisionRule,
    QuotaLosses,
    tabulate,
    to_dataset,
    warn_of,
)
from mdp.belief import JointBelief, errors_in_words
from mdp.display import result_html
from mdp.files import Labelled
from mdp.model import Model, Point, Quotas, find_harvests
from mdp.paths import EstimatingManager
from mdp.precision import in_float64
from mdp.rivals import shares_of
from mdp.stating import Tags
from policies.advising.adviser import Adviser
from policies.advising.hedged_advice import BeliefTrail, HedgedAdvice
from policies.censuses.history import History, HistoryRows
from policies.censuses.observations import one_observation, require_before_hunt
from policies.censuses.reading import read_history
from policies.censuses.revisions import after_fit
from policies.censuses.sources import Census, RecordFiles
from policies.interface import Controller, Information, Policy, require_fit

if TYPE_CHECKING:
    import xarray as xr

# Called with a few words on how far some work has come.
Stage = Callable[[str], None]
Advised = TypeVar("Advised", bound=Advice)


class SolvedPolicy(Policy):
    """`diagnostics` has the `method`, `iterations`, `residual`, `error_bound`, `seconds`, `start`,
    `gain` and `notes` of the solve, as a `Solution` has. They are for exact counts.
    """

    kind: str  # as its file has it

    def __init__(
        self, solution: Solution, name: str = "", fitted: HistoryRows | None = None
    ) -> None:
        """`fitted` has the years of the fit that its models were drawn from."""
        self.solution, self.name, self.fitted = solution, name or self.kind, fitted
        self.problem, self.candidates = solution.problem, solution.models
        self.diagnostics, self.learns = solution.diagnostics, solution.objective.learns
        self.hedges = self._allows_for_errors()

    @classmethod
    def around(cls, solution: Solution, name: str, fitted: HistoryRows | None = None) -> Self:
        """With this solution as it stands, whatever the kind's constructor would do to it."""
        policy = cls.__new__(cls)
        SolvedPolicy.__init__(policy, solution, name, fitted)
        return policy

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[object, ...]]:
        return self.around, (self.solution, self.name, self.fitted)

    def _allows_for_errors(self) -> bool:
        return self.learns or not self.problem.is_exact

    @property
    def counts(self) -> tuple[str, ...]:
        return () if self.problem.table else tuple(self.candidates.model.equations.counts.result)

    @cached_property
    @in_float64
    def qmdp(self) -> QMDP:
        return QMDP.of(self.candidates, self.solution.rule)

    def advise(
        self, state: Mapping[str, object], *, year: int = 0, belief: Sequence[object] | None = None
    ) -> Advice:
        """From one census alone. `belief` is in the candidates, in place of the first."""
        if not self.hedges and belief is None:
            advice = self.solution.advise(state, year=year)
            return self._with_near_best(advice, None, year)
        return self.advised(self.one_census(state), year, belief)[0]

    def advise_all(self, censuses: Sequence[Mapping[str, object]], year: int) -> list[Advice]:
        """Each taken as exact."""
        return self.solution.advise_all(censuses, year)

    def advise_history(
        self,
        path: Census | RecordFiles,
        *,
        year: int = 0,
        decimal: str | None = None,
        belief: Sequence[object] | None = None,
        trust: Collection[int] = (),
    ) -> tuple[HedgedAdvice, BeliefTrail]:
        """Advice at the end of a file of counts and kills, and how the belief moved.

        `belief` is that in the candidates before the first census. A surprising count is left out
        if the quota is smaller without it, unless its year is in `trust`.
        """
        problems, start = [self.problem, *self.candidates.problems], self.candidates.start
        files = RecordFiles.of(path, None, decimal)
        source = files.as_one(self.problem)
        history = read_history(source, problems, self.qmdp.bank.lead, start, files.decimal)
        trust = files.years_in(trust, history.rows.years)
        return self.advised(self._after_fit(history).trusting(trust), year, belief)

    def advised(
        self, history: History, year: int = 0, belief: Sequence[object] | None = None
    ) -> tuple[HedgedAdvice, BeliefTrail]:
        advice, trail = self._adviser(year, belief, history.rows.success).advised(history)
        warn_of((*trail.notes, *advice.notes))
        return self._with_near_best(advice, trail.present, year), trail

    @in_float64
    def losses(self, advice: Advice, present: JointBelief | None, year: int) -> QuotaLosses:
        """Of other quotas than those advised: under a belief, or else in an exact state."""
        if present is not None and isinstance(advice, HedgedAdvice):
            action = {name: np.float64(x) for name, x in advice.action_at_estimate.items()}
            return self.qmdp.losses(present, action, year)
        models = self.candidates
        pairs = zip(models.problems, models.models, strict=True)
        quotas = [Quotas.of(problem, find_harvests(problem, model)) for problem, model in pairs]
        state, action = jax.tree.map(np.float64, (advice.state, advice.action))
        rule = (
            self.solution.rule.hedging(quotas, True) if self.solution.search else self.solution.rule
        )
        return QuotaLosses(rule, quotas[models.lead], state, action, year, None)

    @in_float64
    def _with_near_best(self, advice: Advised, present: JointBelief | None, year: int) -> Advised:
        if advice.extinct or not advice.quota or self.problem.table:
            return advice
        tolerance = NEAR_BEST * self.solution.yearly_reward(advice.value, year)
        ranges = self.losses(advice, present, year).near_best(tolerance, [*advice.quota])
        return replace(advice, near_best=ranges)

    def at_a_glance(self, state: Mapping[str, object]) -> Advice:
        """The first year's action and quota, with no estimate or comparison to compile."""
        if not self.hedges:
            return self.solution.advise(state)
        lead = self.qmdp.bank.lead
        history = History.of_one(one_observation(self.problem, lead, state), lead)
        return self._adviser(0, None).at_a_glance(history)

    def one_census(self, state: Mapping[str, object]) -> History:
        lead = self.qmdp.bank.lead
        require_before_hunt(self.problem, lead, state)
        return History.of_one(one_observation(self.problem, lead, state), lead)

    @property
    def fitted_history(self) -> History:
        assert self.fitted
        return self._after_fit(History.of(self.fitted, self.qmdp.bank.lead))

    @property
    def from_one_census(self) -> Acting:
        """As `advise` acts, for many states at once."""
        return self.qmdp.from_one_census if self.hedges else self.solution.rule

    def controller(self, world: Problem, model: Model) -> Controller:
        if self.fitted and world.draws:  # which starts from the fitted present, as this does
            return self.estimating(
                world, self._adviser(0, None).tracking.filtered(self.fitted_history).at(-1)
            )
        return self.estimating(world) if self.hedges else self.trusting(world)

    def trusting(self, world: Problem, rule: DecisionRule | None = None) -> Controller:
        """A manager who takes each count as exact and learns nothing, by this rule or another."""
        require_fit(self.name, self.problem.states, self.problem.actions, world)
        rule, horizon = rule or self.solution.rule, self.problem.horizon
        return Controller(
            Partial(_following, rule), stationary=not horizon, horizon=horizon, width=rule.width
        )

    def estimating(
        self, world: Problem, present: JointBelief | None = None, at_face_value: bool = False
    ) -> Controller:
        """A manager who keeps a belief, from the `present` one or else from the first census."""
        require_fit(self.name, self.problem.states, self.problem.actions, world)
        qmdp, surveyed, watched = self.qmdp, bool(self.problem.surveys), self._shocks_seen(world)
        manager = EstimatingManager(qmdp.bank, surveyed, watched, resuming=present is not None)
        return qmdp.controller(manager, present or qmdp.prior, self.problem.horizon, at_face_value)

    def to_xarray(self) -> "xr.Dataset":
        """Values, actions and quotas at each node, before anything is learnt.

        They are for an exact count, but for `Hedged`, whose are for one census with no history.
        """
        return self.labelled().to_xarray()

    def labelled(self) -> Labelled:
        if self.kind != "hedged":
            return self.solution.labelled()
        table = tabulate(self.candidates, self.from_one_census)
        return to_dataset(self.problem, self.candidates.model, table).noting(
            table_caveat="The table holds the advice from one census alone. A history gives "
            "better advice."
        )

    def _after_fit(self, history: History) -> History:
        return after_fit(history, self.fitted, self.qmdp.bank.lead) if self.fitted else history

    def _shocks_seen(self, world: Problem) -> tuple[str, ...]:
        learning = self.solution.learning
        shocks = {name for problem in self.candidates.problems for name in problem.shocks}
        if not (learning and learning.weather_observed and shocks):
            return ()
        if shocks.isdisjoint(world.shocks):
            raise InputError(
                f"The policy '{self.name}' observes {', '.join(sorted(shocks))}, but "
                f"'{world.name}' has no such weather. Solve it again with the weather unobserved."
            )
        return tuple(sorted(shocks.intersection(world.shocks)))

    @in_float64
    def _adviser(
        self, year: int, belief: Sequence[object] | None, tags: Mapping[str, Tags] | None = None
    ) -> Adviser:
        """`tags` are as a history shows them, in place of the model's."""
        candidates, qmdp = self.candidates, self.qmdp
        if tags and not tags.items() <= self.problem.tags.items():
            changed = candidates.changed(lambda x: replace(x, tags={**x.tags, **tags}))
            candidates = changed.traced_as(candidates.models)
            qmdp = QMDP.of(candidates, self.solution.rule)
        if belief is not None:
            if not self.learns:
                raise InputError(
                    f"Only an adaptive policy has a belief to set, and '{self.name}' is not one. "
                    "Leave the weights out, or solve with --adaptive."
                )
            candidates = candidates.believing(shares_of(belief, candidates.labels, zeros=True))
        return Adviser(candidates, qmdp, year)

    def _repr_html_(self) -> str:
        solution, facts = self.solution, dict[str, object]()
        if len(self.candidates) > 1:
            facts["candidates"] = "; ".join(self.candidates.labels)
            facts["maximises"] = f"the {solution.objective.name}"
            facts |= {"weights": self.candidates.weights} if solution.objective.weighs else {}
        if learning := solution.learning:
            facts["learning"] = "active" if learning.active else "passive"
        facts |= {"allows for": errors_in_words(self.problem)} if self.hedges else {}
        title = f"Policy {self.name} for {self.problem.name}"
        return result_html(title, facts | {"method": solution.method}, notes=solution.notes)


def _following(rule: DecisionRule, memory: object, told: Information) -> tuple[Point, object]:
    return rule(told.state, told.time)[0], memory
