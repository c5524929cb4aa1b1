"""Cutting a harvest back so that it leaves enough males."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array

from mdp.arrays import Scalar
from mdp.errors import InputError, unknown_name
from mdp.model.grid import Point
from mdp.model.model import Model
from mdp.model.quotas import Quotas
from mdp.model.tracing import Traced
from mdp.model.translator import Translator
from mdp.stating import Harvest, Problem

FLOOR = "sex_ratio_floor"


@jax.tree_util.register_static
@dataclass(frozen=True)
class Floor:
    ratio: Traced  # s a
    cut_back: tuple[str, ...]
    sexes: tuple[str, str]
    uses_time: bool
    may_run_out: bool  # whether an action on the axes can ask for more than there is

    @classmethod
    def of(cls, problem: Problem, harvests: Sequence[Harvest]) -> "Floor":
        sexed = [harvest for harvest in harvests if harvest.sex_ratio]
        if not (sexed and sexed[0].sex_ratio):
            raise InputError(
                f"'{FLOOR}' needs the sex ratio that a harvest leaves, but '{problem.name}' does "
                "not declare it. Leave the floor out, or add `sex_ratio=` to its `Harvest`."
            )
        cut_back = sorted({name for each in sexed for name in each.cut_back or [each.action]})
        for name in set(cut_back) - set(problem.actions):
            raise unknown_name("action to cut back called", name, problem.actions)
        translator = Translator(problem)
        ratio = translator.number("sex_ratio", "sa", sexed[0].sex_ratio)
        return cls(
            ratio,
            tuple(cut_back),
            sexed[0].sexes,
            translator.uses_time,
            problem.feasible is not None,
        )

    def parts(
        self, model: Model, quotas: Quotas, state: Point, action: Point
    ) -> Callable[[Scalar], Point]:
        """The action that takes a given share of what `action` would, where it is cut back."""
        possible = quotas.of_all_there_is(model, state, model.actions.clamp(action))
        amounts = quotas.amounts(model, state, possible)

        def part(share: Scalar) -> Point:
            action, wanted = (
                {name: share * x if name in self.cut_back else x for name, x in point.items()}
                for point in (possible, amounts)
            )
            return quotas.taking(model, state, action, wanted)

        return part


def share_leaving(
    ratio_at: Callable[[Scalar], Array], least: Scalar, may_run_out: bool = False
) -> Array:
    """The largest share of a kill that leaves this sex ratio, if each sex falls in a straight line.

    The ratio is then one line over another, which three of its values determine.
    """
    # They are read well short of any share at which a sex runs out, and its line bends.
    step: Scalar = 1 / 6
    for share in (1 / 3, 1 / 9, 1 / 27) * may_run_out:
        step = jnp.where(ratio_at(share) < least, share / 6, step)
    first, second, third = (ratio_at(n * step) - least for n in range(3))
    below = first * (second - third) + third * (second - first)
    crosses = (first > 0) & (second < first) & (below > 0)
    root = 2 * step * first * (second - third) / jnp.where(crosses, below, 1.0)
    return jnp.where(
        crosses, jnp.minimum(root, 1.0), jnp.where((first <= 0) & (least > 0), 0.0, 1.0)
    )
