"""A life cycle from projection matrices, in which a column is the class that animals come from."""

import re
import unicodedata
import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np

from mdp import InputError, ModelWarning, Parameter
from mdp.stating import SUM_TOLERANCE
from problems.toml_model.life_cycle import Flow, LifeCycle
from problems.toml_model.schema import Matrices, OneMatrix, ProjectionSection
from problems.toml_model.settings import (
    Settings,
    Total,
    amount,
    at,
    in_environment,
    require_each,
    require_names,
    share,
)
from problems.toml_model.source import Source

MOST_CLASSES = 60

_SIGNS = {"<": "under", ">": "over", "≤": "up to", "≥": "from", "+": "plus", "=": "equal"}
# COMADRE labels the same classes U1, U2 in one matrix and F1, F2 in the other.
_NUMBERED = re.compile(r"([a-z]|class_)(\d+)")

# By environment, or under "" if one matrix serves for all.
Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class _Labelled:
    place: str
    names: list[str] | None
    values: np.ndarray


def projected_life_cycle(
    section: ProjectionSection, source: Source, settings: Settings, births_matter: bool
) -> LifeCycle:
    """This also names the classes of `settings`.

    `births_matter` says that something in the model acts on births and not on survivors.
    """
    given = {key: getattr(section, key) for key in ("matrix", "survival", "fecundity")}
    keys = [key for key, matrices in given.items() if matrices is not None]
    if keys != ["matrix"] and (keys != ["survival", "fecundity"] or section.newborn):
        raise InputError(
            "[projection] takes either `matrix`, with `newborn` if need be, or else both "
            "`survival` and `fecundity`."
        )
    read = {key: _read_all(key, given[key], source, settings) for key in keys}
    every = [matrix for matrices in read.values() for matrix in matrices.values()]
    labels = next((matrix.names for matrix in every if matrix.names), None)
    with at("projection.classes"):
        settings.classes = _class_names(section.classes, labels)
    arrays = {
        key: {when: _in_order(one, labels, len(settings.classes)) for when, one in each.items()}
        for key, each in read.items()
    }
    remedy = "Check that each column is the class that animals come from."
    if "matrix" in arrays:
        arrays = _split(arrays["matrix"], section.newborn, settings, births_matter)
        remedy += " List every class that receives young in `newborn`."
    with at("projection"):
        kind = share("of {0} that are {1} a year on", section.source)
        survival = {
            when: _without_rounding_excess(values, settings.classes, when)
            for when, values in arrays["survival"].items()
        }
        survivors = _flows("{0}_to_{1}", survival, kind, settings, remedy)
        kind = amount("young a year", "that join {1}, for each of {0}", section.source)
        return LifeCycle(
            settings.classes,
            survivors,
            _flows("{0}_young_{1}", arrays["fecundity"], kind, settings),
        )


def _read_all(
    key: str, given: Matrices, source: Source, settings: Settings
) -> dict[str, _Labelled]:
    if not isinstance(given, dict):
        return {"": _read(f"projection.{key}", given, source)}
    with at(f"projection.{key}"):
        settings.require_environments(given)
    return {
        when: _read(f"projection.{key}.{when}", given[when], source)
        for when in settings.environments
    }


def _read(place: str, given: OneMatrix, source: Source) -> _Labelled:
    with at(place):
        if isinstance(given, str):
            labels, values = source.matrix(given)
            return _Labelled(place, labels and _as_names(labels), values)
        if not given or any(len(row) != len(given) for row in given):
            raise InputError(f"A matrix must be square. Give each row {len(given)} numbers.")
        return _Labelled(place, None, np.array(given, float))


def _as_names(labels: list[str]) -> list[str]:
    """Signs are spelt out only where they alone tell labels apart, as in `<1 year` and `1 year`."""
    plain = [_as_name(label) for label in labels]
    return [
        name if plain.count(name) == 1 else _as_name(re.sub(r"[^\w\s.-]", _spelt_out, label))
        for name, label in zip(plain, labels, strict=True)
    ]


def _spelt_out(sign: re.Match[str]) -> str:
    return f" {_SIGNS.get(sign[0]) or unicodedata.name(sign[0], '')} "


def _as_name(label: str) -> str:
    # Python takes ² and ½ for digits in a word, but not in a name.
    letters = (
        c if f"_{c}".isidentifier() or not c.isalnum() else unicodedata.normalize("NFKC", c)
        for c in label
    )
    name = re.sub(r"[\W_]+", "_", "".join(letters).casefold()).strip("_")
    return name if name.isidentifier() else f"class_{name}"


def _class_names(given: list[str] | None, labels: list[str] | None) -> tuple[str, ...]:
    names = given or labels
    if not names:
        raise InputError('The matrix has no class names. Add classes = ["NAME", ...], in order.')
    require_names("classes", names, MOST_CLASSES)
    for listed in filter(None, (given, labels)):
        if repeated := [name for name in listed if listed.count(name) > 1]:
            raise InputError(f"Two classes are called '{repeated[0]}'. Rename one.")
    for place, name in enumerate(names):
        if labels and name in labels and labels.index(name) != place:
            raise InputError(
                f"The names must follow the matrix ({', '.join(labels)}), but '{name}' is "
                f"number {place + 1}. Put them in its order."
            )
    return tuple(names)


