"""The census that `--state` gives."""

from collections.abc import Mapping

from mdp import Axis, Problem
from mdp.advice import counted_whole
from mdp.display import figure, listed
from mdp.files import typed_number


def typed_census(
    given: Mapping[str, str], states: Mapping[str, Axis], problem: Problem | None, counts: list[str]
) -> dict[str, float | str]:
    """Names of states' values stay text, as does whatever the model does not know."""
    toml, surveys = bool(problem and problem.toml_source), problem.surveys if problem else {}

    def read(name: str, text: str) -> float | str:
        if (axis := states.get(name)) is not None:
            return text if axis.names else axis.typed(name, text, counted_whole(axis.unit, toml))
        if name in surveys and name not in counts:
            return typed_number(name, text, whole=counted_whole(surveys[name].unit, toml))
        return typed_number(name, text, whole=True) if name in counts else text

    return {name: read(name, text) for name, text in given.items()}


def as_read(census: Mapping[str, float | str]) -> str:
    """With no separators, which are what a reader may take two ways."""
    parts = (
        f"{name} = {x if isinstance(x, str) else figure(x, 15).replace(',', '')}"
        for name, x in census.items()
    )
    return f"The census was read as {listed(parts)}."
