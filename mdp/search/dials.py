"""Setting a policy's few dials by differential evolution (Storn and Price 1997).

It needs no gradient, so it sees extinction and jumps in the equations. It finds the simple rules
from which a search starts, and against which it is measured.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from mdp.advice import DIALS, Feedback
from mdp.model import FLOOR, Point, run_once
from mdp.search.trials import MEMBERS, Trials

# By rule, the name that it gives to each of its dials.
RULES = {
    "constant-rate": {"rate": "rate"},
    "constant-escapement": {"offset": "level"},
    "threshold": {"level": "level", "rate": "rate"},
    "constant-quota": {"offset": "quota"},
}
SAMPLES, GENERATIONS, SETTLED = 3, 30, 1e-3


@dataclass(frozen=True)
class Dial:
    name: str
    place: Any  # among the actions
    zero: float
    far: float
    written: str = ""
    crowded: bool = True  # a good harvest is a small part of all there is

    def at(self, position: np.ndarray) -> np.ndarray:
        beyond = np.clip(1.1 * position - 0.05, 0, 1) ** (2 if self.crowded else 1)  # ends matter
        return self.zero + (self.far - self.zero) * beyond


@dataclass(frozen=True)
class Rule:
    kind: str
    text: str  # as `--policy` takes it
    feedback: Feedback


def tuned_rule(kind: str, blank: Feedback, trials: Trials, largest: Point) -> Rule:
    """`largest` is from `largest_sizes`."""
    harvests = [each.action for each in blank.quotas.each]
    dials, escapement = [], kind == "constant-escapement"
    rates = np.array([escapement and name in harvests for name in blank.model.actions.names], float)
    for place, (action, axis) in enumerate(blank.model.actions.items()):
        if action not in harvests:
            dials.append(Dial("offset", place, axis.nodes[0], axis.nodes[-1], action, False))
            continue
        for name, written in RULES[kind].items():
            far = 1.0 if name == "rate" else -largest[action] if escapement else largest[action]
            dials.append(Dial(name, place, 0.0, far, f"{action}." * (len(harvests) > 1) + written))
    if blank.floor:
        dials.append(Dial("floor", ..., 0.0, largest[FLOOR], FLOOR))
    feedback = _evolved(blank.having({"rate": rates}), dials, trials)
    values = {dial: feedback.numbers[dial.name][dial.place] for dial in dials}
    listed = (
        f"{dial.written}={abs(x) if dial.crowded else x:.10g}"
        for dial, x in values.items()
        if x or dial.written != FLOOR
    )
    return Rule(kind, f"{kind if harvests else 'constant'}:{','.join(listed)}", feedback)


def made_careful(feedback: Feedback, trials: Trials, largest: Point) -> Feedback:
    """With each harvest's best offset, and the least that it must leave."""
    dials = []
    for place, action in enumerate(feedback.model.actions.names):
        if action in largest:
            offset, reach = feedback.numbers["offset"][place], feedback.numbers["size"][place] / 5
            dials.append(Dial("least", place, 0.0, largest[action]))
            dials.append(Dial("offset", place, offset - reach, offset + reach, crowded=False))
    return _evolved(feedback, dials, trials) if dials else feedback


def largest_sizes(blank: Feedback, states: Point) -> dict[str, float]:
    """Among these states, of what each harvest takes from, and of the sex ratio."""
    return {
        n: float(np.quantile(x[np.isfinite(x)], 0.99)) for n, x in sizes_in(blank, states).items()
    }


@run_once
def sizes_in(feedback: Feedback, states: Point) -> Point:
    model = feedback.model
    last = {name: axis.nodes[-1] for name, axis in model.actions.items()}

    def sizes(state: Point) -> Point:
        # Another action may choose who is hunted.
        few, many = (feedback.populations(state, x) for x in (model.actions.first, last))
        ratio = (
            {FLOOR: model.call(feedback.floor.ratio, state, model.actions.first)}
            if feedback.floor
            else {}
        )
        return jax.tree.map(jnp.maximum, few, many) | ratio

    return jax.vmap(sizes)(states)


def _evolved(feedback: Feedback, dials: list[Dial], trials: Trials) -> Feedback:
    from scipy.optimize import differential_evolution

    def set_to(positions: np.ndarray, rounding: Callable[[Any], Any] = np.asarray) -> Point:
        rows = {n: np.repeat(feedback.numbers[n][None], MEMBERS, axis=0) for n in DIALS}
        for dial, position in zip(dials, positions, strict=True):
            rows[dial.name][:, dial.place] = np.reshape(
                rounding(dial.at(position)), np.shape(position)
            )
        return rows

    def losses(positions: np.ndarray) -> np.ndarray:
        return np.minimum(-trials.tried(feedback, set_to(positions)), 1e300)

    random = np.random.default_rng(trials.seed)
    sample = random.random((SAMPLES, len(dials), MEMBERS))
    # Most of a range would wipe the herd out, so half of the sample keeps to its start.
    sample[::2] *= np.where([dial.crowded for dial in dials], 0.6, 1.0)[:, None]
    known = np.concatenate([losses(part) for part in sample])
    first = np.hstack([*sample]).T[np.argsort(known, kind="stable")[:MEMBERS]]
    found = differential_evolution(
        losses,
        [(0, 1)] * len(dials),
        init=first,
        maxiter=min(6 * len(dials) + 4, GENERATIONS),
        recombination=0.9,
        tol=SETTLED,
        polish=False,
        seed=trials.seed,
        vectorized=True,
        updating="deferred",
    )
    best = set_to(found.x, lambda x: float(f"{x:.5g}"))
    return feedback.having({name: rows[0] for name, rows in best.items()})
