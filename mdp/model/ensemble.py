"""Running the same compiled code for each of several models."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

Member = TypeVar("Member")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ensemble(Generic[Member]):
    """One pytree a member. Neighbours that differ only in numbers are stacked as one."""

    stacks: tuple[Member, ...]
    sizes: tuple[int, ...] = field(metadata={"static": True})

    @classmethod
    def of(cls, members: Sequence[Member]) -> "Ensemble[Member]":
        def form(member: Member) -> Any:
            leaves, tree = jax.tree.flatten(member)
            return tree, [np.shape(leaf) for leaf in leaves]

        runs = [list(run) for _, run in itertools.groupby(members, form)]
        stacks = (jax.tree.map(lambda *x: np.stack(x), *run) if run[1:] else run[0] for run in runs)
        return cls(tuple(stacks), tuple(map(len, runs)))

    def __len__(self) -> int:
        return sum(self.sizes)

    def map(self, function: Callable[..., Any], *each: Any) -> Any:
        """`function(member, *rows)` for every member. `each` has a row a member."""
        results, first = [], 0
        for stack, size in zip(self.stacks, self.sizes, strict=True):
            rows = slice(first, first + size) if size > 1 else first
            own = jax.tree.map(lambda leaf, rows=rows: leaf[rows], each)
            if size > 1:
                results.append(jax.vmap(function)(stack, *own))
            else:
                results.append(jax.tree.map(lambda x: jnp.asarray(x)[None], function(stack, *own)))
            first += size
        return jax.tree.map(lambda *parts: jnp.concatenate(parts), *results)
