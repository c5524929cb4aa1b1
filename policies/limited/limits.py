"""Limits on risk as they are written, such as `below:population=3e5,years=30,chance=0.05`.

A limit names an event, and caps either the `chance` that it happens at all within so many years
or the expected `share` of those years in which it does. A year is judged by its hunt and by the
census that follows it. One that ends in extinction counts against every limit, but for one on
overabundance where eradication is wanted.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from mdp import InputError, Names, Parameter, Problem
from mdp.errors import unknown_name
from mdp.model import (
    Model,
    Traced,
    Translator,
    call_for_number,
    find_harvests,
)
from mdp.stating import EDGE_SLACK, finite_number
from policies.quantities import Measure, quantities_of
from policies.rules.notation import read_pairs

EVENTS = ("below", "above", "no-hunt", "extinct")
USUAL_YEARS = 30
MOST_YEARS = 1000
MOST_LIMITS = 4
# How far a penalty blurs an event: a share of its level, or for no hunt of the action's axis.
BLUR, TOKEN_HUNT = 0.05, 0.01
_EXAMPLE = "below:population=300000,years=30,chance=0.05"


@dataclass(frozen=True, eq=False)
class Limit:
    text: str  # with nothing left to defaults
    words: str  # what is limited
    bound: float
    ever: bool
    years: int
    happens: Measure | None  # None if only extinction counts
    nearness: Measure | None  # the same, rising smoothly from 0 to 1
    at_census: bool  # whether the state alone decides it
    by_extinction: bool  # whether a year that ends in extinction counts against it

    @classmethod
    def read(cls, text: str, problem: Problem, model: Model) -> "Limit":
        event, _, listed = (part.strip() for part in text.partition(":"))
        if event not in EVENTS:
            raise InputError(f"{unknown_name('limit called', event, EVENTS)} One is {_EXAMPLE}")
        given = read_pairs(listed.split(",")) if listed else {}
        caps = [name for name in ("chance", "share") if name in given]
        if len(caps) != 1:
            raise InputError(
                f"A limit caps either the chance of its event or the share of years with it, but "
                f"'{text}' gives {'both' if caps else 'neither'}. Write it like {_EXAMPLE}"
            )
        (cap,) = caps
        bound = Parameter(0.0, "0.05 for 5%", low=0, high=1).set_to(cap, given.pop(cap)).value
        years = _years(given.pop("years", problem.horizon or USUAL_YEARS), problem)
        by_extinction = not (event == "above" and problem.aim.eradication)
        if not by_extinction and cap == "chance":
            raise InputError(
                f"Eradication is wanted, and would wipe out the record of '{text}'. Limit the "
                "share of years instead, as in share=0.1."
            )
        if event in ("below", "above"):
            year, happens, nearness, at_census = _beyond(event, text, given, problem, model)
        elif given:
            raise unknown_name(f"part of '{event}' called", next(iter(given)), [cap, "years"])
        elif event == "no-hunt":
            year, (happens, nearness), at_census = "no hunt", _no_hunt(problem, model), False
        elif problem.extinct is None:
            raise InputError(
                f"'{text}' limits extinction, but '{problem.name}' does not say what counts as "
                f"extinct. Give a level instead, as in {_EXAMPLE}"
            )
        else:
            year, happens, nearness, at_census = "extinction", None, None, True
        ever = cap == "chance"
        parts = [*(f"{name}={value}" for name, value in given.items()), f"years={years}"]
        return cls(
            text=f"{event}:{','.join(parts)},{cap}={bound:.10g}",
            words=f"chance of {year} within {years} years"
            if ever
            else f"share of the first {years} years with {year}",
            bound=bound,
            ever=ever,
            years=years,
            happens=happens,
            nearness=nearness,
            at_census=at_census,
            by_extinction=by_extinction,
        )

    def weight(self, census: int) -> float:
        """How much it counts that the event stands recorded at this census, the start being 0."""
        if self.ever:
            return float(census == self.years)
        return (1 <= census <= self.years) / self.years


def read_limits(problem: Problem, texts: str | Sequence[str]) -> list[Limit]:
    texts = [texts] if isinstance(texts, str) else texts
    if len(texts) > MOST_LIMITS:
        raise InputError(
            f"At most {MOST_LIMITS} limits are taken, but there are {len(texts)}. Keep those that "
            "matter most."
        )
    model = Model.of(problem)
    return [Limit.read(text, problem, model) for text in texts]


def traced_event(problem: Problem, limit: Limit) -> Traced:
    """Of a state and an action."""
    return Translator(problem).test("the limit", "sa", limit.happens, False)


def _blurred(excess: Array) -> Array:
    """Near 0 well short of the level. Past it, it keeps rising, so a gradient leads back."""
    depth = jax.nn.softplus(excess)
    return (2 * jax.nn.sigmoid(excess) + depth / (depth + 1 / BLUR)) / 3


def _years(given: object, problem: Problem) -> int:
    years = int(Parameter(1, low=1, high=MOST_YEARS, whole=True).set_to("years", given).value)
    if problem.horizon and years > problem.horizon:
        raise InputError(
            f"A limit must end within the horizon of {problem.horizon} years, but one covers "
            f"{years}. Shorten it, or lengthen the horizon."
        )
    return years


def _beyond(
    side: str, text: str, given: dict[str, str], problem: Problem, model: Model
) -> tuple[str, Measure, Measure, bool]:
    if len(given) != 1:
        raise InputError(
            f"'{side}' takes one quantity and its level, but '{text}' gives "
            f"{' and '.join(given) or 'none'}. Write it like {_EXAMPLE}"
        )
    ((name, written),) = given.items()
    quantities = quantities_of(problem, model)
    if name not in quantities:
        raise unknown_name("quantity to limit called", name, quantities)
    measure, at_census, detection_cv = quantities[name]
    if detection_cv:
        raise InputError(
            f"A limit on '{name}' needs its detection as a setting. Limit a class or `population`, "
            "or replace its `detection_cv` with a prior on its detection."
        )
    axis = {**problem.actions, **problem.states}.get(name)
    level = axis.read(name, written) if axis else finite_number(name, written)
    sign = 1 if side == "above" else -1

    def happens(s: Names, a: Names, p: Names) -> Array:
        # A quantity that is at the level but for rounding is not beyond it.
        return sign * (call_for_number(name, measure, s, a, p) - level) > EDGE_SLACK * abs(level)

    def nearness(s: Names, a: Names, p: Names) -> Array:
        if not level or (axis and not axis.continuous):
            return happens(s, a, p).astype(float)
        excess = sign * (call_for_number(name, measure, s, a, p) - level)
        return _blurred(excess / (BLUR * abs(level)))

    shown = written if axis and axis.names else f"{level:,.10g}"
    shown += " (or extinct)" * (
        side == "above" and bool(problem.extinct) and not problem.aim.eradication
    )
    return f"{name.replace('_', ' ')} {side} {shown}", happens, nearness, at_census


def _no_hunt(problem: Problem, model: Model) -> tuple[Measure, Measure]:
    if problem.table:
        raise InputError(
            "A table does not say which of its actions is no hunt. If it is action 0, write the "
            "limit as below:action=1,share=0.1"
        )
    harvests = find_harvests(problem, model)
    axes = {each.action: problem.actions[each.action] for each in harvests} or problem.actions
    least = {
        name: axis.nodes[0] + EDGE_SLACK * (axis.nodes[-1] - axis.nodes[0])
        for name, axis in axes.items()
    }
    outputs = (problem.outputs[name] for name in model.equations.outputs.result)
    quotas = [output.function for output in outputs if output.quota]

    def happens(s: Names, a: Names, p: Names) -> Array:
        idle = [a[name] <= edge for name, edge in least.items()]
        return jnp.stack(idle + [quota(s, a, p) <= EDGE_SLACK for quota in quotas]).all()

    def nearness(s: Names, a: Names, p: Names) -> Array:
        if not all(axis.continuous for axis in axes.values()):
            return happens(s, a, p).astype(float)
        used = sum((a[n] - x.nodes[0]) / (x.nodes[-1] - x.nodes[0]) for n, x in axes.items())
        return jnp.exp(-used / TOKEN_HUNT)

    return happens, nearness
