"""All that a TOML model is made from, so that it can travel inside another file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import numpy as np

from mdp import InputError
from mdp.errors import excerpt
from mdp.files import MEGABYTE, read_matrix, read_text
from problems.toml_model.schema import parse_model_file

FILE_LIMIT = MEGABYTE


class StoredMatrix(TypedDict):
    labels: list[str] | None
    values: list[list[float]]


@dataclass(frozen=True)
class Source:
    """Without a `folder` no file is read, and a matrix's path is only its key in `matrices`."""

    name: str
    text: str
    matrices: dict[str, StoredMatrix] = field(default_factory=dict)
    folder: Path | None = None

    @classmethod
    def of_file(cls, path: Path) -> "Source":
        return cls(path.stem, read_text(path, limit=FILE_LIMIT), folder=path.parent)

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Source":
        return cls(data["name"], data["toml"], dict(data["matrices"]))

    def to_data(self) -> dict[str, object]:
        """Text and numbers, with every matrix that has been asked for."""
        return {"name": self.name, "toml": self.text, "matrices": self.matrices}

    def matrix(self, path: str) -> tuple[list[str] | None, np.ndarray]:
        """Its labels, if it has any, and its values."""
        if path not in self.matrices:
            if self.folder is None:
                raise InputError(f"The matrix '{excerpt(path)}' was not stored. Solve again.")
            labels, values = read_matrix(_located(self.folder, path))
            self.matrices[path] = {"labels": labels, "values": values.tolist()}
        return self.matrices[path]["labels"], np.array(self.matrices[path]["values"], float)


def matrix_files(model: Path) -> list[Path]:
    """Those that a model file names, found without building the model."""
    try:
        projection = parse_model_file(Source.of_file(model).text, str(model)).projection
    except InputError:  # whoever loads the model will be told
        return []
    parts = (projection.matrix, projection.survival, projection.fecundity) if projection else ()
    matrices = (x for part in parts for x in (part.values() if isinstance(part, dict) else [part]))
    return [_located(model.parent, path) for path in matrices if isinstance(path, str)]


def _located(folder: Path, path: str) -> Path:
    return folder / path.replace("\\", "/")
