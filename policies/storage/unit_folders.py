"""A folder with a fit or a policy for each unit, and a list of them.

Readers go by the list, so a file left from an earlier run is never taken for a unit that has since
failed. A folder with no list is read as one unit for each .nc file.
"""

import json
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from mdp import InputError
from mdp.files import make_folder, replacing

LIST, FORMAT = "units.json", 1
_LONGEST_NAME = 60  # characters, which may take four bytes each
_RESERVED = re.compile(r"(con|prn|aux|nul|(com|lpt)\d)(\..*)?", re.IGNORECASE)  # on Windows
_NOT_REACHED = "The run was stopped before it came to this unit. Run it again."


@dataclass
class UnitFolder:
    path: Path
    column: str  # that names the unit in a record
    files: Mapping[str, str]  # by unit
    errors: dict[str, str] = field(default_factory=dict)  # by unit, why it has no file

    @classmethod
    def begun(cls, path: Path, column: str, units: Iterable[str]) -> "UnitFolder":
        if path.suffix.lower() == ".nc" or path.is_file():
            raise InputError(
                f"Many units are saved in a folder, with a file for each, but '{path}' names a "
                "file. Give --out the name of a folder."
            )
        make_folder(path)
        files = file_names(units)
        return cls(path, column, files, dict.fromkeys(files, _NOT_REACHED))

    @classmethod
    def read(cls, path: Path) -> "UnitFolder":
        if not (path / LIST).is_file():
            files = {file.stem: file.name for file in sorted(path.glob("[!.]*.nc"))}
            if not files:
                raise InputError(f"The folder '{path}' has no .nc file. Fill it with `fit --by`.")
            return cls(path, "unit", files)
        try:
            listed = json.loads((path / LIST).read_text(encoding="utf-8-sig"))
            version, rows = int(listed["format_version"]), listed["units"]
            files = {str(row["unit"]): Path(row["file"]).name for row in rows}
            errors = {str(row["unit"]): str(row["error"]) for row in rows if row["error"]}
            found = cls(path, str(listed["column"]), files, errors)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"'{path / LIST}' is damaged. Delete it, to take each .nc file there for a unit."
            ) from error
        if version > FORMAT:
            raise InputError(f"'{path / LIST}' is in a newer format. Upgrade harvest-mdp.")
        return found

    def file_of(self, unit: str) -> Path:
        return self.path / self.files[unit]

    def require(self, unit: str) -> Path:
        """Its file, unless it has none."""
        if unit not in self.files or self.errors.get(unit):
            raise InputError(self.errors.get(unit) or f"'{self.path}' has no such unit. Fit it.")
        return self.file_of(unit)

    def note(self, unit: str, error: str = "") -> None:
        """That a unit's file has been written, or why it has not."""
        self.errors[unit] = error

    def write_list(self) -> None:
        rows = [
            {"unit": unit, "file": file, "error": self.errors.get(unit) or None}
            for unit, file in self.files.items()
        ]
        listed = {"format_version": FORMAT, "column": self.column, "units": rows}
        with replacing(self.path / LIST) as draft:
            draft.write_text(json.dumps(listed, indent=1, ensure_ascii=False), encoding="utf-8")


def file_names(units: Iterable[str]) -> dict[str, str]:
    """Safe on any system, and distinct even where case is ignored. A safe name is kept as it is."""
    stems, taken = {unit: _safe(unit) for unit in units}, dict[str, str]()
    for unit in sorted(stems, key=lambda unit: stems[unit] != unit):
        stem, number = stems[unit], 1
        while (key := unicodedata.normalize("NFKC", stems[unit]).casefold()) in taken:
            number += 1
            stems[unit] = f"{stem}-{number}"
        taken[key] = unit
    return {unit: f"{stem}.nc" for unit, stem in stems.items()}


def _safe(unit: str) -> str:
    stem = re.sub(r"[^\w.-]+", "_", unicodedata.normalize("NFC", unit))[:_LONGEST_NAME]
    stem = stem.strip("._-") or "unit"
    return f"unit_{stem}" if _RESERVED.fullmatch(stem) else stem
