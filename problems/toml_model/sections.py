"""From the tables of a model file to a herd, gathering its settings on the way."""

from dataclasses import replace

from mdp import InputError, Parameter
from problems.growth import CURVES
from problems.male_effects import EFFECT_SETTINGS, MALE_EFFECTS
from problems.toml_model.aims import Aims
from problems.toml_model.chance import Chance
from problems.toml_model.covariates import Covariates
from problems.toml_model.herd import Density, Herd, Mating
from problems.toml_model.hunts import hunt_of
from problems.toml_model.life_cycle import LifeCycle
from problems.toml_model.pilot import MOST_LOSS
from problems.toml_model.projection import MOST_CLASSES, projected_life_cycle
from problems.toml_model.schema import ModelFile
from problems.toml_model.settings import (
    AUTOMATIC,
    Automatic,
    Settings,
    Weights,
    amount,
    at,
    require_each,
    require_names,
    share,
)
from problems.toml_model.source import Source
from problems.toml_model.vital_rates import life_cycle

MOST_ACTIONS = 4
MOST_ENVIRONMENTS = 50


def herd_of(file: ModelFile, source: Source, settings: Settings) -> Herd:
    environments = _environments(file, settings)
    earlier = set(settings.params)
    life = _life(file, source, settings)
    rates = [name for name in settings.params if name not in earlier]
    rates += ["carrying_capacity", "density_loss"] * bool(file.density)
    require_names("actions", file.actions, MOST_ACTIONS)
    density, mating = _density(file, settings), _mating(file, settings)
    hunts = {
        name: hunt_of(name, section, file, settings, money(file))
        for name, section in file.actions.items()
    }
    states = len(settings.classes) + sum(bool(hunt.memory) for hunt in hunts.values())
    states += sum(section.known == "census" for section in file.covariates.values())
    herd = Herd(
        classes=settings.classes,
        environments=environments,
        life=life,
        density=density,
        mating=mating,
        hunts=hunts,
        poached=_poached(file, settings),
        viable=_viable(file, settings),
        between_wholes=file.chance.individual and not isinstance(file.extinction.counts, dict),
        aims=Aims.read(file, settings, money(file)),
        chance=Chance.read(file.chance, life, settings, states),
        covariates=Covariates.read(file, settings, rates),
    )
    with at("fixed_cost"):
        settings.add("fixed_cost", file.fixed_cost, amount(money(file), "of a year's management"))
    with at("start"):
        if file.start is not None:
            require_each("class", settings.for_every_class(file.start), settings.classes)
        kind = Automatic(AUTOMATIC, file.unit, "at the start:", low=0)
        settings.automatic("start", file.start, kind)
    with at("grid.largest"):
        kind = replace(kind, description="at the top of the grid:", low=1e-9)
        settings.automatic("largest", file.grid.largest, replace(kind, source=file.grid.source))
    return herd


def money(file: ModelFile) -> str:
    """With no prices, the yield is the number taken."""
    priced = any("price" in action.model_fields_set for action in file.actions.values())
    costed = file.aims.damage is not None or file.aims.target is not None
    return file.currency or ("units of money" if priced or costed else file.unit)


def _environments(file: ModelFile, settings: Settings) -> Weights:
    if file.environments is None:
        return {}
    with at("environments"):
        require_names("environments", file.environments, MOST_ENVIRONMENTS)
        settings.environments = tuple(file.environments)
        kind = share("of the environment", unit="chance a year")
        return settings.shares("{}_probability", file.environments, kind, "The probabilities")


def _life(file: ModelFile, source: Source, settings: Settings) -> LifeCycle:
    if bool(file.classes) == bool(file.projection):
        raise InputError(
            "A model needs one life cycle. Give either a [classes.NAME] table for each class, or "
            "a [projection] table."
        )
    if file.projection:
        births_matter = bool(file.mating or (file.density and file.density.acts_on == "births"))
        return projected_life_cycle(file.projection, source, settings, births_matter)
    require_names("classes", file.classes, MOST_CLASSES)
    settings.classes = tuple(file.classes)
    return life_cycle(file.classes, settings)


def _density(file: ModelFile, settings: Settings) -> Density | None:
    section = file.density
    if section is None:
        return None
    kinds = {
        "curve": Parameter("", description="of density dependence", choices=CURVES),
        "carrying_capacity": Parameter(1, file.unit, "the scale of crowding", low=1e-9, high=1e15),
        "loss": Parameter(0, "share", "lost at carrying capacity", low=0, high=MOST_LOSS),
        "theta": Parameter(1, "exponent", "of the theta-logistic curve", low=0.01, high=20),
    }
    # A loss that is left out is calibrated once the rest of the model is known.
    values = {**section.model_dump(), "loss": section.loss or 0.0}
    for key, kind in kinds.items():
        if values[key] is not None:
            with at(f"density.{key}"):
                name = f"density_{key}" if key in ("curve", "loss") else key
                settings.add(name, values[key], replace(kind, source=section.source))
    with at("density.counts"):
        kind = amount("weight", "in crowding, of", section.source)
        counts = settings.weights("{}_crowding_weight", section.counts, kind)
    thinned = None
    if section.acts_on != "births":
        thinned = settings.classes if section.acts_on == "all" else tuple(section.acts_on)
        with at("density.acts_on"):
            settings.require_classes(thinned)
    return Density(counts, thinned, at_year_end=section.when == "year-end")


def _mating(file: ModelFile, settings: Settings) -> Mating | None:
    section = file.mating
    if section is None:
        return None
    effects = Parameter("", description="how males limit births", choices=tuple(MALE_EFFECTS))
    for key, kind in {"male_effect": effects, **EFFECT_SETTINGS}.items():
        if getattr(section, key) is not None:
            with at(f"mating.{key}"):
                settings.add(key, getattr(section, key), replace(kind, source=section.source))
    sexes = []
    for sex in ("males", "females"):
        with at(f"mating.{sex}"):
            kind = share(f"that count as breeding {sex}, of", section.source)
            sexes.append(settings.weights(f"{{}}_as_{sex}", getattr(section, sex), kind))
    rivals = file.alternatives.get("male_effect", [])
    follows = any(effect.follows_deaths for name, effect in MALE_EFFECTS.items() if name in rivals)
    return Mating(sexes[0], sexes[1], follows)


def _poached(file: ModelFile, settings: Settings) -> tuple[str, ...]:
    section = file.poaching
    if section is None:
        return ()
    kind = share("of the whole population, taken before the legal hunt", section.source)
    with at("poaching.rate"):
        settings.add("poaching", section.rate, kind)
    with at("poaching.takes"):
        return tuple(settings.weights("", section.takes, kind))


def _viable(file: ModelFile, settings: Settings) -> Weights:
    section = file.extinction
    with at("extinction.threshold"):
        kind = amount(file.unit, "at or below which the population is lost", section.source)
        settings.add("extinction_threshold", section.threshold, kind)
    with at("extinction.counts"):
        kind = amount("weight", "against the extinction threshold, of", section.source)
        return settings.weights("{}_extinction_weight", section.counts, kind)
