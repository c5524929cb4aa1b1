"""Census files: one count a row, as the problem's states or as numbers of animals."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mdp import Advice, Axis, InputError
from mdp.advice import QuotaWording, as_set, warn_of
from mdp.display import listed
from mdp.files import Columns, Sheet, column_name, read_sheet, with_sums
from policies.censuses.unused import UnusedColumn, unused_columns

MOST_ROWS = 10_000
# Up to this, a figure under a share's name could be a percentage or a number of animals.
LARGEST_PERCENTAGE = 100


@dataclass(frozen=True)
class Census:
    sheet: Sheet
    rows: list[dict[str, Any]]  # each as `advise` takes it
    columns: tuple[str, ...]  # those of the sheet that the rows came from
    unused: tuple[UnusedColumn, ...] = ()

    def refusal(self, row: int, error: InputError) -> InputError:
        """`error`, placed in the file."""
        named = [column for column in self.columns if f"'{column}'" in str(error)]
        return InputError(f"In {self.sheet.place(row, [*named, *self.columns][0])}: {error}")


def read_census(
    path: str | Path,
    states: Mapping[str, Axis],
    counts: Sequence[str] = (),
    decimal: str | None = None,
    sums: Mapping[str, Sequence[str]] | None = None,
) -> Census:
    """Columns may be the states, or the counts. `males` will do for the count `adult_males`.

    `sums` are the problem's `columns`.
    """
    names, sums = census_columns(states, counts), sums or {}
    readable = [
        *names,
        *(part for name in sums if column_name(name) in names for part in sums[name]),
    ]
    sheet = read_sheet(path, expect=readable, decimal=decimal)
    if len(sheet) > MOST_ROWS:
        raise InputError(
            f"A census file takes at most {MOST_ROWS:,} rows, but '{path}' has {len(sheet):,}. "
            "Split it."
        )
    if "year" in sheet.columns:
        counted = counted_rows(with_sums(sheet.with_gaps(), sums), names)
        if 0 < len(counted) < len(sheet):
            blank = [x for row, x in enumerate(sheet.texts("year")) if row not in counted]
            warn_of([f"There is no count for {listed(blank)}, and so no quota."])
            sheet = sheet.only(counted)
    census = census_in(with_sums(sheet, sums), states, counts)
    return replace(census, unused=unused_columns(census.sheet, census.columns, readable))


def counted_rows(sheet: Sheet, names: Collection[str]) -> list[int]:
    """The rows that have anything under these names."""
    cells = [sheet.texts(column) for column in sheet.columns if column in names]
    return [row for row in range(len(sheet)) if any(texts[row] for texts in cells)]


def census_columns(states: Iterable[str], counts: Sequence[str]) -> list[str]:
    """Every column that may be part of a census."""
    return [*map(column_name, [*states, *counts]), *_short_names(counts).values()]


def _short_names(counts: Sequence[str]) -> dict[str, str]:
    return {name: column_name(name).rpartition("_")[2] for name in counts}


def count_columns(sheet: Sheet, counts: Sequence[str]) -> dict[str, str]:
    """The column of each count that has one, under its own name or its last word."""
    short = _short_names(counts)
    distinct = {n: word for n, word in short.items() if [*short.values()].count(word) == 1}
    return {n: word for n, word in distinct.items() if word in sheet.columns} | _present(
        sheet, counts
    )


def census_in(sheet: Sheet, states: Mapping[str, Axis], counts: Sequence[str]) -> Census:
    by_state, by_count = _present(sheet, states), count_columns(sheet, counts)
    borrowed = [name for name, column in by_state.items() if column in by_count.values()]
    shares = [name for name in borrowed if states[name].unit == "share"]
    counted = bool(counts) and len(by_count) == len(counts)
    if counted and len(by_state) == len(states) and shares:
        counted = max(sheet.numbers(by_state[name]).max() for name in shares) > 1
    if counted:
        _require_animals(sheet, by_count, shares)
        columns = {n: column for n, column in by_state.items() if n not in borrowed} | by_count
    else:
        _require_states(sheet, states, counts)
        columns = by_state
    values: dict[str, Any] = {
        name: sheet.texts(column)
        if name in states and states[name].names
        else sheet.numbers(column, whole=name not in states or states[name].unit == "animals")
        for name, column in columns.items()
    }
    if not counted:
        values |= _counts_as_shares(sheet, states, columns, values)
    rows = [dict(zip(values, row, strict=True)) for row in zip(*values.values(), strict=True)]
    return Census(sheet, rows, tuple(columns.values()))


def _present(sheet: Sheet, names: Iterable[str]) -> dict[str, str]:
    return {name: column_name(name) for name in names if column_name(name) in sheet.columns}


def _require_states(sheet: Sheet, states: Iterable[str], counts: Sequence[str]) -> None:
    try:
        sheet.require(*map(column_name, states))
    except InputError as error:
        other = f", or else {', '.join(counts)}" if set(counts) - set(states) else ""
        raise InputError(f"{error} A census needs {', '.join(states)}{other}.") from None


def _require_animals(sheet: Sheet, by_count: Mapping[str, str], shares: Sequence[str]) -> None:
    """Under names that shares also go by, figures that add up to 1 or 100 are not a herd."""
    totals = sum(sheet.numbers(column, whole=True) for column in by_count.values())
    if shares and any(np.allclose(totals, whole, rtol=0.02) for whole in (1, 100)):
        raise InputError(
            f"The figures from {sheet.place(0, column_name(shares[0]))} on add up to "
            f"{np.mean(totals):.3g} a row, so they look like shares. Give numbers of animals, or "
            "add a column for the population and write the shares as 0.3 or 30%."
        )


def _counts_as_shares(
    sheet: Sheet, states: Mapping[str, Axis], columns: Mapping[str, str], values: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    """Shares that were given in animals, beside the one total that they can be shares of."""
    shares = [name for name, axis in states.items() if axis.unit == "share"]
    totals = [name for name, axis in states.items() if axis.unit == "animals"]
    largest = max(shares, key=lambda name: values[name].max(), default=None)
    if largest is None or len(totals) != 1 or values[largest].max() <= 1:
        return {}
    doubtful = np.max([values[name] for name in shares], axis=0) <= LARGEST_PERCENTAGE
    doubtful &= values[totals[0]] > 0
    if doubtful.all() or any((values[name] % 1 != 0)[doubtful].any() for name in shares):
        row = int(values[largest].argmax())
        raise InputError(
            f"'{largest}' is a share between 0 and 1, but {sheet.place(row, columns[largest])} "
            f"holds {values[largest][row]:g}. Write shares as 0.3 or 30% in every row, or give "
            "every class in animals."
        )
    return {name: values[name] / np.maximum(values[totals[0]], 1e-300) for name in shares}


def as_cells(advice: Advice, quotas: Mapping[str, QuotaWording]) -> dict[str, Any]:
    """The actions and quotas for a row of a table: choices by name, and animals whole."""
    amounts = {name: as_set(name, x, advice, quotas) for name, x in advice.quota.items()}
    tags = {f"{action}_tags": count for action, count in advice.tags.items()}
    return {**advice.action, **advice.choice, **amounts, **tags}


def advise_each(
    census: Census,
    advise: Callable[[Sequence[Mapping[str, Any]]], list[Advice]],
    states: Mapping[str, Axis],
    quotas: Mapping[str, QuotaWording],
) -> tuple[list[Advice], Columns]:
    """Advice for every row, and the census with the actions and quotas beside it."""

    def advised(first: int, end: int) -> list[Advice]:
        try:
            return advise(census.rows[first:end])
        except InputError as error:
            if end - first == 1:
                raise census.refusal(first, error) from error
        middle = (first + end) // 2  # by halves, to the first row at fault
        return advised(first, middle) + advised(middle, end)

    advice = advised(0, len(census.rows))
    cells = [as_cells(entry, quotas) for entry in advice]
    harvest = [(name, [row[name] for row in cells]) for name in cells[0]]
    rows = [
        given | {n: axis.names[round(entry.state[n])] for n, axis in states.items() if axis.names}
        for given, entry in zip(census.rows, advice, strict=True)
    ]
    read = dict(zip(census.columns, census.rows[0], strict=True))
    answers = set(map(column_name, cells[0]))
    given_columns = []
    for column in census.sheet.written():
        name = column_name(column.header)
        # What was read loses its unit, since 30 under `Males (%)` is now 0.3.
        header = name if name in read else column.header
        values = [given[read[name]] for given in rows] if name in read else column.texts
        given_columns.append((header + "_given" * (name in answers), [*values]))
    return advice, given_columns + harvest
