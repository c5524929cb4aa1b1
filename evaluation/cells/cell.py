"""The unit of work that a runner schedules and saves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    """`work` returns plain JSON data.

    `needs` is a costly step, such as a solve, whose result is passed to `work`. Cells that name
    the same object share one call of it. `basis` returns all that determines the result, where
    `work` and `needs` themselves have no fingerprint.
    """

    work: Callable[..., object]  # of no argument, or of the result of `needs`
    needs: Callable[[], object] | None = None
    basis: Callable[[], object] | None = None

    def determinants(self) -> object:
        return self.basis() if self.basis else (self.work, self.needs)


def by_need(cells: Mapping[str, Cell]) -> dict[Callable[[], object] | None, list[str]]:
    """The names of the cells that wait on each shared step."""
    groups: dict[Callable[[], object] | None, list[str]] = {}
    for name, cell in cells.items():
        groups.setdefault(cell.needs, []).append(name)
    return groups
