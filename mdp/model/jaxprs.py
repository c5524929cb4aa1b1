"""The one module that reads JAX's own representation of a program, which changes often.

Everything else reads a `Program`, which holds the same steps as plain data.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.core import ShapedArray
from jax.extend import core
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Primitive, Var
from jax.typing import DTypeLike

from mdp.arrays import Numbers
from mdp.precision import in_float64

# The steps that only call another program, and the setting that holds it.
_CALLS = {"jit": "jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
_CALLBACKS = ("pure_callback", "io_callback")
_MOST_PATTERNS_OF_ZEROS = 16
# Rules written here change only with JAX. Its others may wrap a user's, as `defjvps` does.
_FIXED_RULES = ("nn", "numpy", "ops", "scipy", "third_party", "lax/erf.py", "lax/other.py")
_JAX_SOURCE = Path(jax.__file__).parent / "_src"


Result = TypeVar("Result")


class OpaqueError(Exception):
    """A part of a program has no text that says all that it does."""


@dataclass(frozen=True, eq=False)
class Variable:
    shape: tuple[int, ...]
    dtype: Any  # NumPy's, or that of a random key, or None for a token
    value: Numbers | None = None  # of a constant


@dataclass(frozen=True, eq=False)
class Step:
    name: str
    operands: list[Variable]
    results: list[Variable]
    settings: dict[str, Any]
    apply: Callable[..., list[Array]]
    # Traces the rules of a custom derivative, or raises `OpaqueError`. Other steps have none.
    derivative_rules: Callable[[], list["Program | None"]]

    @property
    def called(self) -> "Program | None":
        return self.settings[_CALLS[self.name]] if self.name in _CALLS else None


@dataclass(frozen=True, eq=False)
class Program:
    """Inputs and outputs are the leaves of the function's arguments and result, in JAX's order."""

    inputs: list[Variable]
    steps: list[Step]
    outputs: list[Variable]

    def with_inner(self) -> Iterator["Program"]:
        """This program, and those of its branches, loops and calls."""
        yield self
        for step in self.steps:
            for part in jax.tree.leaves(list(step.settings.values())):
                if isinstance(part, Program):
                    yield from part.with_inner()

    def constants(self) -> Iterator[Numbers]:
        used = (operand for step in self.steps for operand in step.operands)
        return (entry.value for entry in (*used, *self.outputs) if entry.value is not None)

    def sources(self) -> list[set[int]]:
        """For each output, the places of the inputs that can reach it."""
        reached = {variable: {place} for place, variable in enumerate(self.inputs)}
        for step in self.steps:
            given = [reached.get(operand, set()) for operand in step.operands]
            every = [set(range(len(given)))] * len(step.results)
            inner = step.called.sources() if step.called else every
            for result, places in zip(step.results, inner, strict=True):
                reached[result] = set().union(*(given[place] for place in places))
        return [reached.get(output, set()) for output in self.outputs]


@in_float64
def record(
    function: Callable[..., Result], *example: object
) -> tuple[Program, Callable[..., list[Array]], Result]:
    """What `function` does now: as data, as a function of leaves, and its result's shapes."""
    # The new lambda defeats JAX's own cache of traces, which is keyed on identity.
    jaxpr, result = jax.make_jaxpr(lambda *args: function(*args), return_shape=True)(*example)
    jaxpr = _self_contained(jaxpr)
    return _as_data(jaxpr), core.jaxpr_as_fun(jaxpr), result


def without_repeats(function: Callable[..., Result]) -> Callable[..., Result]:
    """`function`, with each step that it repeats done once.

    XLA would see to that in the function itself, but not in its gradient, which sums over repeats.
    """

    def once(*args: object) -> Result:
        closed, result = jax.make_jaxpr(lambda *x: function(*x), return_shape=True)(*args)
        body, steps, same = _body(closed), [], dict[Var, Var]()
        constants: dict[Hashable, Var] = {}
        done: dict[Hashable, JaxprEqn] = {}
        for name, value in zip(body.constvars, closed.consts, strict=False):
            key = (value.tobytes(), name.aval) if isinstance(value, np.ndarray) else id(value)
            same[name] = constants.setdefault(key, name)

        def read(names: Sequence[Var | Literal]) -> list[Var | Literal]:
            return [x if isinstance(x, Literal) else same.get(x, x) for x in names]

        for step in body.eqns:
            step = step.replace(invars=read(step.invars))
            operands = (
                (np.asarray(x.val).tobytes(), x.aval) if isinstance(x, Literal) else x
                for x in step.invars
            )
            settings = (x if isinstance(x, Hashable) else id(x) for x in step.params.values())
            earlier = done.setdefault((step.primitive, *operands, *settings), step)
            if earlier is step or step.effects:
                steps.append(step)
            else:
                same.update(zip(step.outvars, earlier.outvars, strict=True))
        merged = body.replace(eqns=steps, outvars=read(body.outvars))
        run = core.jaxpr_as_fun(merged if body is closed else closed.replace(jaxpr=merged))
        return jax.tree.unflatten(jax.tree.structure(result), run(*jax.tree.leaves(args)))

    return once


