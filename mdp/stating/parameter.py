"""A named constant of a model: its value, what it means, and what it may be set to."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from mdp.errors import InputError, excerpt, unknown_name
from mdp.precision import warn_if_rounded
from mdp.stating.axis import finite_number

SET_BY_HAND = "set for this run"
_SWITCH_WORDS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


@dataclass(frozen=True, eq=False)
class Parameter:
    """A number or an array, which may change without recompiling, or a word or a switch.

    Equations receive words and switches as plain Python values, so `if` works on them.
    With `whole=True` they receive a number as an integer, fit to index an array.

    A fit estimates a parameter that has a `prior`: a range such as "0.1..0.9", text such as
    "lognormal:median=0.25,sd=0.5", or a NumPyro distribution.
    """

    value: Any
    unit: str = ""
    description: str = ""
    _: KW_ONLY
    low: float | None = None
    high: float | None = None
    choices: tuple[str | float, ...] = ()
    whole: bool = False
    source: str = ""
    prior: Any = None

    @property
    def numeric(self) -> bool:
        return not isinstance(self.value, bool | np.bool_ | str)

    def set_to(self, name: str, given: object) -> "Parameter":
        """This parameter with a new value, which may be text from a command line."""
        if isinstance(self.value, bool | np.bool_):
            return replace(self, value=_switch(name, given))
        if isinstance(self.value, str):
            if self.choices and given not in self.choices:
                raise unknown_name(f"'{name}' called", given, map(str, self.choices))
            return replace(self, value=str(given))
        value = self._array(name, given) if np.ndim(self.value) else finite_number(name, given)
        warn_if_rounded(given, f"'{name}'")
        self._require_in_range(name, np.asarray(value))
        if self.whole:
            value = np.asarray(value, np.int64) if np.ndim(value) else int(value)
        return replace(self, value=value)

    def overridden(self, name: str, given: object) -> "Parameter":
        """As `set_to`, but a source is not credited with a value that it did not give.

        The value is meant, so it has no prior either, and a fit holds it.
        """
        changed = replace(self.set_to(name, given), prior=None)
        same = np.array_equal(changed.value, self.value)
        return changed if same else replace(changed, source=SET_BY_HAND)

    def _array(self, name: str, given: object) -> np.ndarray:
        shape = np.shape(self.value)
        try:
            listed = given.strip("[]").split(",") if isinstance(given, str) else given
            values = np.array(listed, dtype=np.float64).reshape(shape)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if not np.isfinite(values).all():
            raise InputError(
                f"'{name}' must be {' × '.join(map(str, shape))} finite numbers, but it is "
                f"'{excerpt(given)}'. Give them all, separated by commas."
            )
        values.flags.writeable = False
        return values

    def _require_in_range(self, name: str, values: np.ndarray) -> None:
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        if self.high is None or self.low is None:
            span = f"at least {low:,.10g}" if self.high is None else f"at most {high:,.10g}"
        else:
            span = f"between {low:,.10g} and {high:,.10g}"
        rules = {span: (values < low) | (values > high)}
        if self.whole:
            rules["a whole number"] = values != np.round(values)
        if self.choices:
            rules[f"one of {', '.join(map(str, self.choices))}"] = ~np.isin(values, self.choices)
        for rule, broken in rules.items():
            if broken.any():
                unit = f" ({self.unit})" if self.unit else ""
                raise InputError(
                    f"'{name}'{unit} must be {rule}, but it is {values[broken].flat[0]:,.10g}. "
                    "Set it to a value that is."
                )


def _switch(name: str, given: object) -> bool:
    word = str(given).strip().lower()
    if word not in _SWITCH_WORDS:
        raise InputError(
            f"'{name}' is a switch, but it is set to '{excerpt(given)}'. Give true or false."
        )
    return _SWITCH_WORDS[word]
