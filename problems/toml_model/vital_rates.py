"""A life cycle from the survival and fecundity of each class."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from mdp import InputError, Names
from mdp.arrays import Scalar
from problems.male_effects import ratio
from problems.toml_model.life_cycle import Flow, LifeCycle
from problems.toml_model.schema import ClassSection, SharesByName
from problems.toml_model.settings import (
    Number,
    Rate,
    Settings,
    Weights,
    amount,
    at,
    constant,
    in_environment,
    share,
)


@dataclass(frozen=True)
class Seasons:
    """A year's survival, split at the birth season. Animals change class there."""

    annual: Rate
    early: Number | None  # the share of deaths before it, by default all

    def before(self, p: Names, environment: int) -> Scalar:
        survival = self.annual(p, environment)
        return 1 - self.early(p) * (1 - survival) if self.early else survival

    def after(self, p: Names, environment: int) -> Scalar:
        assert self.early
        # Written as a loss, so that a class whose deaths all come early gives 1 and never 0 / 0.
        late = (1 - self.early(p)) * (1 - self.annual(p, environment))
        return 1 - ratio(late, self.before(p, environment))


def life_cycle(classes: Mapping[str, ClassSection], settings: Settings) -> LifeCycle:
    seasons = {name: _seasons(name, section, settings) for name, section in classes.items()}

    def flows(origin: str, targets: Weights, *rates: Rate) -> list[Flow]:
        factors = seasons[origin].before, *rates
        return [
            Flow(
                origin,
                target,
                (
                    *factors,
                    partial(in_environment, [part]),
                    *[seasons[target].after] * bool(seasons[target].early),
                ),
            )
            for target, part in targets.items()
        ]

    survivors, births = [], []
    for name, section in classes.items():
        with at(f"classes.{name}.becomes"):
            becomes = name if section.becomes is None else section.becomes
            targets = _targets(f"{name}_to", becomes, f"surviving {name}", section, settings)
        survivors += flows(name, targets)
        if rates := _birth_rates(name, section, settings):
            with at(f"classes.{name}.young"):
                if section.young is None and len(classes) > 1:
                    raise InputError('The young need a class to join. Add young = "NAME".')
                young = name if section.young is None else section.young
                targets = _targets(
                    f"{name}_young", young, f"the young of {name}", section, settings
                )
            births += flows(name, targets, *rates)
    entered = {flow.target for flow in births} | {
        flow.target for flow in survivors if flow.origin != flow.target
    }
    for name in classes:
        if name not in entered:
            raise InputError(
                f"No animal ever enters the class '{name}'. Name it in another class's `becomes`, "
                "or in the `young` of a class that has a `fecundity`."
            )
    late = frozenset(name for name, each in seasons.items() if each.early is None)
    return LifeCycle(settings.classes, tuple(survivors), tuple(births), late)


def _seasons(name: str, section: ClassSection, settings: Settings) -> Seasons:
    with at(f"classes.{name}.survival"):
        kind = share(f"of {name} that survive a year", section.source)
        annual = settings.rate(f"{name}_survival", section.survival, kind)
    if section.deaths_before_births is None:
        return Seasons(annual, None)
    with at(f"classes.{name}.deaths_before_births"):
        kind = share(f"of the deaths of {name} that precede the birth season", section.source)
        early = settings.add(f"{name}_deaths_before_births", section.deaths_before_births, kind)
    return Seasons(annual, early)


def _birth_rates(name: str, section: ClassSection, settings: Settings) -> list[Rate]:
    if section.fecundity is None:
        if section.breeding is not None or section.young is not None:
            raise InputError(f"[classes.{name}] breeds, but has no `fecundity`. Add it.")
        return []
    with at(f"classes.{name}.fecundity"):
        kind = amount("young a year", f"of each breeder among {name}", section.source)
        rates = [settings.rate(f"{name}_fecundity", section.fecundity, kind)]
    if section.breeding is not None:
        with at(f"classes.{name}.breeding"):
            kind = share(f"of {name} that bear young", section.source)
            rates.append(settings.rate(f"{name}_breeding", section.breeding, kind))
    return rates


def _targets(
    prefix: str, given: str | SharesByName, who: str, section: ClassSection, settings: Settings
) -> Weights:
    settings.require_classes([given] if isinstance(given, str) else given)
    if isinstance(given, str):
        return {given: constant(1.0)}
    kind = share(f"of {who} that become", section.source)
    return settings.shares(prefix + "_{}", given, kind, f"The shares of {who}")
