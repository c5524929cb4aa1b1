"""What robust and adaptive policies have in common."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from jax import Array
from jax.tree_util import Partial

from mdp import Advice, ModelWarning, Problem
from mdp.advice import quota_names, require_year, risk_next_year, warn_if_fatal
from mdp.belief import Candidates, Ensemble, fault_among
from mdp.bellman import TIE
from mdp.display import result_html
from mdp.model import Model, Point, read_state, run_once
from policies.interface import Controller, Policy, require_fit
from policies.optimal import look_ahead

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


class AgainstRivals(Looking):
    """A policy solved for several candidate models at once.

    `diagnostics` has the `method`, `iterations`, `residual`, `error_bound`, `seconds`, `start`,
    `gain` and `notes` of the solve, as a `Solution` has.
    """

    def __init__(
        self, candidates: Candidates, lookahead: Any, diagnostics: Mapping[str, Any], name: str
    ) -> None:
        super().__init__(candidates.problem, lookahead, name)
        self.candidates, self.diagnostics = candidates, dict(diagnostics)
        self.counts = tuple(candidates.model.equations.counts.result)
        self._models = Ensemble.of(candidates.models)

    def _repr_html_(self) -> str:
        facts = {
            "candidates": "; ".join(self.candidates.labels),
            **self._stance,
            "method": f"{self.diagnostics['method']}, {self.diagnostics['iterations']} sweeps",
        }
        title = f"Policy {self.name} for {self.problem.name}"
        return result_html(title, facts, notes=self.diagnostics["notes"])

    @property
    @abstractmethod
    def _stance(self) -> dict[str, Any]:
        """How the candidates are weighed, as facts to show."""

    def _advice(
        self, lookahead: Any, belief: np.ndarray, given: Mapping[str, Any], year: int
    ) -> Advice:
        """The quota is as the likeliest candidate that allows the whole action would count it."""
        problem = self.problem
        require_year(year, problem.horizon)
        state = read_state(problem, self.candidates.model, given)
        action, value, extinct, by_candidate = _decide(lookahead, self._models, state, year)
        feasible, outputs, risks = by_candidate
        if not np.isfinite(value):
            raise fault_among(self.candidates, state, year)
        warn_if_fatal(state, float(belief @ np.nan_to_num(risks)))
        likeliest = np.argmax(belief + np.asarray(feasible))
        quota = {n: float(np.asarray(outputs[n])[likeliest]) for n in quota_names(problem, outputs)}
        rounding = TIE * sum(map(abs, quota.values()))
        return Advice(
            state=state,
            action={name: float(action[name]) for name in problem.actions},
            quota={name: x if abs(x) > rounding else 0.0 for name, x in quota.items()},
            value=float(value),
            extinct=bool(extinct),
            source="lookahead",
            **Advice._words(problem.actions, state, action, belief @ np.nan_to_num(risks)),
        )


@run_once
def _decide(
    lookahead: Any, models: Ensemble, state: Point, year: int
) -> tuple[Point, Array, Array, Any]:
    action, value = lookahead(state, year)

    def own(model: Model) -> tuple[Array, Point, Array]:
        model = model.at(year)
        risk = risk_next_year(model, state, action)
        return model.feasible(state, action), model.outputs(state, action), risk

    return action, value, lookahead.model.at(year).extinct(state), models.map(own)


def sweeps_shown(progress: Stage | None, task: str) -> Callable[[int, float], None] | None:
    if progress is None:
        return None
    return lambda sweep, residual: progress(f"{task}, sweep {sweep}, residual {residual:.2g}")


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, ModelWarning, stacklevel=4)
