"""Calling a user's functions with named arguments, and checking what they return.

Every traced equation takes the parameters and the year first, then plain dictionaries of
float64 scalars.
"""

import inspect
from collections.abc import Callable, Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from mdp.errors import InputError, unknown_name
from mdp.model.grid import Point
from mdp.model.lint import warn_of_constants, warn_of_overruns
from mdp.model.tracebacks import defined_at, explained
from mdp.model.tracing import Traced
from mdp.stating import Axis, Harvest, Names, Problem

UserFunction = Callable[..., object]  # it may return anything, which is then checked

_WITHOUT_AXES = {"z": "shock", "c": "count", "k": "rule setting"}


class Translator:
    """Calls the functions of one problem on behalf of the engine."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.uses_time = False
        self.params = {
            name: np.asarray(entry.value) for name, entry in problem.params.items() if entry.numeric
        }
        self.axes: dict[str, Mapping[str, Axis]] = {
            "s": problem.states,
            "a": problem.actions,
            "y": problem.after or problem.states,
        }
        self.examples: dict[str, Point] = {
            letter: dict.fromkeys(axes, np.float64(0)) for letter, axes in self.axes.items()
        }
        self.examples["z"] = {name: shock.values[0] for name, shock in problem.shocks.items()}

    def trace(self, letters: str, body: UserFunction) -> Traced:
        """Freeze `body`, which takes the arguments that `letters` names and then `p`."""

        def equation(params: Point, time: Array, *points: Point) -> object:
            def clock() -> Array:
                self.uses_time = True
                return time

            named = (self._names(*pair, clock) for pair in zip(letters, points, strict=True))
            return body(*named, Names("parameter", {**self.problem.settings, **params}))

        examples = [self.examples[letter] for letter in letters]
        traced = Traced(equation, self.params, np.int64(0), *examples)
        inputs: list[tuple[str, np.ndarray] | None]
        inputs = [None] * (len(jax.tree.leaves(self.params)) + 1)
        for letter, example in zip(letters, examples, strict=True):
            inputs += [self._integers(letter, name) for name in sorted(example)]  # in JAX's order
        warn_of_overruns(traced.program, inputs)
        warn_of_constants(traced.program)
        return traced

    def number(self, role: str, letters: str, function: UserFunction) -> Traced:
        return self.trace(letters, lambda *args: call_for_number(role, function, *args))

    def test(
        self, role: str, letters: str, function: UserFunction | None, otherwise: bool
    ) -> Traced:
        if function is None:
            return self.trace(letters, lambda *_: jnp.asarray(otherwise))
        return self.trace(letters, lambda *args: call_for_number(role, function, *args) != 0)

    def point(self, role: str, letters: str, function: UserFunction, result: str) -> Traced:
        kind = "action" if result == "a" else "state"
        names = tuple(self.axes[result])
        return self.trace(letters, lambda *args: call_for_point(role, function, kind, names, *args))

    def population(self, harvest: Harvest) -> Traced:
        """Of a state and an action, whether or not it reads the action."""
        size = harvest.population
        if required_arguments(size) == 3:
            return self.number("population", "sa", size)
        return self.trace("sa", lambda s, a, p: call_for_number("population", size, s, p))

    def _integers(self, letter: str, name: str) -> tuple[str, np.ndarray] | None:
        """The name and values of an argument that equations receive as an integer."""
        if letter == "z":
            values = self.problem.shocks[name].values
            return (name, values) if values.dtype.kind == "i" and values.ndim == 1 else None
        axis = self.axes.get(letter, {}).get(name)
        return (name, axis.nodes) if axis and axis.whole else None

    def _names(self, letter: str, point: Point, clock: Callable[[], Array]) -> Names:
        if letter in _WITHOUT_AXES:
            return Names(_WITHOUT_AXES[letter], point)
        values = {
            name: jnp.round(point[name]).astype(int) if axis.whole else point[name]
            for name, axis in self.axes[letter].items()
        }
        return Names("action", values) if letter == "a" else Names("state", values, clock)


def required_arguments(function: UserFunction) -> int:
    arguments = inspect.signature(function).parameters.values()
    return sum(argument.default is inspect.Parameter.empty for argument in arguments)


def call_for_number(role: str, function: UserFunction, *args: Names) -> Array:
    with explained(f"`{role}`"):
        result = function(*args)
    return _scalar(f"`{role}`{defined_at(function)}", result)


def call_for_point(
    role: str,
    function: UserFunction,
    kind: str,
    names: tuple[str, ...] | None,
    *args: Names,
    defaults: Point | None = None,
) -> Point:
    """The result of `function`, which must give each of `names` and nothing else."""
    with explained(f"`{role}`"):
        result = function(*args)
    place = f"`{role}`{defined_at(function)}"
    if not isinstance(result, Mapping):
        example = ", ".join(f'"{name}": ...' for name in names or ["name"])
        raise InputError(f"{place} must return each {kind} by name: return {{{example}}}.")
    result = {**(defaults or {}), **result}
    for name in result:
        if names is not None and name not in names:
            raise InputError(f"{place} returns '{name}'. {unknown_name(kind, name, names)}")
    for name in names or ():
        if name not in result:
            raise InputError(f"{place} does not return the {kind} '{name}'. Add it.")
    return {name: _scalar(f"'{name}' from {place}", value) for name, value in result.items()}


def _scalar(place: str, result: object) -> Array:
    try:
        return jnp.asarray(result, jnp.float64).reshape(())
    except (TypeError, ValueError) as error:
        found = f"{result.size} numbers" if hasattr(result, "size") else type(result).__name__
        raise InputError(
            f"{place} must be one number, but it is {found}. Write equations for a single state, "
            "and end them with `return`."
        ) from error
