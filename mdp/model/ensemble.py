"""The same computation for each of several models."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from mdp.model.compiling import is_traced

Member = TypeVar("Member")
Result = TypeVar("Result")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Stack(Generic[Member]):
    """Pytrees that differ only in numbers. A leaf that `varies` has a row for each of them."""

    leaves: Member
    varies: tuple[bool, ...] = field(metadata={"static": True})
    size: int = field(metadata={"static": True})

    @classmethod
    def of(cls, members: Sequence[Member]) -> "Stack[Member]":
        columns = [*zip(*map(jax.tree.leaves, members), strict=True)]
        varies = tuple(
            not all(x is first or np.array_equal(x, first) for x in others)
            for first, *others in columns
        )
        leaves = [np.stack(x) if many else x[0] for x, many in zip(columns, varies, strict=True)]
        return cls(jax.tree.unflatten(jax.tree.structure(members[0]), leaves), varies, len(members))

    @classmethod
    def alone(cls, member: Member) -> "Stack[Member]":
        return cls.around(member, member, 1)

    @classmethod
    def around(cls, stacked: Member, one: Member, size: int) -> "Stack[Member]":
        """`stacked` is like `one`, but for the leaves that have a row for each member."""
        pairs = zip(jax.tree.leaves(stacked), jax.tree.leaves(one), strict=True)
        return cls(stacked, tuple(np.ndim(x) > np.ndim(y) for x, y in pairs), size)

    def __getitem__(self, rows: int | np.ndarray) -> Member:
        leaves, tree = jax.tree.flatten(self.leaves)
        chosen = (x[rows] if many else x for x, many in zip(leaves, self.varies, strict=True))
        member: Member = jax.tree.unflatten(tree, chosen)
        return member

    def taking(self, rows: np.ndarray) -> "Stack[Member]":
        return replace(self, leaves=self[rows], size=len(rows))

    def vmap(self, function: Callable[..., Result], *each: object) -> Result:
        """`function(member, *rows)` for every member. `each` has a row for each."""
        leaves, tree = jax.tree.flatten(self.leaves)
        if self.size == 1:
            result = function(self[0], *jax.tree.map(lambda x: x[0], each))
            alone: Result = jax.tree.map(lambda x: jnp.asarray(x)[None], result)
            return alone
        return jax.vmap(
            lambda member, rows: function(jax.tree.unflatten(tree, member), *rows),
            ([0 if many else None for many in self.varies], 0),
            axis_size=self.size,
        )(leaves, each)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ensemble(Generic[Member]):
    """One pytree a member. Neighbours with the same equations are one stack, compiled once."""

    stacks: tuple[Stack[Member], ...]

    @classmethod
    def of(cls, members: Sequence[Member]) -> "Ensemble[Member]":
        def form(member: Member) -> object:
            leaves, tree = jax.tree.flatten(member)
            return tree, [np.shape(leaf) for leaf in leaves]

        return cls(tuple(Stack.of([*run]) for _, run in itertools.groupby(members, form)))

    def __len__(self) -> int:
        return sum(stack.size for stack in self.stacks)

    @cached_property
    def members(self) -> list[Member]:
        return [stack[row] for stack in self.stacks for row in range(stack.size)]

    @property
    def forms(self) -> list[Member]:
        """One for each stack. Only what is not a number can be read from it."""
        return [stack.leaves for stack in self.stacks]

    def reformed(self, change: Callable[[Member], Member]) -> "Ensemble[Member]":
        """With a change that leaves every number alone."""
        return Ensemble(tuple(replace(x, leaves=change(x.leaves)) for x in self.stacks))

    def map(self, function: Callable[..., Result], *each: object, inlined: bool = True) -> Result:
        """`function(member, *rows)` for every member. `each` has a row for each.

        Unless it is `inlined` in a kernel, NumPy calls it for one member after another.
        """
        result: Result
        if inlined or is_traced(self, each):
            parts = [stack.vmap(function, *rows) for stack, rows in self._shared_out(each)]
            result = jax.tree.map(lambda *x: jnp.concatenate(x), *parts)
        else:
            parts = [
                function(member, *jax.tree.map(lambda x, row=row: x[row], each))
                for row, member in enumerate(self.members)
            ]
            result = jax.tree.map(lambda *x: np.stack(x), *parts)
        return result

    def _shared_out(
        self, each: tuple[object, ...]
    ) -> Iterator[tuple[Stack[Member], tuple[object, ...]]]:
        ends = itertools.accumulate(stack.size for stack in self.stacks)
        for stack, end in zip(self.stacks, ends, strict=True):
            rows = slice(end - stack.size, end)
            yield stack, jax.tree.map(lambda x, rows=rows: x[rows], each)