def _body(jaxpr: ClosedJaxpr) -> Jaxpr:
    """Before JAX 0.11, a program with constants was a wrapper round one without."""
    return jaxpr if isinstance(jaxpr, Jaxpr) else jaxpr.jaxpr


def _kind(name: Var | Literal) -> ShapedArray:
    """Its shape and dtype, for any variable that holds numbers."""
    return cast(ShapedArray, name.aval)


def _each_jaxpr(change: Callable[[Jaxpr], object], setting: object) -> object:
    """A step's setting with each program in it changed. The same object if none does."""
    if isinstance(setting, Jaxpr | ClosedJaxpr):
        return change(setting)
    if not isinstance(setting, tuple):
        return setting
    parts = [_each_jaxpr(change, part) for part in setting]
    return setting if _same(parts, setting) else getattr(type(setting), "_make", tuple)(parts)


def _same(these: Iterable[object], those: Iterable[object]) -> bool:
    return all(this is that for this, that in zip(these, those, strict=True))


def _as_data(jaxpr: ClosedJaxpr) -> Program:
    body, constants = _body(jaxpr), getattr(jaxpr, "consts", ())
    known: dict[Var, Variable] = {}

    def new(name: Var | Literal, value: Numbers | None = None) -> Variable:
        if value is not None and not _is_key(_kind(name).dtype):
            value = np.asarray(value, _kind(name).dtype)
        return Variable(getattr(name.aval, "shape", ()), getattr(name.aval, "dtype", None), value)

    def read(names: Sequence[Var | Literal]) -> list[Variable]:
        return [
            new(x, x.val) if isinstance(x, Literal) else known.setdefault(x, new(x)) for x in names
        ]

    known.update((x, new(x, value)) for x, value in zip(body.constvars, constants, strict=False))
    steps = [
        Step(
            step.primitive.name,
            read(step.invars),
            read(step.outvars),
            {key: _each_jaxpr(_as_data, setting) for key, setting in step.params.items()},
            _applying(step.primitive, step.params),
            partial(_derivative_rules, body, step),
        )
        for step in body.eqns
    ]
    inputs = [*body.constvars[len(constants) :], *body.invars]
    return Program(read(inputs), steps, read(body.outvars))


def _derivative_rules(body: Jaxpr, step: JaxprEqn) -> list[Program | None]:
    try:
        if step.primitive.name == "custom_jvp_call" and not _has_fixed_rule(step):
            return [_forward_rule(step, zeros) for zeros in _patterns_of_zeros(step)]
        if step.primitive.name == "custom_vjp_call":
            return [_reverse_rule(body, step)]
    except Exception as error:  # a broken rule must not stop a solve that takes no derivative
        raise OpaqueError from error
    return []


def _has_fixed_rule(step: JaxprEqn) -> bool:
    """Some of these would take seconds to trace."""
    file = Path(step.params["jvp_jaxpr_fun"].debug_info.func_filename or "")
    return any(file.is_relative_to(_JAX_SOURCE / place) for place in _FIXED_RULES)


def _patterns_of_zeros(step: JaxprEqn) -> list[tuple[bool, ...]]:
    """A rule may ask to be told which of its tangents are zero, and do otherwise for each case."""
    operands = step.invars[step.params["num_consts"] :]
    if not step.params["symbolic_zeros"]:
        return [(False,) * len(operands)]
    choices = [(False, True) if _has_slope(x) else (True,) for x in operands]
    if 2 ** sum(map(_has_slope, operands)) > _MOST_PATTERNS_OF_ZEROS:
        raise OpaqueError
    return [zeros for zeros in itertools.product(*choices) if not all(zeros)]


def _forward_rule(step: JaxprEqn, zeros: tuple[bool, ...]) -> Program | None:
    """JAX keeps this trace for any later derivative, so the rule is also frozen as it stands."""
    try:
        jaxpr, constants, zero_results = step.params["jvp_jaxpr_fun"].call_wrapped(*zeros)
    except NotImplementedError:  # the usual way to say that an argument has no derivative
        return None
    # JAX holds these apart from the program, and they decide what it computes.
    arrays = map(np.asarray, (*constants, zero_results))
    rule, apart = _as_data(jaxpr), [Variable(x.shape, x.dtype, x) for x in arrays]
    return Program(rule.inputs, rule.steps, rule.outputs + apart)


