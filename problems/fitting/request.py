"""All that a fit is asked for, but its model and its record."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mdp import Parameter
from mdp.errors import unknown_name

METHODS, SAMPLERS = ("posterior", "likelihood"), ("auto", "importance", "nuts")
_SIZES = {
    "draws": Parameter(500, low=50, high=100_000, whole=True),
    "seed": Parameter(0, low=0, whole=True),
    "retrospective": Parameter(0, "years", low=0, high=20, whole=True),
}


@dataclass(frozen=True, kw_only=True)
class FitRequest:
    """The fields are the arguments of `problems.fit`."""

    estimate: Mapping[str, Any]  # by setting, its prior or None
    method: str
    sampler: str
    draws: int
    seed: int
    retrospective: int
    trust: Collection[int]
    indices: Sequence[str]
    unit: Mapping[str, str] | None = None  # its `name`, and the `column` that held it
    room: int = 0  # the years of the longest record that is to share the compiled code

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise unknown_name("method of fitting", self.method, METHODS)
        if self.sampler not in SAMPLERS:
            raise unknown_name("sampler", self.sampler, SAMPLERS)
        for name, size in _SIZES.items():
            object.__setattr__(self, name, size.set_to(name, getattr(self, name)).value)
