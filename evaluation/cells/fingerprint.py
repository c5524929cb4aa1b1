"""The name of a cell: a digest of all that it depends on, so that a stale one is never reused."""

from collections.abc import Iterator
from importlib.metadata import version

from mdp import Problem
from mdp.belief import ObservationModel
from mdp.model import Digests, Model, Quotas
from mdp.stating import FIELDWORK

LIBRARIES = ("jax", "jaxlib", "numpy", "scipy")


class Fingerprints(Digests):
    """Digests for one run, in which each problem is traced once however many cells share it."""

    def __init__(self) -> None:
        self._libraries = [*map(version, LIBRARIES)]
        self._problems: dict[Problem, bytes] = {}

    def of(self, value: object) -> str | None:
        return super().of((self._libraries, value))

    def parts(self, value: object) -> Iterator[bytes]:
        if not isinstance(value, Problem):
            yield from super().parts(value)
            return
        if value not in self._problems:
            self._problems[value] = self.digest(_substance(value))
        yield self._problems[value]


def _substance(problem: Problem) -> object:
    """All that a solve or a simulation reads from a problem."""
    model = Model.of(problem)
    return (
        model,
        ObservationModel.of(problem, model) if problem.surveys else None,
        problem.draws and (problem.draws.settings, problem.draws.states),
        *((fit.weight, _substance(fit.problem)) for fit in problem.fits if problem.fits[1:]),
        [getattr(problem, name) for name in FIELDWORK],
        problem.table and problem.table.digest(),
        Quotas.of(problem, problem.harvests),
        problem.counts is None,
        list(problem.shocks),
        problem.settings,
        problem.start,
        (problem.criterion, problem.discount, problem.horizon),
        (problem.name, problem.unsolvable, problem.after is None, problem.aim),
    )
