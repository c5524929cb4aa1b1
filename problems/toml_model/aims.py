"""The table [aims]: what a herd costs to keep, beside what its harvest earns."""

from collections.abc import Mapping
from dataclasses import dataclass

import jax.numpy as jnp

from mdp import InputError, Names, Survey
from mdp.arrays import Numbers, Scalar
from mdp.display import figure
from mdp.errors import unknown_name
from problems.toml_model.schema import ModelFile
from problems.toml_model.settings import (
    Number,
    Settings,
    Weights,
    amount,
    at,
    require_each,
)
from problems.toml_model.vectors import ClassVector, apart, weighted

# A year is on a target that is one level if it is within this share of it.
NEAR = 0.1


@dataclass(frozen=True)
class Target:
    classes: tuple[str, ...]
    counts: Weights
    low: Number
    high: Number
    cost_below: Number
    cost_above: Number
    after_hunt: bool
    survey: str  # in whose terms it is stated, if not in those of `counts`
    unit: str
    surveys: Mapping[str, Survey]

    def size(self, numbers: ClassVector, p: Names) -> Scalar:
        if not self.survey:
            return weighted(self.counts, self.classes, numbers, p)
        survey, herd = self.surveys[self.survey], zip(self.classes, apart(numbers), strict=True)
        return survey.detected(p) * survey.figure(Names("class", dict(herd)), p, None)

    def cost(self, numbers: ClassVector, p: Names) -> Scalar:
        size = self.size(numbers, p)
        short, over = (jnp.maximum(x, 0.0) for x in (self.low(p) - size, size - self.high(p)))
        return self.cost_below(p) * short + self.cost_above(p) * over

    def met(self, numbers: ClassVector, p: Names) -> Numbers | bool:
        size, (low, high) = self.size(numbers, p), self._band(p)
        # A hunt that aims at an edge comes to it only as nearly as its action is found.
        slack = 1e-3 * high * self.after_hunt
        return (size >= low - slack) & (size <= high + slack)

    def in_words(self, noun: str, p: Names) -> str:
        """`noun` is for the classes that it counts."""
        (low, high), noun = map(figure, self._band(p)), self.unit if self.survey else noun
        return f"{low} to {high} {noun} {'after the hunt' if self.after_hunt else 'at the census'}"

    def _band(self, p: Names) -> tuple[float, float]:
        margin = NEAR * (self.low(p) == self.high(p))
        return (1 - margin) * self.low(p), (1 + margin) * self.high(p)


@dataclass(frozen=True)
class Aims:
    classes: tuple[str, ...]
    damage: Weights
    target: Target | None
    floor: bool  # on the sex ratio
    eradicate: bool | None

    @classmethod
    def read(cls, file: ModelFile, settings: Settings, money: str) -> "Aims":
        section = file.aims
        damage: Weights = {}
        if section.damage is not None:
            with at("aims.damage"):
                meaning = "of damage for each animal left" + " among" * isinstance(
                    section.damage, dict
                )
                kind = amount(f"{money} a year", meaning, section.source)
                damage = (
                    settings.by_class("{}_damage", section.damage, kind)
                    if isinstance(section.damage, dict)
                    else dict.fromkeys(
                        settings.classes, settings.add("damage", section.damage, kind)
                    )
                )
        if section.sex_ratio_floor is not None:
            with at("aims.sex_ratio_floor"):
                if file.mating is None:
                    raise InputError(
                        "The sexes are not named. Add a [mating] table with `males` and `females`, "
                        'and if they do not limit births, male_effect = "none".'
                    )
                kind = amount("males per female", "that a hunt must leave", section.source)
                settings.add("sex_ratio_floor", section.sex_ratio_floor, kind)
        target = _target(file, settings, money)
        return cls(
            settings.classes, damage, target, section.sex_ratio_floor is not None, section.eradicate
        )

    def cost_of_leaving(self, left: ClassVector, p: Names) -> Scalar:
        missed = self.target.cost(left, p) if self.target and self.target.after_hunt else 0.0
        return weighted(self.damage, self.classes, left, p) + missed

    def cost_at_census(self, numbers: ClassVector, p: Names) -> Scalar:
        return self.target.cost(numbers, p) if self.target and not self.target.after_hunt else 0.0

    def cost_of_none(self, p: Names) -> Scalar:
        """A lost herd misses its target for ever."""
        return self.target.cost_below(p) * self.target.low(p) if self.target else 0.0


def _target(file: ModelFile, settings: Settings, money: str) -> Target | None:
    section, unit = file.aims, file.unit
    given, costs = section.target, section.miss_cost
    if given is None:
        for key in {"miss_cost", "counts", "when"} & section.model_fields_set:
            raise InputError(f"[aims] has `{key}`, but no `target` for it to apply to. Add one.")
        return None
    counted, survey, when = section.counts, "", section.when
    if isinstance(counted, str) and counted not in settings.classes:
        if stated := file.surveys.get(counted):
            if stated.detection_cv:
                raise InputError(
                    f"aims.counts: A target in the terms of '{counted}' needs its detection as a "
                    f"setting. Remove `detection_cv`, and give {counted}_detection a prior."
                )
            survey, unit, when = counted, stated.unit or f"in {counted}", when or stated.when
        elif counted != "population":
            names = [*settings.classes, "population", *file.surveys]
            raise InputError(f"aims.counts: {unknown_name('class or survey', counted, names)}")
        counted = None
    with at("aims.target"):
        if isinstance(given, list) and len(given) != 2:
            raise InputError("A target is one number, or a band of two: [600, 900]. Correct it.")
        if costs is None:
            raise InputError(
                "It needs the yearly cost of each animal too many or too few. Add `miss_cost`."
            )
        if isinstance(given, list):
            low, high = (
                settings.add(
                    f"target_{end}",
                    x,
                    amount(unit, f"at the {end} end of the target", section.source),
                )
                for end, x in zip(("low", "high"), given, strict=True)
            )
        else:
            low = high = settings.add(
                "target", given, amount(unit, "that are wanted", section.source)
            )
    with at("aims.miss_cost"):
        if isinstance(costs, dict):
            require_each("side", costs, ("below", "above"))
        below, above = (
            settings.add(
                f"miss_cost_{side}",
                costs[side] if isinstance(costs, dict) else costs,
                amount(f"{money} a year", f"for each animal {side} the target", section.source),
            )
            for side in ("below", "above")
        )
    with at("aims.counts"):
        kind = amount("weight", "against the target, of", section.source)
        counts = settings.weights("{}_target_weight", counted, kind)
    late = when == "after-hunt"
    return Target(
        settings.classes, counts, low, high, below, above, late, survey, unit, settings.surveys
    )
