"""Problems whose grids and equations follow from their settings."""

from collections.abc import Callable, Mapping
from typing import Any

from mdp import Names, Parameter


def laid_out(
    params: Mapping[str, Parameter], layout: Callable[[Names], Mapping[str, object]]
) -> dict[str, Any]:
    """Fields of a `Problem`: these two, and those that `layout` gives for the defaults."""
    defaults = Names("parameter", {name: entry.value for name, entry in params.items()})
    return {"params": params, "layout": layout, **layout(defaults)}
