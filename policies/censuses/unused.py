"""The columns of numbers that nothing read, so that none is dropped in silence."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from mdp import InputError
from mdp.errors import excerpt
from mdp.files import Sheet, column_name

_ERROR_WORDS = r"se|sd|cv|sem|stde(rr|v)|std(_?(err(or)?|dev))?|(standard_)?err(or)?|var(iance)?"
_INDEX_WORDS = r"(.*_)?(index|indices|cpue)([_\d].*)?"


@dataclass(frozen=True)
class UnusedColumn:
    column: str  # as it is headed
    nearest: str  # of the names that would have been read

    @classmethod
    def nearest_of(cls, header: str, readable: Iterable[str]) -> "UnusedColumn":
        names = [*dict.fromkeys(map(column_name, readable))]
        return cls(header, get_close_matches(column_name(header), names, 1, cutoff=0)[0])

    def __str__(self) -> str:
        return (
            f"The column '{excerpt(self.column)}' is not used. The nearest name that would be read "
            f"is '{self.nearest}'."
        )


def unused_columns(
    sheet: Sheet, read: Collection[str], readable: Collection[str], years: Sequence[int] = ()
) -> tuple[UnusedColumn, ...]:
    headers = sheet.numeric_headers(but=read, years=years)
    return tuple(UnusedColumn.nearest_of(header, readable) for header in headers)


def refuse_lookalikes(
    sheet: Sheet, unused: Iterable[UnusedColumn], surveys: Collection[str], with_errors: bool
) -> None:
    """One more index, or an error, would change the answer if it were read.

    `surveys` are the names that their columns may have. `with_errors` is whether any error is read.
    """
    stems = "|".join(re.escape(re.sub(r"_?\d+$", "", column_name(name))) for name in surveys)
    survey = rf"({stems})_?\d*"
    error = rf"(log_?)?({_ERROR_WORDS})"
    for column in unused if surveys else ():
        name, place = re.sub(r"\W+", "_", column_name(column.column)), sheet.source
        if re.fullmatch(rf"{survey}_?{error}_?\d*|{error}_?{survey}|{error}", name):
            if with_errors and re.fullmatch(error, name):
                continue
            raise InputError(
                f"The column '{column.column}' of {place} looks like the error of a count, but "
                "would not be read. Beside a survey's own column, head its standard error "
                f"NAME_se, or its CV or log-scale SE NAME_cv, as in "
                f"'{_with_error(column, surveys)}'. If it is not, give it another heading."
            )
        if re.fullmatch(survey, name) or ("index" in surveys and re.fullmatch(_INDEX_WORDS, name)):
            raise InputError(
                f"The column '{column.column}' of {place} looks like one more survey, but would "
                f"not be read. The nearest name that would is '{column.nearest}'. Head it as the "
                "model names it, or add it to the model. If it is something else, give it another "
                "heading."
            )


def _with_error(column: UnusedColumn, surveys: Collection[str]) -> str:
    names = [f"{column_name(name)}_{kind}" for name in surveys for kind in ("se", "cv")]
    return get_close_matches(column_name(column.column), names, 1, cutoff=0)[0]
