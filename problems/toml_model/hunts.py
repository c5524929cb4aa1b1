"""One [actions.NAME] table: what the action takes, what that earns, and how fast it may change."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp

from mdp import InputError, Names
from problems.toml_model.schema import ActionSection, ModelFile
from problems.toml_model.settings import (
    Number,
    Settings,
    Weights,
    amount,
    at,
    require_each,
    share,
    weighted,
)

# As a share of `scarcity_at`. It keeps the cost of the last animal finite.
_LAST_ANIMAL = 1e-6
_STEADYING = ("most_change", "most_change_share", "change_cost")


@dataclass(frozen=True)
class Hunt:
    name: str
    takes: Weights
    margins: Mapping[str, Number]  # price less cost, by class
    even: bool  # it takes the same share of each of its classes
    options: frozenset[str]  # the optional keys that are given

    @property
    def memory(self) -> str:
        """The state that holds last year's kill, if that matters."""
        return f"last_{self.name}" if self.options & {*_STEADYING} else ""

    def setting(self, key: str, p: Names) -> Any:
        return p[f"{self.name}_{key}"]

    def worth(self, numbers: Mapping[str, Any], p: Names) -> Any:
        """A kill earns the fall in this. A cost that goes as 1 / N adds up to a logarithm."""
        plain = weighted(self.margins, numbers, p)
        if "scarcity_cost" not in self.options:
            return plain
        usual = self.setting("scarcity_at", p)
        scarcity = jnp.log(weighted(self.takes, numbers, p) / usual + _LAST_ANIMAL)
        return plain - self.setting("scarcity_cost", p) * usual * scarcity

    def earned(self, there: Mapping[str, Any], taken: Mapping[str, Any], s: Names, p: Names) -> Any:
        earned = weighted(self.margins, taken, p)
        if "scarcity_cost" in self.options:
            earned = self.worth(there, p) - self.worth({n: there[n] - taken[n] for n in taken}, p)
        if "change_cost" in self.options:
            earned -= self.setting("change_cost", p) * jnp.abs(sum(taken.values()) - s[self.memory])
        return earned

    def steadied(self, kill: Any, s: Names, p: Names) -> Any:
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

    def margin(taken: str) -> Number:
        return lambda p: prices[taken](p) - costs[taken](p)

    margins = {taken: margin(taken) for taken in takes}
    with at(f"actions.{name}"):
        hunt = Hunt(
            name,
            takes,
            margins,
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
    for key, value in given.items():
        settings.add(f"{name}_{key}", value, replace(kinds[key], source=section.source))
    return frozenset(given)
