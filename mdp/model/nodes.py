"""Which nodes of a grid carry a value of their own, and whose value the others take."""

from dataclasses import dataclass

import numpy as np
from jax import Array

from mdp.errors import InputError
from mdp.model.blocks import block_size, map_rows
from mdp.model.compiling import rowwise
from mdp.model.grid import Grid, Point
from mdp.model.model import Model


@dataclass(frozen=True)
class Nodes:
    """A value vector has one entry for each of `numbers`, then one for extinction.

    `slots` gives the entry for every node of the grid, then that for extinction. A node that
    is not valid takes the entry of the nearest that is, because interpolation beside the edge
    of the valid region touches it.
    """

    grid: Grid
    numbers: np.ndarray
    slots: np.ndarray
    valid: np.ndarray

    @classmethod
    def living(cls, model: Model) -> "Nodes":
        """The valid states that are not extinct."""
        valid, extinct = classify(model)
        if not (valid & ~extinct).any():
            raise InputError(
                "Every state on the grid is extinct or not valid. Check `valid` and `extinct`, "
                "or widen the grid."
            )
        return cls._of(model.states, valid, extinct)

    @classmethod
    def after_decision(cls, model: Model, own_axes: bool) -> "Nodes":
        """The states that nature may act on. Extinction is judged only at the census."""
        valid = np.ones(model.after.size, bool) if own_axes else classify(model)[0]
        return cls._of(model.after, valid, np.zeros_like(valid))

    @classmethod
    def _of(cls, grid: Grid, valid: np.ndarray, extinct: np.ndarray) -> "Nodes":
        numbers = np.flatnonzero(valid & ~extinct)
        slots = np.full(grid.size + 1, len(numbers), np.int32)
        slots[numbers] = np.arange(len(numbers))
        slots[:-1] = slots[nearest_valid(grid, valid)]
        return cls(grid, numbers, slots, valid)

    @property
    def size(self) -> int:
        return len(self.numbers) + 1

    def points(self, entries: np.ndarray | np.integer | slice = slice(None)) -> Point:
        return self.grid.node(self.numbers[entries])


@rowwise
def standing(model: Model, state: Point) -> tuple[Array, Array]:
    return model.valid(state), model.extinct(state)


def classify(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Whether each node of the state grid is valid, and whether it is extinct."""
    return map_rows(standing, model, model.states.all_nodes(), block_size(model.states.size))


def nearest_valid(grid: Grid, valid: np.ndarray) -> np.ndarray:
    """For each node, the number of the nearest valid node."""
    if valid.all():
        return np.arange(grid.size)
    from scipy.ndimage import distance_transform_edt

    # A step along a discrete axis is to a different kind of state: the last resort.
    step = [1.0 if axis.continuous else float(sum(grid.shape)) for axis in grid.axes]
    nearest = distance_transform_edt(
        ~valid.reshape(grid.shape), step, return_distances=False, return_indices=True
    )
    return np.ravel_multi_index(tuple(nearest), grid.shape).ravel()