def _reverse_rule(body: Jaxpr, step: JaxprEqn) -> Program:
    """The forward and the backward pass as one program."""
    if step.params["symbolic_zeros"]:
        raise OpaqueError
    first = step.params["num_consts"]
    given, results = ([x.aval for x in names] for names in (step.invars, step.outvars))
    inputs: list[Var | Literal] = [Var(kind) for kind in given]
    alone = body.replace(
        constvars=[], invars=inputs, eqns=[step.replace(invars=inputs)], outvars=step.outvars
    )
    call = core.jaxpr_as_fun(ClosedJaxpr(alone, []))

    def both_passes(
        operands: list[Array], gains: list[Array]
    ) -> tuple[list[Array], tuple[Array, ...]]:
        values, backward = jax.vjp(partial(call, *operands[:first]), *operands[first:])
        return values, backward(gains)

    return _as_data(jax.make_jaxpr(both_passes)(given, [x.to_tangent_aval() for x in results]))


def _has_slope(name: Var | Literal) -> bool:
    return bool(jnp.issubdtype(_kind(name).dtype, jnp.inexact))


def _applying(primitive: Primitive, settings: dict[str, object]) -> Callable[..., list[Array]]:
    def apply(*operands: Numbers) -> list[Array]:
        results = primitive.bind(*operands, **settings)
        return list(results) if primitive.multiple_results else [results]

    return apply


def _is_key(dtype: DTypeLike) -> bool:
    return bool(jax.dtypes.issubdtype(dtype, jax.dtypes.prng_key))


def _self_contained(jaxpr: ClosedJaxpr) -> ClosedJaxpr:
    """Free of arrays that the user may change later, and of the precision of any one thread."""

    def settled(step: JaxprEqn) -> JaxprEqn:
        if step.primitive.name in _CALLBACKS:
            return _passing_bits(step)
        settings = {key: _each_jaxpr(_self_contained, x) for key, x in step.params.items()}
        same = _same(settings.values(), step.params.values())
        return step if same else step.replace(params=settings)

    body = _body(jaxpr)
    steps = [settled(step) for step in body.eqns]
    constants = [x if _is_key(_dtype(x)) else np.array(x) for x in getattr(jaxpr, "consts", ())]
    if not constants and _same(steps, body.eqns):
        return jaxpr
    changed = body.replace(eqns=steps)
    if body is not jaxpr:
        return jaxpr.replace(jaxpr=changed, consts=constants)
    return changed.replace(consts=constants) if constants else changed


def _dtype(constant: object) -> DTypeLike:
    return getattr(constant, "dtype", float)


def _passing_bits(step: JaxprEqn) -> JaxprEqn:
    """A callback whose 64-bit numbers travel as pairs of 32-bit words.

    XLA calls back from threads of its own, where float64 is off and JAX would round them.
    """
    given, wanted = ([*map(_kind, names)] for names in (step.invars, step.outvars))

    def wide(kind: Array | ShapedArray) -> bool:
        return bool(kind.dtype.itemsize == 8)

    @in_float64
    def on_host(*words: np.ndarray) -> list[np.ndarray]:
        numbers = (
            np.array(x).view(kind.dtype)[..., 0] if wide(kind) else np.asarray(x)
            for x, kind in zip(words, given, strict=True)
        )
        return [
            np.array(x, kind.dtype, order="C")[..., None].view(np.uint32) if wide(kind) else x
            for x, kind in zip(step.params["callback"](*numbers), wanted, strict=True)
        ]

    def on_device(*numbers: Array) -> list[Array]:
        words = [lax.bitcast_convert_type(x, jnp.uint32) if wide(x) else x for x in numbers]
        kinds = tuple(
            kind.update(shape=(*kind.shape, 2), dtype=np.dtype(np.uint32)) if wide(kind) else kind
            for kind in wanted
        )
        settings = {**step.params, "callback": on_host, "result_avals": kinds}
        return [
            lax.bitcast_convert_type(x, kind.dtype) if wide(kind) else x
            for x, kind in zip(step.primitive.bind(*words, **settings), wanted, strict=True)
        ]

    (call,) = jax.make_jaxpr(jax.jit(on_device))(*given).eqns
    return call.replace(invars=step.invars, outvars=step.outvars)
