"""Finding which candidates differ only in what nature does after the decision."""

from collections.abc import Hashable, Sequence

import numpy as np

from mdp.model import Model

_BEFORE_NATURE = (
    *("decision", "reward", "feasible", "permitted", "extinct", "extinct_reward"),
    *("worth", "action_leaving", "least_kept"),
)


def decision_groups(models: Sequence[Model]) -> list[list[int]]:
    """The candidates that differ only in what nature does after the decision, together."""
    groups: dict[Hashable, list[int]] = {}
    for number, model in enumerate(models):
        groups.setdefault(_decision(model) if model.equations.split else number, []).append(number)
    return list(groups.values())


def _decision(model: Model) -> Hashable:
    """The equations up to the decision, and the value of every parameter that reaches them.

    This is read off the traced programs, since a sample of states could miss a difference.
    """
    equations = [getattr(model.equations, name) for name in _BEFORE_NATURE]
    equations.append(model.penalty and model.penalty.events)
    read = model.settings_read_by(filter(None, equations))
    values = (np.asarray(model.params[name]).tobytes() for name in sorted(read))
    return *equations, model.equations.harvested, *values
