"""What hedged, robust and adaptive policies have in common."""

from abc import abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jax.tree_util import Partial

from mdp import Advice, InputError, Problem
from mdp.advice import advise_all, tabulate, to_dataset, warn_of
from mdp.belief import Candidates, Hedge, Knowledge, errors_in_words, shares_of
from mdp.display import how_far, result_html
from mdp.files import Labelled
from mdp.model import Model
from mdp.precision import in_float64
from policies.censuses.history import History, Rows
from policies.censuses.reading import read_history
from policies.censuses.revisions import after_fit
from policies.censuses.sightings import one_sighting
from policies.interface import Controller, Policy, require_fit
from policies.optimal import look_ahead
from policies.rivals.adviser import Adviser
from policies.rivals.filtering import Habits, before_any_census, filtering
from policies.rivals.hedged_advice import BeliefTrail, HedgedAdvice

if TYPE_CHECKING:
    import xarray as xr

# Called with a few words on how far a solve has come.
Stage = Callable[[str], None]


class Looking(Policy):
    """Acts by `lookahead(state, time)`, which was solved for `problem`."""

    def __init__(self, problem: Problem, lookahead: Any, name: str) -> None:
        self.problem, self._lookahead, self.name = problem, lookahead, name

    def controller(self, world: Problem, model: Model) -> Controller:
        require_fit(self.name, self.problem.states, self.problem.actions, world)
        return Controller(
            Partial(look_ahead, self._lookahead),
            stationary=self.problem.horizon is None,
            horizon=self.problem.horizon,
            width=self._lookahead.width,
        )


class InDoubt(Looking):
    """A policy solved for one candidate model or several, whose counts may be wrong.

    `diagnostics` has the `method`, `iterations`, `residual`, `error_bound`, `seconds`, `start`,
    `gain` and `notes` of the solve, as a `Solution` has. They are for exact counts.
    """

    learns = False  # whether it weighs the candidates by its belief
    fitted: Rows | None = None  # the years of the fit that its candidates were drawn from

    def __init__(
        self, candidates: Candidates, lookahead: Any, diagnostics: Mapping[str, Any], name: str
    ) -> None:
        super().__init__(candidates.problem, lookahead, name)
        self.candidates, self.diagnostics = candidates, dict(diagnostics)
        self.counts = tuple(candidates.model.equations.counts.result)
        self.hedges = self.learns or not self.problem.is_exact

    def advise(
        self, state: Mapping[str, Any], *, year: int = 0, belief: Sequence[Any] | None = None
    ) -> Advice:
        """From one census alone. `belief` is in the candidates, in place of the first."""
        if not self.hedges and belief is None:
            return self._advise_all([state], year)[0]
        return self._advised(self._one_census(state), year, belief)[0]

    def _advise_all(self, censuses: Sequence[Mapping[str, Any]], year: int) -> list[Advice]:
        """Each taken as exact."""
        return advise_all(self.problem, self._lookahead, censuses, year, self.candidates)

    def advise_history(
        self,
        path: str | Path,
        *,
        year: int = 0,
        decimal: str | None = None,
        belief: Sequence[Any] | None = None,
        trust: Collection[int] = (),
    ) -> tuple[HedgedAdvice, BeliefTrail]:
        """Advice at the end of a file of counts and kills, and how the belief moved.

        `belief` is that in the candidates before the first census. A surprising count is left out
        if the quota is smaller without it, unless its year is in `trust`.
        """
        problems, start = [self.problem, *self.candidates.problems], self.candidates.start
        history = read_history(path, problems, self._hedge.tracker.lead, start, decimal)
        return self._advised(self._after_fit(history).trusting(trust), year, belief)

    def controller(self, world: Problem, model: Model) -> Controller:
        if self.fitted and world.draws:  # which starts from the fitted present, as this does
            present = self._adviser(0, None).filtered(self._fitted_history()).at(-1)
            return self._filtering(world, present=present)
        return self._filtering(world) if self.hedges else super().controller(world, model)

    def _fitted_history(self) -> History:
        assert self.fitted
        return self._after_fit(History.of(self.fitted, self._hedge.tracker.lead))

    def _after_fit(self, history: History) -> History:
        return after_fit(history, self.fitted, self._hedge.tracker.lead) if self.fitted else history

    def _filtering(
        self, world: Problem, hedging: bool = True, present: Knowledge | None = None
    ) -> Controller:
        require_fit(self.name, self.problem.states, self.problem.actions, world)
        habits = Habits(
            self._shocks_observed(world), bool(self.problem.surveys), hedging, present is not None
        )
        first = present or before_any_census(self._hedge, self.candidates.weights)
        return filtering(self._hedge, habits, first, self.problem.horizon)

    def to_xarray(self) -> "xr.Dataset":
        """Values, actions and quotas at each node, before anything is learnt.

        They are for an exact count, but for `Hedged`, whose are for one census with no history.
        """
        return self._labelled().to_xarray()

    @in_float64
    def _labelled(self) -> Labelled:
        return to_dataset(
            self.problem,
            self.candidates.model,
            tabulate(self.problem, self._lookahead, self.candidates),
        )

    def _shocks_observed(self, world: Problem) -> tuple[str, ...]:
        return ()

    def _glance(self, state: Mapping[str, Any]) -> Advice:
        """The first year's action and quota, with no estimate or comparison to compile."""
        if not self.hedges:
            return self.advise(state)
        return self._adviser(0, None).at_a_glance(self._one_census(state))

    def _one_census(self, state: Mapping[str, Any]) -> History:
        lead = self._hedge.tracker.lead
        return History.of_one(one_sighting(self.problem, lead, state), lead)

    def _advised(
        self, history: History, year: int, belief: Sequence[Any] | None
    ) -> tuple[HedgedAdvice, BeliefTrail]:
        advice, trail = self._adviser(year, belief).advised(history)
        warn_of((*trail.notes, *advice.notes))
        return advice, trail

    def _adviser(self, year: int, belief: Sequence[Any] | None) -> Adviser:
        candidates = self.candidates
        if belief is not None:
            if not self.learns:
                raise InputError(
                    f"Only an adaptive policy has a belief to set, and '{self.name}' is not one. "
                    "Leave the weights out, or solve with --adaptive."
                )
            candidates = candidates.believing(shares_of(belief, candidates.labels, zeros=True))
        return Adviser(candidates, self._hedge, year)

    @cached_property
    @in_float64
    def _hedge(self) -> Hedge:
        return Hedge.of(self.candidates, self._lookahead, self.learns)

    def _repr_html_(self) -> str:
        facts = {
            "candidates": "; ".join(self.candidates.labels),
            **self._stance,
            **({"allows for": errors_in_words(self.problem)} if self.hedges else {}),
            "method": self.diagnostics["method"],
        }
        title = f"Policy {self.name} for {self.problem.name}"
        return result_html(title, facts, notes=self.diagnostics["notes"])

    @property
    @abstractmethod
    def _stance(self) -> dict[str, Any]:
        """How the candidates are weighed, as facts to show."""


def sweeps_shown(progress: Stage | None, task: str) -> Callable[[int, float], None] | None:
    if progress is None:
        return None
    return lambda done, residual: progress(f"{task}, {how_far(done, residual)}")