def _in_order(matrix: _Labelled, labels: list[str] | None, size: int) -> np.ndarray:
    with at(matrix.place):
        if len(matrix.values) != size:
            raise InputError(
                f"There are {size} classes, but this matrix has {len(matrix.values)}. "
                "Give each class one row and one column."
            )
        if not (labels and matrix.names):
            return matrix.values
        found, wanted = _numbers(matrix.names), _numbers(labels)
        if not found or sorted(found) != sorted(wanted):
            found, wanted = matrix.names, labels
            require_each("class", found, wanted)
    order = [found.index(label) for label in wanted]
    return matrix.values[np.ix_(order, order)]


def _numbers(labels: list[str]) -> list[str]:
    """The numbers of labels that are all one letter and a number. Of any others, none."""
    found = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    alike = len(found) == len(labels) and len({match[1] for match in found}) == 1
    return [match[2] for match in found] if alike else []


def _split(
    whole: Arrays, newborn: list[str] | None, settings: Settings, births_matter: bool
) -> dict[str, Arrays]:
    """The rows of the newborn are births, and the others survival."""
    if newborn is None:
        newborn = list(settings.classes[:1])
        if births_matter:
            _question_other_births(np.any(list(whole.values()), axis=0), settings.classes)
    with at("projection.newborn"):
        settings.require_classes(newborn)
    rows = np.isin(settings.classes, newborn)
    for values in whole.values():
        unclear = np.flatnonzero(rows * np.diag(values))
        if births_matter and unclear.size:
            name = settings.classes[unclear[0]]
            raise InputError(
                f"The matrix entry from '{name}' to itself could be births or survival, and this "
                "model treats them differently. In [projection], give a `survival` matrix and a "
                "`fecundity` matrix in place of `matrix`."
            )
    return {
        key: {when: values * chosen[:, None] for when, values in whole.items()}
        for key, chosen in (("survival", ~rows), ("fecundity", rows))
    }


def _question_other_births(leads: np.ndarray, classes: tuple[str, ...]) -> None:
    """A later row that only mothers feed may hold births too, such as those of males."""
    mothers, others = leads[0], leads & ~np.eye(len(classes), dtype=bool)
    may_breed = mothers.copy()
    for _ in classes:
        may_breed |= leads[1:][may_breed[1:]].any(axis=0)
    for row, name in enumerate(classes[1:], start=1):
        sources = others[row]
        if (sources & ~mothers).any() or not sources.any():
            continue
        question = (
            f"The matrix row '{name}' could be births or survival, and this model treats them "
            f'differently. In [projection], write newborn = ["{classes[0]}", "{name}"] if it is '
            f'births, or newborn = ["{classes[0]}"] if it is survival.'
        )
        like_sons = not may_breed[row] and (sources == mothers).all()
        if like_sons and others[:, row].any():
            raise InputError(question)
        if like_sons or sources[row:].any() or (not may_breed[row] and sources.sum() > 1):
            warnings.warn(f"{question} It is read as survival.", ModelWarning, stacklevel=2)


def _without_rounding_excess(values: np.ndarray, classes: tuple[str, ...], when: str) -> np.ndarray:
    """Scale to 1 each column of survival that only its rounded entries take above 1."""
    scaled = values.copy()
    for name, column in zip(classes, scaled.T, strict=True):
        places = next((n for n in range(2, 6) if (column.round(n) == column).all()), 6)
        rounding = np.clip(np.count_nonzero(column) * 0.5 * 10.0**-places, 0.001, 0.01)
        total = column.sum()
        if SUM_TOLERANCE < total - 1 <= rounding + SUM_TOLERANCE:
            warnings.warn(
                f"The survival of '{name}'{when and f' ({when})'} sums to {total:.7g}. That was "
                "taken for rounding, and scaled to 1.",
                ModelWarning,
                stacklevel=2,
            )
            column /= total
    return scaled


def _flows(
    pattern: str, arrays: Arrays, kind: Parameter, settings: Settings, remedy: str = ""
) -> tuple[Flow, ...]:
    """A setting for each entry that is not zero. With a `remedy`, no column may sum above 1."""
    flows = []
    for column, origin in enumerate(settings.classes):
        names: dict[str, list[str]] = {when: [] for when in arrays}
        for row, target in enumerate(settings.classes):
            if not any(values[row, column] for values in arrays.values()):
                continue
            numbers = []
            for when, values in arrays.items():
                name = pattern.format(origin, target) + (when and f"_{when}")
                about = kind.description.format(origin, target) + (when and f" ({when})")
                # The column's total holds survival to 1, with a fuller message.
                numbers.append(
                    settings.add(name, values[row, column], amount(kind.unit, about, kind.source))
                )
                names[when].append(name)
            flows.append(Flow(origin, target, (partial(in_environment, numbers),)))
        if remedy:
            what = f"The survival of '{origin}'"
            settings.totals += [Total(what, tuple(each), False, remedy) for each in names.values()]
    return tuple(flows)
