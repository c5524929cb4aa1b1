"""Running the independent cells of a comparison, a sweep or a reproduction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

Result = TypeVar("Result")


@dataclass(frozen=True, kw_only=True)
class Runner:
    progress: Callable[[str], None] | None = None

    def run(self, cells: Mapping[str, Callable[[], Result]]) -> dict[str, Result]:
        """Each cell's result by name. A cell must be picklable, and return plain JSON data."""
        results = {}
        for done, (name, cell) in enumerate(cells.items()):
            self.report(f"{name} ({done + 1} of {len(cells)})")
            results[name] = cell()
        return results

    def report(self, stage: str) -> None:
        if self.progress:
            self.progress(stage)
