"""How the values that several models give an action are made into one."""

from dataclasses import dataclass

import numpy as np

from mdp.arrays import ByModel, Numbers


@dataclass(frozen=True)
class Objective:
    """Of one model, all three are its plain value."""

    name: str

    @property
    def learns(self) -> bool:
        """Whether the weights follow the belief from year to year."""
        return self == LEARNT_MEAN

    @property
    def weighs(self) -> bool:
        return self != WORST_CASE

    def shares(self, values: ByModel, weights: ByModel) -> Numbers:
        """Of each model in the joint value, shaped to multiply `values`."""
        column = (-1, *[1] * (values.ndim - 1))
        if self == WORST_CASE:
            return values.argmin(axis=0) == np.arange(len(values)).reshape(column)
        return weights.reshape(column)


WORST_CASE = Objective("worst case")
WEIGHTED_MEAN = Objective("weighted mean")
LEARNT_MEAN = Objective("mean under the belief")
