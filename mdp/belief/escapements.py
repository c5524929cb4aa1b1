"""What might be best to leave, under weights on the candidates that change from year to year."""

import itertools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_batching import sequential_vmap

from mdp.advice import Lookahead
from mdp.bellman import worth_at_nodes
from mdp.model import Grid, Model, Point


def escapements(model: Model, surplus: Any, weights: Any, state: Point) -> Point:
    """For each set of harvested axes, the best node to cut them down to.

    No running maximum can be kept for every set of weights. So the mean surplus is formed over
    the harvested axes, and searched below what is available.
    """
    harvested, axes = model.equations.harvested, dict(model.after.items())
    available = model.available(state)
    fixed = Grid.of({name: axis for name, axis in axes.items() if name not in harvested})
    rows, shares = fixed.corners(available) if fixed.names else (jnp.zeros(1, int), jnp.ones(1))
    period = jnp.minimum(model.time, len(surplus) - 1)
    cells = {name: axes[name].locate(available[name]) for name in harvested}
    surplus = jnp.asarray(surplus)

    # One state at a time, so that its slice stays in the cache and is never copied.
    @sequential_vmap
    def search(weights: Array, rows: Array, shares: Array, cells: Any) -> list[Point]:
        mean = sum(
            weights[member] * shares[corner] * surplus[period, member, rows[corner]]
            for member in range(len(weights))
            for corner in range(len(rows))
        )
        return [
            _best_node(jnp.asarray(mean), [(n, cells[n]) for n in harvested], lowered)
            for count in range(1, len(harvested) + 1)
            for lowered in itertools.combinations(harvested, count)
        ]

    options = [available]
    for places in search(jnp.asarray(weights), rows, shares, cells):
        nodes = {name: jnp.asarray(axes[name].nodes)[place] for name, place in places.items()}
        options.append(available | {n: jnp.minimum(x, available[n]) for n, x in nodes.items()})
    return jax.tree.map(lambda *parts: jnp.stack(parts), *options)


def surplus_table(model: Model, members: Sequence[Lookahead]) -> np.ndarray:
    """By period and member, continuation − worth, with the harvested axes last."""
    grid = model.after
    futures = np.stack([member.continuation[:, :-1] for member in members], axis=1)
    worth = np.stack([worth_at_nodes(model.at(time)) for time in range(len(futures))])
    surplus = (futures - worth[:, None]).reshape(*futures.shape[:2], *grid.shape)
    harvested = [2 + grid.names.index(name) for name in model.equations.harvested]
    surplus = np.moveaxis(surplus, harvested, range(-len(harvested), 0))
    return surplus.reshape(*futures.shape[:2], -1, *surplus.shape[-len(harvested) :])


def _best_node(surplus: Array, cells: Sequence[tuple[str, Any]], lowered: Sequence[str]) -> Point:
    """Its place on each lowered axis, with the other axes held at what is available."""
    for dimension, (name, (below, weight)) in reversed(list(enumerate(cells))):
        if name in lowered:
            within = jnp.arange(surplus.shape[dimension]) <= below + (weight == 1)
            within = within.reshape([-1 if d == dimension else 1 for d in range(surplus.ndim)])
            surplus = jnp.where(within, surplus, jnp.finfo(surplus.dtype).min / 4)
        else:
            low, high = (jnp.take(surplus, below + up, dimension, mode="clip") for up in (0, 1))
            surplus = low + weight * (high - low)
    places = {}
    for name in lowered:  # axis by axis, since XLA is far quicker at a maximum than at its place
        ridge = surplus.max(axis=range(1, surplus.ndim))
        places[name] = len(ridge) - 1 - ridge[::-1].argmax()
        surplus = surplus[places[name]]
    return places
