"""Survival and fecundity by class. One class lasts one interval between births."""

from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from mdp import InputError
from mdp.files import Sheet, brief, read_sheet

STAGES = ("birth", "juvenile", "adult")
COLUMNS = ("stage", "female_survival", "male_survival", "fecundity")
MOST_CLASSES = 100


@dataclass(frozen=True, eq=False)
class LifeTable:
    """Arrays have one entry a class: the birth class, any juvenile classes, then the adults."""

    juvenile_classes: int
    female_survival: np.ndarray
    male_survival: np.ndarray
    fecundity: np.ndarray
    experience: np.ndarray  # the share of a harem that a male of this class can mate with

    @classmethod
    def of(
        cls, juvenile_classes: int, females: list[float], males: list[float], fecundity: float
    ) -> "LifeTable":
        adult = np.arange(len(females)) > juvenile_classes
        return cls(
            juvenile_classes, np.array(females), np.array(males), fecundity * adult, 1.0 * adult
        )

    @property
    def stages(self) -> np.ndarray:
        adults = len(self.fecundity) - self.juvenile_classes - 1
        return np.repeat(STAGES, [1, self.juvenile_classes, adults])

    def names(self, sex: str) -> list[str]:
        """`female_birth`, `female_juvenile_1` and so on."""
        stages = list(self.stages)
        later = [f"{stage}_{at - stages.index(stage) + 1}" for at, stage in enumerate(stages)]
        return [f"{sex}_{name}" for name in ("birth", *later[1:])]


def read_life_table(path: str) -> LifeTable:
    sheet = read_sheet(path, expect=COLUMNS)
    sheet.require(*COLUMNS)
    if len(sheet) > MOST_CLASSES:
        raise InputError(
            f"A life table has at most {MOST_CLASSES} classes, but {sheet.source} has "
            f"{len(sheet):,} rows. Give one row for each interval between births."
        )
    if get_close_matches("experience", sheet.columns, cutoff=0.8):
        sheet.require("experience")  # it is optional, so a misspelling would pass unnoticed
    stages = _stages(sheet)
    adult = np.array(stages) == "adult"
    fecundity = sheet.numbers("fecundity", blank=np.nan)
    fecundity = np.where(np.isnan(fecundity) & ~adult, 0.0, fecundity)
    _require(sheet, "fecundity", fecundity, fecundity >= 0, "a number, 0 or more")
    _require(sheet, "fecundity", fecundity, adult | (fecundity == 0), "0 until the adult stage")
    experience = _shares(sheet, "experience", 1.0) if "experience" in sheet.columns else 1.0
    return LifeTable(
        stages.count("juvenile"),
        _shares(sheet, "female_survival"),
        _shares(sheet, "male_survival"),
        fecundity,
        experience * adult.astype(float),
    )


def _stages(sheet: Sheet) -> list[str]:
    stages = [text.strip().casefold() for text in sheet.texts("stage")]
    for row, stage in enumerate(stages):
        if stage not in STAGES:
            raise InputError(
                f"A stage must be birth, juvenile or adult, but {sheet.place(row, 'stage')} "
                f"holds '{brief(stage)}'. Write one of those words alone."
            )
    if (
        stages.count("birth") != 1
        or "adult" not in stages
        or stages != sorted(stages, key=STAGES.index)
    ):
        raise InputError(
            f"A life table runs from one birth row, through any juvenile rows, to its adult rows, "
            f"but {sheet.source} has {', '.join(stages)}. Put the rows in order of age."
        )
    return stages


def _shares(sheet: Sheet, column: str, blank: float | None = None) -> np.ndarray:
    shares = sheet.numbers(column, blank=blank)
    _require(sheet, column, shares, (shares >= 0) & (shares <= 1), "a share between 0 and 1")
    return shares


def _require(sheet: Sheet, column: str, values: np.ndarray, sound: np.ndarray, rule: str) -> None:
    if not sound.all():
        row = int(sound.argmin())
        found = "empty" if np.isnan(values[row]) else f"{values[row]:g}"
        raise InputError(
            f"'{column}' must be {rule}, but {sheet.place(row, column)} is {found}. Correct it."
        )
