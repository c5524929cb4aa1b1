"""A policy within risk limits, and its file.

It is a lottery, drawn once at the start, among a few plans. Each plan looks one year ahead, and
acts on the year and on which limits' events have already happened as well as on the state.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

from mdp import Advice, Parameter, Problem
from mdp.advice import ActionValue, Lookahead, advise_all
from mdp.arrays import Numbers, Scalar
from mdp.files import Labelled
from mdp.model import (
    Ensemble,
    Model,
    ModelSet,
    Point,
    Traced,
    as_rows,
    read_states,
    run_once,
    start_state,
)
from mdp.precision import in_float64
from policies.interface import Controller, Information, Policy, require_fit
from policies.limited.limits import Limit, traced_event
from policies.limited.watched import records, watched
from policies.storage.provenance import with_provenance

DRAWN = "drawn_plan"
_Memory = tuple[Scalar, Point, Point]  # the draw, the events that have happened, the last census


@dataclass(frozen=True)
class LotteryAdvice(Advice):
    """The advice of the plan `drawn_plan`. `lottery` has each plan's chance and harvest."""

    drawn_plan: int
    lottery: list[dict[str, Any]]


class Limited(Policy):
    @in_float64
    def __init__(
        self,
        problem: Problem,
        limits: Sequence[Limit],
        chances: np.ndarray,
        continuations: np.ndarray,  # by plan, year and node
        method: str,
        notes: Sequence[str] = (),
        name: str = "limited",
    ) -> None:
        self.problem, self.limits, self.chances = problem, limits, chances
        self.method, self.notes, self.name = method, tuple(notes), name
        self._continuations, self._model = continuations, Model.of(problem)
        self._watched = watched(problem, limits, start_state(problem, self._model))
        self._remembered = {name: x for name, x in records(limits).items() if x.ever}

    @classmethod
    def restored(cls, dataset: Labelled, models: ModelSet, name: str) -> "Limited":
        problem, about = models.problem, dataset.attrs
        limits = [Limit.read(text, problem, models.model) for text in about["details"]["limits"]]
        plans = dataset["plan_chance"].values, dataset["_continuation"].values
        return cls(problem, limits, *plans, about["diagnostics"]["method"], name=name)

    @property
    def counts(self) -> tuple[str, ...]:
        return tuple(self._model.equations.counts.result)

    def advise(self, state: Mapping[str, object], *, year: int = 0) -> LotteryAdvice:
        """`state` may add `drawn_plan`, and `breached_N=1` once the event of limit N is past."""
        return self.advise_all([state], year)[0]

    @in_float64
    def advise_all(
        self, censuses: Sequence[Mapping[str, object]], year: int
    ) -> list[LotteryAdvice]:
        given = [dict(state) for state in censuses]
        numbered = Parameter(1, low=1, high=len(self.chances), whole=True)
        draws = [numbered.set_to(DRAWN, state.pop(DRAWN, 1)).value for state in given]
        unbreached = dict.fromkeys(records(self.limits), 0.0)
        states = read_states(self._watched, self._lookaheads[0].model, given, unbreached)
        census = {name: states[name] for name in self.problem.states}
        for name, limit in self._remembered.items():
            if year and limit.at_census:
                happened = _happened(self._model, self._events[name], census)
                states[name] = np.maximum(states[name], happened)
        models = ModelSet.alone(self._watched, self._lookaheads[0].model)
        plans = [advise_all(models, x, as_rows(states), year) for x in self._lookaheads]
        return [
            LotteryAdvice(
                **vars(each[drawn - 1]),
                drawn_plan=drawn,
                lottery=[
                    {"chance": float(p), "action": x.action, "choice": x.choice, "quota": x.quota}
                    for p, x in zip(self.chances, each, strict=True)
                ],
            )
            for drawn, *each in zip(draws, *plans, strict=True)
        ]

    def controller(self, world: Problem, model: Model) -> Controller:
        require_fit(self.name, self.problem.states, self.problem.actions, world)
        events: dict[bool, dict[str, Traced]] = {True: {}, False: {}}
        for name, limit in self._remembered.items():
            events[limit.at_census][name] = self._events[name]
        memory = (
            np.float64(0),
            dict.fromkeys(records(self.limits), np.False_),
            dict.fromkeys(self.problem.states, np.float64(0)),
        )
        # Stacked, so that one compiled lookahead serves all the plans.
        shared = Ensemble.of(self._lookaheads), np.cumsum(self.chances)
        return Controller(
            Partial(_act, self._lookaheads[0].model, *shared, events[True], events[False]),
            memory,
            markov=len(self.chances) == 1 and not self._remembered,
            stationary=False,
            horizon=self.problem.horizon,
            width=self._lookaheads[0].width,
        )

    @in_float64
    def to_dataset(self) -> Labelled:
        variables = {
            "plan": ("plan", np.arange(1, len(self.chances) + 1)),
            "plan_chance": ("plan", self.chances),
            "_continuation": (("plan", "_period", "_entry"), self._continuations),
        }
        about = {
            "kind": "limited",
            "details": {"limits": [limit.text for limit in self.limits]},
            "diagnostics": {"method": self.method, "notes": [*self.notes, *self.directions]},
        }
        dataset = Labelled(attrs=about).having(variables)
        return with_provenance(dataset, self.problem, None if self.problem.table else self._model)

    @property
    def directions(self) -> list[str]:
        """What someone who takes advice from this policy must know."""
        lines = [
            "The advice changes with the year, so give --year, counted from 0. Values are net of "
            "the price of risk."
        ]
        for name, limit in self._remembered.items():
            lines.append(f"Once the event of {limit.text} has happened, add --state {name}=1.")
        if len(self.chances) > 1:
            odds = ", ".join(f"{n} with chance {x:.3g}" for n, x in enumerate(self.chances, 1))
            lines.append(
                f"Draw a plan once and keep to it: {odds}. Name it with --state {DRAWN}=N, or else "
                "the advice is that of plan 1, which runs the least of the first risk."
            )
        return lines

    @cached_property
    def _lookaheads(self) -> list[Lookahead]:
        model, escapement = Model.of(self._watched), self.method == "escapement"
        # Their risks were worked out on the nodes.
        return [
            replace(Lookahead.of(ActionValue.of(model, x, escapement)), between_nodes=False)
            for x in self._continuations
        ]

    @cached_property
    def _events(self) -> dict[str, Traced]:
        return {name: traced_event(self.problem, x) for name, x in self._remembered.items()}


@run_once
def _happened(model: Model, event: Traced, censuses: Point) -> Numbers:
    return jax.vmap(lambda census: model.call(event, census, model.actions.first))(censuses)


def _act(
    model: Model,
    plans: Ensemble[Lookahead],
    cumulative_chances: Numbers,
    census_events: dict[str, Traced],
    hunt_events: dict[str, Traced],
    memory: _Memory,
    seen: Information,
) -> tuple[Point, _Memory]:
    draw, breached, last_state = memory
    draw, breached = jnp.where(seen.time == 0, seen.draw, draw), dict(breached)
    for events, state, lag in ((census_events, seen.state, 0), (hunt_events, last_state, 1)):
        for name, event in events.items():
            happened = model.at(seen.time - lag).call(event, state, seen.last_action)
            breached[name] |= happened & (seen.time > 0)
    point = {**seen.state, **{name: jnp.asarray(x, float) for name, x in breached.items()}}
    drawn = (draw > cumulative_chances[:-1]).sum()
    actions = plans.map(lambda plan: plan(point, seen.time)[0])
    return {name: options[drawn] for name, options in actions.items()}, (draw, breached, seen.state)
