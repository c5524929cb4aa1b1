"""A model file as a problem."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mdp import InputError, ModelWarning, Names, Parameter, Problem
from mdp.errors import unknown_name
from mdp.stating import Tags
from problems.male_effects import EFFECT_SETTINGS, MALE_EFFECTS
from problems.toml_model.from_history import with_history
from problems.toml_model.layout import Layout, individuals_of
from problems.toml_model.pilot import calibrated_loss
from problems.toml_model.quotas import outputs
from problems.toml_model.schema import ModelFile, parse_model_file
from problems.toml_model.sections import herd_of, money
from problems.toml_model.settings import Settings, at
from problems.toml_model.source import Source
from problems.toml_model.surveys import census_of
from problems.toml_model.wording import counts_animals

MOST_ALTERNATIVES = 50
CALIBRATED = "fitted to the file's numbers, so that an unhunted herd averages carrying_capacity"


def read_toml(path: Path) -> Problem:
    return _read(Source.of_file(path), str(path))


def restore_toml(data: Mapping[str, Any], place: str, loss: float | None = None) -> Problem:
    """The problem whose `toml_source` is `data`, which was kept in the file `place`.

    `loss` is the density loss that it was solved with, which saves fitting that again.
    """
    # Its author was warned when the model was first read.
    with warnings.catch_warnings(action="ignore", category=ModelWarning):
        return _read(Source.from_data(data), place, loss)


def _read(source: Source, place: str, loss: float | None = None) -> Problem:
    file = parse_model_file(source.text, place)
    with at(f"In '{place}'"):
        return _problem(file, source, loss)


def _problem(file: ModelFile, source: Source, loss: float | None) -> Problem:
    settings = Settings(source=file.source)
    _question_aims_and_chance(file)
    herd = herd_of(file, source, settings)
    census, params = census_of(file, settings), settings.params
    with at("alternatives"):
        alternatives = _alternatives(file, params)
    layout = Layout(
        herd=herd,
        totals=settings.totals,
        alternatives=alternatives,
        unit=file.unit,
        horizon=file.horizon,
        fittable=bool(census["surveys"] or file.priors),
    )
    layout.require_sound(_named(params))
    for name, listed in alternatives.items():
        with at(f"alternatives.{name}"):
            for value in listed:
                layout.require_sound(_named(params, **{name: value}))
    _require_all_used(params, alternatives)

    if file.density and file.density.loss is None:
        values = {name: entry.value for name, entry in params.items()}
        loss = calibrated_loss(herd, values) if loss is None else loss
        params["density_loss"] = replace(params["density_loss"], value=loss, source=CALIBRATED)
    for name, citation in file.sources.items():
        with at("sources"):
            params[name] = replace(_setting(params, name), source=citation)
    for name, prior in file.priors.items():
        with at("priors"):
            params[name] = replace(_setting(params, name), prior=prior)

    laid = layout(_named(params))
    steps = f"This model moves in steps of {file.step} years. Read each year of a result as a step."
    unfinished = file.covariates or laid["needs_start"]
    return Problem(
        name=file.name or source.name,
        description=file.description,
        caveat=f"{file.caveat} {steps}".strip() if file.step > 1 else file.caveat,
        params=params,
        layout=layout,
        **laid,
        reward=herd.profit,
        reward_unit=money(file),
        decision=herd.hunt,
        nature=herd.breed_and_survive,
        after_hunt=herd.left_by_hunt,
        extinct=herd.extinct,
        extinct_reward=lambda p: -p.fixed_cost - herd.aims.cost_of_none(p),
        # Every action on the axes is feasible, so a simulation need not look for one.
        cap=lambda s, a, p: {name: a[name] for name in herd.hunts},
        individuals=individuals_of(herd),
        outputs=outputs(herd, file.unit),
        alternatives=alternatives,
        **census,
        columns={n: [x] if isinstance(x, str) else x for n, x in file.columns.items()},
        tags={n: Tags(f"{n}_success") for n, x in herd.hunts.items() if "success" in x.options},
        scaled_to=partial(with_history, herd) if unfinished else None,
        toml_source=source.to_data(),
        **file.model_dump(include={"criterion", "discount", "horizon", "step"}),
    ).with_grid(file.grid.points)


def _question_aims_and_chance(file: ModelFile) -> None:
    if file.chance.individual and not counts_animals(file.unit):
        raise InputError(
            f"chance.individual draws single animals, but the unit is '{file.unit}'. Count in "
            "animals, or leave it out."
        )
    unpriced = [name for name, x in file.actions.items() if "price" not in x.model_fields_set]
    if unpriced and (file.aims.damage is not None or file.aims.target is not None):
        warnings.warn(
            f"[actions.{unpriced[0]}] has no price, so each kill earns 1, to set against the costs "
            "in [aims]. If it earns nothing, add price = 0.",
            ModelWarning,
            stacklevel=2,
        )


def _named(params: dict[str, Parameter], /, **changes: Any) -> Names:
    return Names("parameter", {name: entry.value for name, entry in params.items()} | changes)


def _setting(params: dict[str, Parameter], name: str) -> Parameter:
    if name not in params:
        raise unknown_name("setting", name, params)
    return params[name]


def _alternatives(file: ModelFile, params: dict[str, Parameter]) -> dict[str, tuple[Any, ...]]:
    count = sum(map(len, file.alternatives.values()))
    if count > MOST_ALTERNATIVES or not all(file.alternatives.values()):
        raise InputError(f"Each list needs a value, and together at most {MOST_ALTERNATIVES}.")
    return {
        name: tuple(_setting(params, name).set_to(name, value).value for value in listed)
        for name, listed in file.alternatives.items()
    }


def _require_all_used(params: dict[str, Parameter], alternatives: dict[str, Any]) -> None:
    """A number that nothing reads is a sign that the model is not the one meant."""

    def choices(name: str) -> list[str]:
        return [params[name].value, *alternatives.get(name, ())] if name in params else []

    used = {name for effect in choices("male_effect") for name in MALE_EFFECTS[effect].needs}
    used |= {"theta"} if "theta-logistic" in choices("density_curve") else set()
    for name in (*EFFECT_SETTINGS, "theta"):
        if name in params and name not in used:
            chooser = "density_curve" if name == "theta" else "male_effect"
            raise InputError(
                f"`{name}` has no effect under '{params[chooser].value}'. Remove it, or list a "
                f"{chooser} that uses it in [alternatives]."
            )
