"""One [actions.NAME] table: what the action takes, what that earns, and how fast it may change."""

from dataclasses import dataclass, replace
from typing import TypeVar, cast

import jax.numpy as jnp
from jax import Array

from mdp import InputError, Names
from mdp.advice import counted_whole
from mdp.arrays import Scalar
from mdp.model import namespace
from problems.toml_model.schema import ActionSection, ModelFile
from problems.toml_model.settings import (
    Settings,
    Weights,
    amount,
    at,
    require_each,
    share,
)
from problems.toml_model.vectors import ClassVector, by_class, weighted

# As a share of `scarcity_at`. It keeps the cost of the last animal finite.
_LAST_ANIMAL = 1e-6
_STEADYING = ("most_change", "most_change_share", "change_cost")
LEAST_SUCCESS = 1e-4

Taken = TypeVar("Taken", bound="ClassVector | Scalar")


@dataclass(frozen=True)
class Hunt:
    name: str
    classes: tuple[str, ...]  # of the herd
    takes: Weights
    prices: Weights
    costs: Weights
    even: bool  # it takes the same share of each of its classes
    options: frozenset[str]  # the optional keys that are given

    @property
    def memory(self) -> str:
        """The state that holds last year's kill, if that matters."""
        return f"last_{self.name}" if self.options & {*_STEADYING} else ""

    def setting(self, key: str, p: Names) -> Array:
        return p[f"{self.name}_{key}"]

    def dead(self, taken: Taken, p: Names) -> Taken:
        """With the wounded, who earn nothing and are in no record."""
        if "wounding" not in self.options:
            return taken
        return cast(Taken, taken * (1 + p[f"{self.name}_wounding"]))

    def possible(self, share: Array, p: Names) -> Array:
        """No more than leaves none, once the wounded have died."""
        if "wounding" not in self.options:
            return share
        least: Array = namespace(share, self.dead(1.0, p)).minimum(share, 1 / self.dead(1.0, p))
        return least

    def most(self, p: Names) -> Array:
        return self.possible(self.setting("most", p), p)

    def margins(self, p: Names) -> ClassVector:
        return by_class(self.prices, self.classes, p) - by_class(self.costs, self.classes, p)

    def worth(self, numbers: ClassVector, p: Names) -> Scalar:
        """A kill earns the fall in this."""
        return self._a_kill((self.margins(p) * numbers).sum() - self._finding(numbers, p), p)

    def earned(self, there: ClassVector, taken: ClassVector, s: Names, p: Names) -> Scalar:
        earned = (self.margins(p) * taken).sum() - self._a_kill(
            self._finding(there, p) - self._finding(there - self.dead(taken, p), p), p
        )
        if "change_cost" in self.options:
            earned -= self.setting("change_cost", p) * jnp.abs(taken.sum() - s[self.memory])
        return earned

    def _a_kill(self, for_each_death: Scalar, p: Names) -> Scalar:
        return for_each_death / self.dead(1.0, p) if "wounding" in self.options else for_each_death

    def _finding(self, numbers: ClassVector, p: Names) -> Scalar:
        """A cost that goes as 1 / N for each kill adds up to a logarithm."""
        if "scarcity_cost" not in self.options:
            return 0.0
        usual, there = (
            self.setting("scarcity_at", p),
            weighted(self.takes, self.classes, numbers, p),
        )
        return (
            self.setting("scarcity_cost", p)
            * usual
            * jnp.log(jnp.maximum(there, 0.0) / usual + _LAST_ANIMAL)
        )

    def steadied(self, kill: Array, s: Names, p: Names) -> Array:
        """If both limits are given, the wider holds."""
        steps = [
            self.setting(key, p) * (s[self.memory] if key.endswith("share") else 1)
            for key in _STEADYING[:2]
            if key in self.options
        ]
        if not steps:
            return kill
        step = jnp.maximum(steps[0], steps[-1])
        return jnp.clip(kill, s[self.memory] - step, s[self.memory] + step)

    @property
    def limited(self) -> bool:
        return bool(self.options & {*_STEADYING[:2]})


