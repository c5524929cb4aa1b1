"""The `s`, `a`, `z` and `p` that equations receive."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from mdp.arrays import Time
from mdp.errors import InputError, unknown_name


class UnknownNameError(InputError, AttributeError):
    """An equation asked for a name that the problem does not have."""


class Names:
    """Values by attribute or by key. `"name" in z` tells whether there is one."""

    def __init__(
        self, kind: str, values: Mapping[str, object], clock: Callable[[], Time] | None = None
    ) -> None:
        self._kind, self._values, self._clock = kind, values, clock

    def __getitem__(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        if name == "time" and self._clock:
            return self._clock()
        raise UnknownNameError(str(unknown_name(self._kind, name, self._values)))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __contains__(self, name: str) -> bool:
        return name in self._values
