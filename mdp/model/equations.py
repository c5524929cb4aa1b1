"""A problem's functions in the one form that the engine calls."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from mdp.errors import InputError
from mdp.model.grid import Point
from mdp.model.tracebacks import defined_at, explained
from mdp.model.tracing import Traced
from mdp.model.translator import Translator, call_for_number, call_for_point, required_arguments
from mdp.stating import Names, Problem


@dataclass(frozen=True)
class Equations:
    """The letters after each name are its arguments. In an unsplit year, y is (s, a)."""

    reward: Traced  # s a
    feasible: Traced  # s a
    cap: Traced | None  # s a
    permitted: Traced | None  # s a
    valid: Traced  # s
    extinct: Traced  # s
    extinct_reward: Traced
    terminal: Traced  # s
    decision: Traced | None  # s a
    nature: Traced  # y z
    whole_action: Traced | None  # s a
    whole_nature: Traced | None  # y z
    chances: Traced  # y: of the shocks whose chances are not fixed
    quantiles: tuple[tuple[str, Traced], ...]
    stretched: tuple[str, ...]  # see `Shock.stretched`
    outputs: Traced  # s a
    chance_outputs: Traced  # s a z
    counts: Traced  # s
    from_counts: Traced  # c
    worth: Traced | None  # y
    action_leaving: Traced | None  # s y
    least_kept: Traced | None
    harvested: tuple[str, ...]
    split: bool
    uses_time: bool


def translate(problem: Problem) -> tuple[Equations, Point]:
    """The problem's equations, and the numeric parameters that they take."""
    translator = Translator(problem)
    split = problem.decision is not None
    before_nature = "y" if split else "sa"
    lost = problem.extinct_reward
    escapement, whole = problem.escapement, problem.individuals
    kept = escapement and escapement.least_kept
    counts, from_counts = _trace_counts(translator)
    traced: dict[str, Any] = {
        "reward": translator.number("reward", "sa", problem.reward),
        "feasible": translator.test("feasible", "sa", problem.feasible, True),
        "cap": problem.cap and translator.point("cap", "sa", problem.cap, "a"),
        "permitted": problem.permitted
        and translator.point("permitted", "sa", problem.permitted, "a"),
        "whole_action": whole and translator.point("action", "sa", whole.action, "a"),
        "whole_nature": whole and translator.point("nature", "yz", whole.nature, "s"),
        "least_kept": kept
        and translator.trace("", lambda p: call_for_point("least_kept", kept, "axis", None, p)),
        "valid": translator.test("valid", "s", problem.valid, True),
        "extinct": translator.test("extinct", "s", problem.extinct, False),
        "extinct_reward": translator.number(
            "extinct_reward", "", lost if callable(lost) else lambda p: lost
        ),
        "decision": translator.trace("sa", lambda *args: _decision(problem, *args))
        if split
        else None,
        "nature": translator.trace(before_nature + "z", lambda *args: _nature(problem, *args)),
        "chances": translator.trace(before_nature, lambda *args: _chances(problem, *args)),
        "worth": escapement and translator.number("worth", "y", escapement.worth),
        "action_leaving": escapement and translator.point("action", "sy", escapement.action, "a"),
    }
    uses_time = translator.uses_time  # what follows has no bearing on a stationary solve
    equations = Equations(
        **traced,
        terminal=translator.number("terminal", "s", problem.terminal or (lambda s, p: 0.0)),
        quantiles=tuple(
            (name, Traced(shock.quantile, np.full(shock.draws or (), 0.5)))
            for name, shock in problem.shocks.items()
            if shock.quantile
        ),
        stretched=tuple(name for name, shock in problem.shocks.items() if shock.stretched),
        outputs=_trace_outputs(translator, "sa"),
        chance_outputs=_trace_outputs(translator, "saz"),
        counts=counts,
        from_counts=from_counts,
        harvested=tuple(escapement.harvested) if escapement else (),
        split=split,
        uses_time=uses_time,
    )
    return equations, translator.params


def _remembered(problem: Problem, source: Names) -> Point:
    return {name: source[name] for name, shock in problem.shocks.items() if shock.remembered}


def _decision(problem: Problem, s: Names, a: Names, p: Names) -> Point:
    assert problem.decision
    names = tuple(problem.after or problem.states)
    kept = _remembered(problem, s)
    return call_for_point("decision", problem.decision, "state", names, s, a, p, defaults=kept)


def _nature(problem: Problem, *args: Names) -> Point:
    role = "transition" if problem.transition else "nature"
    *_, z, p = args
    names, drawn = tuple(problem.states), _remembered(problem, z)
    following = call_for_point(role, getattr(problem, role), "state", names, *args, defaults=drawn)
    if problem.absorbing is None:
        return following
    s = args[0]
    stays = call_for_number("absorbing", problem.absorbing, s, p) != 0
    return {name: jnp.where(stays, s[name].astype(float), following[name]) for name in names}


def _chances(problem: Problem, s: Names, *rest: Names) -> Point:
    a = rest[0] if problem.transition else Names("action in a split year's shocks called", {})
    chances = {}
    for name, shock in problem.shocks.items():
        if callable(shock.probabilities):
            with explained(f"the probabilities of '{name}'"):
                listed = jnp.asarray(shock.probabilities(s, a, rest[-1]), jnp.float64)
            if listed.shape != (len(shock.values),):
                raise InputError(
                    f"The shock '{name}' has {len(shock.values)} values, but its function"
                    f"{defined_at(shock.probabilities)} returns {listed.size} probabilities."
                )
        elif shock.remembered:
            last_year = jnp.abs(jnp.asarray(shock.values) - s[name]).argmin()
            listed = jnp.asarray(shock.probabilities)[last_year]
        else:
            continue  # they are numbers of the `Model`, so that others compile nothing
        chances[name] = listed
    return chances


def _trace_outputs(translator: Translator, letters: str) -> Traced:
    chosen = {
        name: output.function
        for name, output in translator.problem.outputs.items()
        if (required_arguments(output.function) == 4) == ("z" in letters)
    }
    return translator.trace(
        letters, lambda *args: {name: call_for_number(name, f, *args) for name, f in chosen.items()}
    )


def _trace_counts(translator: Translator) -> tuple[Traced, Traced]:
    """Unless the problem says otherwise, its continuous states are what a census counts."""
    counted = [name for name, axis in translator.problem.states.items() if axis.continuous]

    def as_they_are(values: Names, p: Names) -> Point:
        return {name: values[name] for name in counted}

    declared = translator.problem.counts
    of_state = declared.of_state if declared else as_they_are
    to_state = declared.to_state if declared else as_they_are
    counts = translator.trace(
        "s", lambda s, p: call_for_point("of_state", of_state, "count", None, s, p)
    )
    translator.examples["c"] = dict.fromkeys(counts.result, np.float64(0))
    return counts, translator.trace(
        "c", lambda c, p: call_for_point("to_state", to_state, "state", None, c, p)
    )
