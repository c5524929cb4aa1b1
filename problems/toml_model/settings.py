"""Turning each number in a model file into a named setting that the equations look up."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

from mdp import InputError, Names, Parameter, Survey
from mdp.arrays import Scalar
from mdp.errors import excerpt, unknown_name
from mdp.stating import SUM_TOLERANCE
from problems.toml_model.schema import ByClass, ByEnvironment, Classes, SharesByName

MOST_SETTINGS = 2_000
# Results use these for their own dimensions.
RESERVED = ("time", "period", "year", "path")
AUTOMATIC = "automatic"

# Inside an equation, JAX's scalars stand in for these floats.
Number = Callable[[Names], float]  # (p)
Rate = Callable[[Names, int], Scalar]  # (p, the environment's number)
Weights = Mapping[str, Number]


def share(description: str, source: str = "", unit: str = "share") -> Parameter:
    return Parameter(0.0, unit, description, low=0, high=1, source=source)


def amount(unit: str, description: str, source: str = "") -> Parameter:
    return Parameter(0.0, unit, description, low=0, source=source)


class Automatic(Parameter):
    """A number, or the word that leaves it to be worked out from the other settings."""

    def set_to(self, name: str, given: object) -> Parameter:
        if isinstance(given, str) and given == AUTOMATIC:
            return replace(self, value=AUTOMATIC)
        return Parameter.set_to(replace(self, value=0.0), name, given)


def stated_by_class(
    key: str, classes: Iterable[str], settings: Mapping[str, float | str]
) -> dict[str, float]:
    """The settings `CLASS_key` that are not automatic."""
    values = {name: settings[f"{name}_{key}"] for name in classes}
    return {name: value for name, value in values.items() if not isinstance(value, str)}


def constant(value: float) -> Callable[..., float]:
    return lambda *_: value


def in_environment(numbers: Sequence[Number], p: Names, environment: int) -> float:
    return numbers[environment if len(numbers) > 1 else 0](p)


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put the key's place in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def require_names(kind: str, names: Collection[str], most: int) -> None:
    if not 1 <= len(names) <= most:
        raise InputError(f"A model takes 1 to {most} {kind}, but this has {len(names):,}.")
    for name in names:
        if not name.isidentifier() or name.startswith("_") or name in RESERVED:
            raise InputError(
                f"'{excerpt(name)}' cannot name one of the {kind}. Start with a letter, use "
                f"letters, digits and _, and avoid {', '.join(RESERVED)}."
            )


def require_each(kind: str, given: Collection[str], wanted: Collection[str]) -> None:
    for name in given:
        if name not in wanted:
            raise unknown_name(kind, name, wanted)
    for name in wanted:
        if name not in given:
            raise InputError(f"Nothing is given for the {kind} '{name}'. Add it.")


@dataclass(frozen=True)
class Total:
    """Settings that must sum to 1, or to no more than 1."""

    what: str
    names: tuple[str, ...]
    exact: bool
    remedy: str

    def require(self, p: Names) -> None:
        total = sum(p[name] for name in self.names)
        if total > 1 + SUM_TOLERANCE or (self.exact and total < 1 - SUM_TOLERANCE):
            raise InputError(
                f"{self.what} must sum to {'1' if self.exact else 'at most 1'}, but the sum is "
                f"{total:.7g} ({', '.join(self.names)}). {self.remedy}"
            )


@dataclass
class Settings:
    """The settings found so far. Each method adds some, and returns how to look them up."""

    source: str = ""
    classes: tuple[str, ...] = ()
    environments: tuple[str, ...] = ()
    params: dict[str, Parameter] = field(default_factory=dict)
    totals: list[Total] = field(default_factory=list)
    # They are read last, so what refers to one looks it up when its equation is called.
    surveys: dict[str, Survey] = field(default_factory=dict)

    def add(self, name: str, value: object, kind: Parameter) -> Number:
        if name in self.params:
            raise InputError(
                f"Two settings would be called '{name}'. Rename a class, action or environment."
            )
        if len(self.params) >= MOST_SETTINGS and self._numbers >= MOST_SETTINGS:
            raise InputError(f"A model takes at most {MOST_SETTINGS:,} numbers. Merge classes.")
        self.params[name] = replace(kind, source=kind.source or self.source).set_to(name, value)
        return lambda p: p[name]

    @property
    def _numbers(self) -> int:
        return sum(entry.value != AUTOMATIC for entry in self.params.values())

    def rate(self, name: str, given: ByEnvironment, kind: Parameter) -> Rate:
        if not isinstance(given, list | dict):
            return partial(in_environment, [self.add(name, given, kind)])
        if isinstance(given, list):
            if len(given) != len(self.environments) or not given:
                raise InputError(
                    f"A list needs one number for each of the {len(self.environments)} "
                    f"[environments], but this has {len(given)}. Give that many, or one number."
                )
            given = dict(zip(self.environments, given, strict=True))
        self.require_environments(given)
        numbers = [
            self.add(f"{name}_{when}", given[when], _about(kind, f" ({when})"))
            for when in self.environments
        ]
        return partial(in_environment, numbers)

    def require_environments(self, given: Collection[str]) -> None:
        if not self.environments:
            raise InputError("Values by environment need an [environments] table. Add one.")
        require_each("environment", given, self.environments)

    def shares(self, pattern: str, given: SharesByName, kind: Parameter, what: str) -> Weights:
        """Parts of a whole. One may be "rest". `pattern` has {} where each part's name goes."""
        stated = {
            part: self.add(pattern.format(part), value, _about(kind, f" {part}"))
            for part, value in given.items()
            if value != "rest"
        }
        if len(given) - len(stated) > 1:
            raise InputError('Only one share can be "rest". Give numbers for the others.')
        exact = len(stated) == len(given)
        remedy = 'Correct them, or write "rest" for one in the file.' if exact else "Lower one."
        self.totals.append(Total(what, tuple(map(pattern.format, stated)), exact, remedy))

        def rest(p: Names) -> float:
            left = 1 - sum(number(p) for number in stated.values())
            return (left + abs(left)) / 2

        return {part: stated.get(part, rest) for part in given}

    def weights(self, pattern: str, given: Classes | None, kind: Parameter) -> Weights:
        """Classes that count in full, or each with its weight. By default, all of them."""
        listed = [given] if isinstance(given, str) else self.classes if given is None else given
        self.require_classes(listed)
        if not isinstance(given, dict):
            return dict.fromkeys(listed, constant(1.0))
        return self.by_class(pattern, given, kind)

    def by_class(self, pattern: str, given: Mapping[str, float], kind: Parameter) -> Weights:
        self.require_classes(given)
        return {
            name: self.add(pattern.format(name), value, _about(kind, f" {name}"))
            for name, value in given.items()
        }

    def automatic(self, key: str, given: ByClass | None, kind: Automatic) -> None:
        """`CLASS_key` for every class. Only those that are given count among the file's numbers."""
        stated = {} if given is None else self.for_every_class(given)
        if given is not None:
            self.by_class(f"{{}}_{key}", stated, kind)
        for name in (name for name in self.classes if name not in stated):
            unstated = replace(_about(kind, f" {name}"), source="follows the other settings")
            self.params.setdefault(f"{name}_{key}", unstated)

    def for_every_class(self, given: ByClass) -> Mapping[str, float]:
        return given if isinstance(given, dict) else dict.fromkeys(self.classes, given)

    def require_classes(self, given: Iterable[str]) -> None:
        names = list(given)
        if not names:
            raise InputError("No class is named. Give at least one.")
        for name in names:
            if name not in self.classes:
                raise unknown_name("class", name, self.classes)
            if names.count(name) > 1:
                raise InputError(f"The class '{name}' is named twice. Keep one.")


def _about(kind: Parameter, more: str) -> Parameter:
    return replace(kind, description=kind.description + more)
