"""Choosing the indices of a stock, for a model that takes any number of them."""

from collections.abc import Sequence

from mdp import InputError, Problem
from mdp.files import Sheet, column_name, without_columns
from policies.censuses.unused import UnusedColumn

# Such a model has these two settings.
INDEX_COLUMNS, ADDED_ERROR = "index_columns", "added_error"
ALL = "all"
# A fit reports these outputs by year, for any model that has them.
B_OVER_BMSY, F_OVER_FMSY = "b_over_bmsy", "f_over_fmsy"


def with_indices(problem: Problem, indices: Sequence[str], with_cv_file: bool) -> Problem:
    """The errors in a file of CVs are those of sampling alone, so an estimated one is added."""
    if with_cv_file and ADDED_ERROR in problem.params.keys() - problem.overridden.keys():
        problem = problem.with_settings(**{ADDED_ERROR: True})
    if not indices:
        return problem
    if INDEX_COLUMNS not in problem.params:
        raise InputError(
            f"--index chooses the indices of 'biomass', but '{problem.name}' names its own "
            "surveys. Drop it."
        )
    if ALL in indices and len(indices) > 1:
        raise InputError(f"--index {ALL} leaves no other to name. Give that, or else each by name.")
    return problem.with_settings(**{INDEX_COLUMNS: "|".join(indices)})


def only_chosen(sheet: Sheet, problem: Problem) -> tuple[Sheet, tuple[UnusedColumn, ...]]:
    """Once indices have been named, any other column was left out on purpose."""
    chosen = problem.settings[INDEX_COLUMNS].split("|")
    read = [name + error for name in chosen for error in ("", "_se", "_cv")]
    others = sheet.numeric_headers(but=[*read, *problem.actions, *problem.outputs, *problem.shocks])
    return without_columns(sheet, [*map(column_name, others)]), tuple(
        UnusedColumn.nearest_of(header, read) for header in others
    )
