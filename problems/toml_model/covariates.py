"""The tables [covariates.NAME]: recorded weather, and the rates that it moves."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np

from mdp import Axis, InputError, Names, Parameter, Shock
from mdp.arrays import Scalar
from mdp.errors import unknown_name
from mdp.stating import Covariate, stretched_normal
from policies.censuses.weather import FURTHEST
from problems.toml_model.schema import ModelFile
from problems.toml_model.settings import AUTOMATIC, Automatic, Settings, at, require_names

MOST_COVARIATES = 6
# By how many covariates there are, the values of each that a grid can afford.
_POINTS = (5, 3, 3, 2, 2, 2)
_NODES = np.array([-FURTHEST, -3, -2, -1, 0, 1, 2, 3, FURTHEST])  # in SDs, of one that is a state


@dataclass(frozen=True)
class Effect:
    """Of one covariate on one setting."""

    covariate: str
    slope: str  # the setting that holds it
    setting: str
    on_share: bool
    rest: tuple[str, ...]  # other parts of the same whole, which keep their proportions

    def applied(self, sds: Scalar, values: Mapping[str, Scalar]) -> dict[str, Scalar]:
        factor, usual = jnp.exp(values[self.slope] * sds), values[self.setting]
        whole = 1 - usual + usual * factor if self.on_share else 1.0
        return {self.setting: usual * factor / whole} | {n: values[n] / whole for n in self.rest}


@dataclass(frozen=True)
class Covariates:
    names: tuple[str, ...]
    at_census: tuple[str, ...]  # those that are states
    effects: tuple[Effect, ...]

    @classmethod
    def read(cls, file: ModelFile, settings: Settings, rates: Collection[str]) -> "Covariates":
        """`rates` are the settings that a covariate may act on."""
        if file.covariates:
            with at("covariates"):
                require_names("covariates", file.covariates, MOST_COVARIATES)
        taken = {*settings.classes, *file.actions, *file.surveys, "environment", "chance"}
        effects = []
        for name, section in file.covariates.items():
            with at(f"covariates.{name}"):
                if name in taken:
                    raise InputError(f"Something else in the model is called '{name}'. Rename one.")
                if not section.acts_on:
                    raise InputError("It acts on nothing. Give `acts_on` a rate and its slope.")
                for key, words, least in (("mean", "mean", None), ("sd", "SD", 1e-12)):
                    given, source = getattr(section, key), section.source
                    kind = Automatic(AUTOMATIC, "", f"the {words} of {name}", low=least)
                    kind = replace(kind, source="the history's" if given is None else source)
                    settings.add(f"{name}_{key}", AUTOMATIC if given is None else given, kind)
                for rate, slope in section.acts_on.items():
                    effects += _effects(name, rate, slope, section.source, settings, rates)
        early = tuple(name for name, x in file.covariates.items() if x.known == "census")
        return cls(tuple(file.covariates), early, tuple(effects))

    def declared(self, p: Names) -> dict[str, Covariate]:
        def given(setting: str) -> float | None:
            return None if isinstance(p[setting], str) else p[setting]

        return {
            name: Covariate(given(f"{name}_mean"), given(f"{name}_sd"), name in self.at_census)
            for name in self.names
        }

    def shocks(self, p: Names) -> dict[str, Shock]:
        declared, count = self.declared(p), _POINTS[len(self.names) - 1]
        return {name: stretched_normal(*x.law, count) for name, x in declared.items()}

    def axes(self, p: Names) -> dict[str, Axis]:
        laws = {name: x.law for name, x in self.declared(p).items() if x.at_census}
        return {name: Axis.points(mean + sd * _NODES) for name, (mean, sd) in laws.items()}

    def notes(self, p: Names) -> tuple[str, ...]:
        return tuple(
            f"'{name}' has no mean and SD until a history supplies them. Anywhere else, give it in "
            f"SDs from its mean, or add `mean` and `sd` to [covariates.{name}]."
            for name, x in self.declared(p).items()
            if x.at_census and None in (x.mean, x.sd)
        )

    def acting(self, y: Names, z: Names, p: Names) -> Names:
        """The settings, with this year's rates in place of those of a mean year."""
        if not self.effects:
            return p
        values, declared = {name: p[name] for name in p}, self.declared(p)
        for effect in self.effects:
            name = effect.covariate
            (mean, sd), value = declared[name].law, (y if name in self.at_census else z)[name]
            values |= effect.applied((value - mean) / sd, values)
        return Names("parameter", values)


def _effects(
    name: str, rate: str, slope: float, source: str, settings: Settings, rates: Collection[str]
) -> list[Effect]:
    """A rate that differs by environment may be named as a whole."""
    each = [rate] if rate in rates else [f"{rate}_{when}" for when in settings.environments]
    if not (each and set(each) <= set(rates)):
        if rate in settings.params:
            raise InputError(
                f"A covariate acts on survival, births, moves between classes or crowding, but "
                f"'{rate}' is none of those. Name one of {', '.join([*rates][:12])}."
            )
        raise unknown_name("rate to act on called", rate, rates)
    on_share = settings.params[each[0]].unit == "share"
    meaning = f"the change in the {'logit' if on_share else 'logarithm'} of {rate}"
    kind = Parameter(0.0, f"for an SD of {name}", meaning, source=source)
    settings.add(f"{name}_on_{rate}", slope, kind)

    def rest(setting: str) -> tuple[str, ...]:
        wholes = (total.names for total in settings.totals if setting in total.names)
        return tuple(part for whole in wholes for part in whole if part != setting)

    return [Effect(name, f"{name}_on_{rate}", x, on_share, rest(x)) for x in each]
