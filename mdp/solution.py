"""What a solve returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

import numpy as np

from mdp.advice import (
    Advice,
    Lookahead,
    Searched,
    Tabulated,
    advise_all,
    look_up,
    tabulate,
    to_dataset,
)
from mdp.bellman import worth_at_nodes
from mdp.display import as_text, result_html
from mdp.files import Labelled
from mdp.model import Model, Point
from mdp.precision import in_float64
from mdp.stating import Problem

if TYPE_CHECKING:
    import xarray as xr

ROUNDING = 1e-11


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """An optimal policy with its values, and the evidence that it converged.

    Under the average criterion `gain` is the long-run reward a year from `start`, and values
    are relative to that of `start`. `error_bound` limits the error that stopping leaves in the
    gain, or else in any value. It says nothing of the error that the grid makes.

    A search has no such bound. Its values are simulated, and `search` has its evidence.
    """

    problem: Problem
    method: str
    algorithm: str
    iterations: int
    residual: float
    error_bound: float
    seconds: float
    start: Point
    gain: float | None = None
    gain_by_state: np.ndarray | None = None  # for a table
    notes: tuple[str, ...] = ()  # what was warned of

    search: Mapping[str, Any] | None = None
    _hazard: float = 0.0  # under the average criterion, any yearly risk of extinction that matters
    _traced: Model | None = None  # a table is traced only if it is simulated
    _continuation: np.ndarray  # a row a period: see `Sweep.continuation`, or `Feedback.packed`
    _tabulated: Tabulated | None = field(default=None)

    def __post_init__(self) -> None:
        self._continuation.flags.writeable = False

    def __repr__(self) -> str:
        gain = "" if self.gain is None else f", gain {self.gain:.6g}"
        return f"<Solution of {self.problem.name}: {self.problem.criterion}, {self.method}{gain}>"

    def _repr_html_(self) -> str:
        facts = {"objective": self.problem.objective}
        aim = self.problem.aim
        if self.gain is not None:
            facts[f"long-run {aim.measure}"] = (
                f"{as_text(aim.shown(self.gain))} {self.problem.reward_unit} a year"
            )
        facts["start"] = "; ".join(f"{name} {as_text(x)}" for name, x in self.start.items())
        if self.search:
            facts["method"] = "a search, which proves nothing"
            facts["standard error"] = as_text(self.search["standard_error"])
            facts[f"lead over {self.search['rule']}"] = as_text(self.search["lead"])
        else:
            facts["method"] = f"{self.method}, {self.iterations} sweeps"
            facts["stopping error"] = f"at most {self.error_bound:.1g}"
        title = f"{'Searched' if self.search else 'Optimal'} policy for {self.problem.name}"
        return result_html(title, facts, notes=self.notes)

    def __reduce__(self) -> tuple[Any, ...]:
        stated = {name: getattr(self, name) for name in self.__dataclass_fields__}
        # Traced programs cannot be pickled, so another process traces the problem again.
        return _restored, ({**stated, "_traced": None},)

    @property
    def converged(self) -> bool:
        """True but for a search, since a solve that does not converge raises `SolveError`."""
        return self.search is None

    @property
    def value(self) -> np.ndarray:
        """The value at each node, NaN where a node is not valid.

        Under a finite horizon the first axis is the period, and its last row the terminal reward.
        """
        return self._tables.value

    @property
    def policy(self) -> Mapping[str, np.ndarray]:
        """Each action at each node. Under a finite horizon the first axis is the period."""
        return MappingProxyType(self._tables.policy)

    def advise(self, state: Mapping[str, Any], *, year: int = 0) -> Advice:
        """The best action at an exact state, given by its states or by its census counts."""
        return self._advise_all([state], year)[0]

    def _advise_all(self, censuses: Sequence[Mapping[str, Any]], year: int) -> list[Advice]:
        if self.problem.table:
            return [look_up(self.problem, *self._listed, state, year) for state in censuses]
        found = advise_all(self.problem, self._lookahead, censuses, year)
        return [replace(x, value=0.0) if abs(x.value) < self._rounding else x for x in found]

    def to_xarray(self) -> "xr.Dataset":
        """Values, actions and quotas on labelled axes."""
        return self._labelled().to_xarray()

    def _labelled(self) -> Labelled:
        return to_dataset(self.problem, self._model if self.problem.outputs else None, self._tables)

    @cached_property
    def _model(self) -> Model:
        return self._traced or Model.of(self.problem)

    @cached_property
    def _lookahead(self) -> Any:
        if self.search:
            return Searched.of(self.problem, self._model, self._continuation)
        escapement = self.method == "escapement"
        lookahead = Lookahead.of(self._model, self._continuation, escapement, self.problem)
        return replace(lookahead, listed=self._listed) if self.problem.table else lookahead

    @cached_property
    def _rounding(self) -> float:
        """In the escapement form a value is a difference of worths, which may be far larger."""
        if self.method != "escapement":
            return 0.0
        return ROUNDING * float(np.abs(in_float64(worth_at_nodes)(self._model)).max())

    @property
    def _listed(self) -> tuple[np.ndarray, np.ndarray]:
        return np.atleast_2d(self.policy["action"]), np.atleast_2d(self.value)

    @cached_property
    def _tables(self) -> Tabulated:
        """On the nodes of the actions if its author chose those, as a model file's does not."""
        if self.method in ("search", "escapement") or self.problem.toml_source:
            return tabulate(self.problem, self._lookahead)
        return self._tabulated or tabulate(
            self.problem, replace(self._lookahead, between_nodes=False)
        )


def _restored(stated: dict[str, Any]) -> Solution:
    return Solution(**stated)
