"""Counts that are wrong or stale, and kills that miss their quota."""

from dataclasses import dataclass, fields, replace

from mdp import Parameter, Problem
from mdp.stating import FIELDWORK

_LIMITS = {**FIELDWORK, "census_bias": Parameter(0.0, low=-0.99, high=5)}


@dataclass(frozen=True, kw_only=True)
class Imperfections:
    """Errors are lognormal with mean 1, drawn afresh for each counted class and each year.

    A bias of 0.2 counts 20% too many. Between censuses the manager acts on the last one. Each
    quota is set in animals from the count, so an overcount kills more than meant. `kill_cv` is
    how far a kill strays from its quota, and `reported_kill_cv` how far the manager is then told
    wrong. Whatever is not given here is as the problem declares it.
    """

    census_cv: float = 0.0
    census_bias: float = 0.0
    census_interval: int = 1
    kill_cv: float = 0.0
    reported_kill_cv: float = 0.0

    def __post_init__(self) -> None:
        for entry in fields(self):
            checked = _LIMITS[entry.name].set_to(entry.name, getattr(self, entry.name))
            object.__setattr__(self, entry.name, checked.value)

    def declared_in(self, problem: Problem) -> Problem:
        """`problem`, with the errors that are given here in place of its own."""
        sizes = {name: getattr(self, name) for name in FIELDWORK}
        return problem.with_census(
            *(None if x == FIELDWORK[n].value else x for n, x in sizes.items())
        )

    def met_in(self, problem: Problem) -> "Imperfections":
        """These, filled out from the problem. Its surveys have errors of their own."""
        declared = self.declared_in(problem)
        sizes = {name: getattr(declared, name) for name in FIELDWORK}
        if declared.surveys:
            sizes["census_cv"] = declared.settings.get("census_cv", 0.0)
        return replace(self, **sizes)
