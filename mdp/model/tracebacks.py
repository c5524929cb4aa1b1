"""Turning a failure inside a user's equation into their line and its fix."""

import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import jax

from mdp.errors import InputError, excerpt

_NOT_THE_USERS = (
    Path(__file__).resolve().parents[1],
    *(Path(sysconfig.get_path(place)).resolve() for place in ("stdlib", "purelib", "platlib")),
)
LONGEST_LINE = 120
_IMPORT = "after `import jax.numpy as jnp`"
_FIXES: dict[type[Exception], str] = {
    jax.errors.TracerBoolConversionError: (
        "Python's `if`, `and`, `or`, `not`, `min` and `max` cannot be used on a state, action, "
        "shock or parameter, because all their values are worked out at once. Use "
        f"jnp.where(condition, x, y), &, |, ~, jnp.minimum and jnp.maximum, {_IMPORT}."
    ),
    jax.errors.TracerArrayConversionError: (
        "NumPy cannot work on a state, action, shock or parameter. Use jax.numpy in its place, "
        f"as in jnp.exp(x) or jnp.array(table)[index], {_IMPORT}."
    ),
    jax.errors.TracerIntegerConversionError: (
        "A Python list or range cannot be indexed or sized by a state, action, shock or "
        f"parameter. Use jnp.array(table)[index], {_IMPORT}."
    ),
    jax.errors.ConcretizationTypeError: (
        "`math`, float(), int() and round() cannot work on a state, action, shock or parameter. "
        f"Use jnp.exp, jnp.floor and the like, {_IMPORT}."
    ),
}
_FLOAT_INDEX = (
    "An index must be an integer. Declare a parameter as Parameter(1, whole=True), and a state or "
    "action as Axis.discrete([0, 1, 2]), or else write jnp.round(x).astype(int)."
)


@contextmanager
def explained(role: str) -> Iterator[None]:
    """Re-raise whatever the user's code raises as one message that points at their line."""
    try:
        yield
    except SystemExit as error:
        reason = f" ({error.code})" if error.code else ""
        raise InputError(
            f"In {role}{_users_line(error)}\nThe code exits{reason}. A model must run to its end: "
            'keep a script\'s own steps under `if __name__ == "__main__":`.'
        ) from error
    except Exception as error:
        fix = next((text for kind, text in _FIXES.items() if isinstance(error, kind)), None)
        if fix is None:
            first_line = (str(error).splitlines() or [""])[0]
            named = isinstance(error, InputError)
            fix = (
                str(error)
                if named
                else f"{type(error).__name__}: {excerpt(first_line, 2 * LONGEST_LINE)}"
            )
            if first_line.startswith("Indexer must have integer"):
                fix = _FLOAT_INDEX
        raise InputError(f"In {role}{_users_line(error)}\n{fix}") from error


def defined_at(function: object) -> str:
    code = getattr(function, "__code__", None)
    return f" ({Path(code.co_filename).name}, line {code.co_firstlineno})" if code else ""


def _users_line(error: BaseException) -> str:
    if isinstance(error, SyntaxError):
        return _quote(error.filename, error.lineno, error.text) if error.filename else ":"
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if _is_the_users(frame.filename)]
    return _quote(theirs[-1].filename, theirs[-1].lineno, theirs[-1].line) if theirs else ":"


def _is_the_users(filename: str) -> bool:
    within = Path(filename).resolve().is_relative_to
    return not (filename.startswith("<frozen") or any(map(within, _NOT_THE_USERS)))


def _quote(filename: str, number: int | None, line: str | None) -> str:
    return f" ({Path(filename).name}, line {number}):" + (
        f"\n    {excerpt(line, LONGEST_LINE)}" if line else ""
    )