def hunt_of(
    name: str, section: ActionSection, file: ModelFile, settings: Settings, money: str
) -> Hunt:
    with at(f"actions.{name}.takes"):
        kind = share(f"of the rate of {name} that falls on", section.source)
        takes = settings.weights(f"{name}_takes_{{}}", section.takes, kind)
    with at(f"actions.{name}.most"):
        kind = replace(share(f"the highest rate of {name}", section.source), low=1e-6)
        settings.add(f"{name}_most", section.most, kind)

    def for_each_class(key: str) -> Weights:
        given = getattr(section, key)
        kind = amount(f"{money} each", f"the {key} under {name}", section.source)
        with at(f"actions.{name}.{key}"):
            if not isinstance(given, dict):
                return dict.fromkeys(takes, settings.add(f"{name}_{key}", given, kind))
            require_each("hunted class", given, takes)
            kind = replace(kind, description=f"{kind.description} of")
            return settings.by_class(f"{name}_{key}_{{}}", given, kind)

    prices, costs = for_each_class("price"), for_each_class("cost")

    with at(f"actions.{name}"):
        hunt = Hunt(
            name,
            settings.classes,
            takes,
            prices,
            costs,
            not isinstance(section.takes, dict),
            _options(name, section, file, settings, money),
        )
        if hunt.memory in settings.classes:
            raise InputError(
                f"Last year's kill is called '{hunt.memory}', as a class is. Rename one."
            )
    return hunt


def _options(
    name: str, section: ActionSection, file: ModelFile, settings: Settings, money: str
) -> frozenset[str]:
    kinds = {
        "scarcity_cost": amount(f"{money} each", f"the cost of finding an animal under {name}"),
        "scarcity_at": replace(
            amount(file.unit, "at which that is the cost of finding one"), low=1e-9
        ),
        "most_change": amount(file.unit, f"by which {name} may differ from last year's"),
        "most_change_share": amount("share", f"of last year's {name} by which it may change"),
        "change_cost": amount(f"{money} each", f"by which {name} differs from last year's"),
        "last_kill": amount(file.unit, f"taken by {name} in the year before the start"),
        "success": replace(share(f"of the tags of {name} that are filled"), low=LEAST_SUCCESS),
        "wounding": replace(amount("deaths a kill", f"that {name} does not record"), high=5),
    }
    given = {key: x for key in kinds if (x := getattr(section, key)) is not None}
    steadying = [key for key in _STEADYING if key in given]
    needs = {
        "scarcity_cost": "scarcity_at",
        "scarcity_at": "scarcity_cost",
        **dict.fromkeys(steadying, "last_kill"),
    }
    for key, partner in needs.items():
        if key in given and partner not in given:
            raise InputError(f"`{key}` needs `{partner}`. Add it.")
    if "last_kill" in given and not steadying:
        raise InputError(
            "`last_kill` has no effect without a limit or a cost on change. Remove it."
        )
    if given.get("last_kill") == 0 and "most_change_share" in given and "most_change" not in given:
        raise InputError(
            "A share of a `last_kill` of 0 allows no kill, ever. Add `most_change` too."
        )
    if not LEAST_SUCCESS <= given.get("success", 1) <= 1:
        raise InputError(
            f"`success` is the kills for each tag, above 0 and at most 1, but it is "
            f"{given['success']:g}. Write 60% as 0.6."
        )
    if "success" in given and not counted_whole(file.unit, toml=True):
        raise InputError(
            f"`success` is for tags of one animal each, but the unit is '{file.unit}'. For a catch "
            "that strays from its quota, give `kill_cv` in [census]."
        )
    for key, value in given.items():
        settings.add(f"{name}_{key}", value, replace(kinds[key], source=section.source))
    return frozenset(given)
