"""A small equation as a list of steps on single numbers, which `arithmetic.js` can run.

The steps are read off the equation's JAX program, so the page has no copy of a model that could
drift from it. A step is `[operation, *earlier steps]`, `["input", name]` or `["number", text]`.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mdp.arrays import Numbers
from mdp.files import Json
from mdp.model import Point, Program, Step, Variable, record
from mdp.precision import in_float64

_ON_NUMBERS = {"add", "sub", "mul", "neg", "abs", "max", "min", "floor", "ceil", "select_n"}
_ON_NUMBERS |= {"eq", "ne", "lt", "le", "gt", "ge", "sqrt", "exp", "log", "log1p", "pow", "square"}
_ON_TRUTHS = {"and", "or", "not"}
_REDUCTIONS = {"reduce_sum": "add", "reduce_prod": "mul"} | {
    f"reduce_{name}": name for name in ("max", "min", "and", "or")
}
# These only move numbers about. Each has so many operands to move, and any others say where.
_MOVES: dict[str, int | None] = {
    **dict.fromkeys(("concatenate", "stack")),
    **dict.fromkeys(
        ("broadcast_in_dim", "reshape", "squeeze", "transpose", "rev", "copy", "stop_gradient"), 1
    ),
    **dict.fromkeys(("slice", "dynamic_slice", "gather", "split", "unstack"), 1),
}


@in_float64
def steps_of(equation: Callable[[Point], Point], inputs: Iterable[str]) -> dict[str, Json] | None:
    """`steps`, and the step that gives each of the `results`. None if the page cannot run it."""
    example = dict.fromkeys(sorted(inputs), np.float64(0))  # JAX takes a dictionary in this order
    program, _, results = record(equation, example)
    listing = _Listing()
    try:
        found = listing.run(program, [_Unknown(listing.add("input", name)) for name in example])
    except NotImplementedError:
        return None
    places = [int(listing.places(value)) for value in found]
    return {"steps": listing.steps, "results": dict(zip(sorted(results), places, strict=True))}


@dataclass(frozen=True)
class _Unknown:
    """An array that depends on the inputs, as the step that gives each of its entries."""

    places: np.ndarray | int


_Operand = _Unknown | Numbers | int


class _Listing:
    def __init__(self) -> None:
        self.steps: list[list[str | int]] = []

    def add(self, operation: str, *operands: str | int) -> int:
        self.steps.append([operation, *(x if isinstance(x, str) else int(x) for x in operands)])
        return len(self.steps) - 1

    def places(self, value: _Operand) -> np.ndarray:
        if isinstance(value, _Unknown):
            return np.asarray(value.places)
        # As text, since JSON has no infinity.
        listed = [self.add("number", json.dumps(float(number))) for number in np.ravel(value)]
        return np.reshape(listed, np.shape(value))

    def run(self, program: Program, arguments: Sequence[_Operand]) -> list[_Operand]:
        values = dict(zip(program.inputs, arguments, strict=True))

        def read(variables: Sequence[Variable]) -> list[_Operand]:
            return [values[x] if x.value is None else x.value for x in variables]

        for step in program.steps:
            values.update(zip(step.results, self._results(step, read(step.operands)), strict=True))
        return read(program.outputs)

    def _results(self, step: Step, operands: list[_Operand]) -> list[_Operand]:
        name = step.name
        if step.called:
            return self.run(step.called, operands)
        if not any(isinstance(operand, _Unknown) for operand in operands):
            return [*step.apply(*operands)]
        if name not in _MOVES:
            return [_Unknown(self._computed(step, operands))]
        moved = [self.places(operand).astype(float) for operand in operands[: _MOVES[name]]]
        where = operands[len(moved) :]
        if any(isinstance(index, _Unknown) for index in where):
            raise NotImplementedError(name)
        results = step.apply(*moved, *where)
        if any(np.isnan(result).any() for result in results):  # an index out of range
            raise NotImplementedError(name)
        return [_Unknown(np.asarray(result, int)) for result in results]

    def _computed(self, step: Step, operands: list[_Operand]) -> np.ndarray:
        name, settings, kind = step.name, step.settings, step.results[0].dtype
        if kind.kind not in "bi" and kind != np.float64:
            raise NotImplementedError(name)
        if name in _ON_NUMBERS or (name in _ON_TRUTHS and kind.kind == "b"):
            return self._each(name, *operands)
        if name == "div" and kind.kind == "f":
            return self._each(name, *operands)
        if name == "integer_pow":
            return self._each("pow", *operands, settings["y"])
        if name == "round" and settings["rounding_method"].name == "TO_NEAREST_EVEN":
            return self._each(name, *operands)
        if name == "convert_element_type":
            if kind.kind == "b":
                return self._each("ne", *operands, 0)
            return self._each("trunc", *operands) if kind.kind == "i" else self.places(*operands)
        if name in _REDUCTIONS:
            return self._reduced(_REDUCTIONS[name], self.places(*operands), settings["axes"])
        if name == "dot_general" and np.ndim(right := self.places(operands[1])) == 1:
            (summed, _), (batched, _) = settings["dimension_numbers"]
            left = self.places(operands[0])
            if tuple(summed) == (left.ndim - 1,) and not batched:
                return self._reduced(
                    "add", self._each("mul", _Unknown(left), _Unknown(right)), [left.ndim - 1]
                )
        raise NotImplementedError(name)

    def _each(self, operation: str, *operands: _Operand) -> np.ndarray:
        entries = np.broadcast(*map(self.places, operands))
        return np.reshape([self.add(operation, *entry) for entry in entries], entries.shape)

    def _reduced(self, operation: str, places: np.ndarray, axes: Sequence[int]) -> np.ndarray:
        def combined(line: np.ndarray) -> int:
            return int(reduce(lambda first, second: self.add(operation, first, second), line))

        for axis in sorted(axes, reverse=True):
            places = np.apply_along_axis(combined, axis, places)
        return places
