"""A command writes over none of its inputs, and writes no file twice."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, get_args

from typer.core import TyperOption

# Any other flag that takes a Path is held to write it, so a new one is guarded from the first.
READING_FLAGS = ("--census", "--cv-file", "--fit", "--unit-settings")


class NamedFile(NamedTuple):
    path: Path
    role: str  # as a message calls it


def require_no_overwriting(
    parameters: Sequence[Any], annotations: Mapping[str, object], given: Mapping[str, object]
) -> None:
    """Text may name a file too, as a policy or a rival model does, and that is an input."""
    inputs, outputs = list[NamedFile](), list[NamedFile]()
    for parameter in (x for x in parameters if x.metavar != "DIR"):
        flag = parameter.opts[0] if isinstance(parameter, TyperOption) else ""
        value = given.get(parameter.name)
        values = value if isinstance(value, list | tuple) else [value]
        for text in (str(x) for x in values if isinstance(x, str | Path)):
            if flag and flag not in READING_FLAGS and _holds_path(annotations[parameter.name]):
                outputs.append(NamedFile(Path(text), f"{flag} '{text}'"))
                continue
            reader = flag or "this command"
            for name in filter(None, (text, text.partition("=")[2])):
                inputs.append(NamedFile(Path(name), f"'{name}', which {reader} reads"))
    taken = {_identity(x.path): x.role for x in _with_matrices(inputs)} if outputs else {}
    for output in outputs:
        if (identity := _identity(output.path)) in taken:
            from mdp import InputError

            raise InputError(
                f"{output.role} would overwrite {taken[identity]}. Write it under another name."
            )
        taken[identity] = f"the output of {output.role}"


def _holds_path(annotation: object) -> bool:
    return annotation is Path or any(map(_holds_path, get_args(annotation)))


def _with_matrices(inputs: Sequence[NamedFile]) -> Iterator[NamedFile]:
    # Unlike Path's, this test bears any text, however long.
    for file in (x for x in inputs if os.path.isfile(x.path)):  # noqa: PTH113
        yield file
        if file.path.suffix.lower() == ".toml":
            from problems.toml_model.source import matrix_files

            for matrix in matrix_files(file.path):
                yield NamedFile(matrix, f"'{matrix}', a matrix of the model '{file.path}'")


def _identity(path: Path) -> object:
    """The same for every name of one file, whether or not it exists yet."""
    with suppress(OSError, ValueError):
        path = Path(os.path.realpath(path))
        if (status := path.stat()).st_ino:  # some network drives number no files
            return status.st_dev, status.st_ino
    return os.path.normcase(path)
