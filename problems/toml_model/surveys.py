"""The tables [census] and [surveys.NAME] of a model file."""

from dataclasses import dataclass, replace
from typing import Any

import jax.numpy as jnp

from mdp import InputError, Names, Parameter, Survey
from mdp.arrays import Scalar
from mdp.stating import FIELDWORK
from problems.toml_model.schema import ModelFile, SurveySection
from problems.toml_model.settings import Settings, Weights, amount, at, require_names

MOST_SURVEYS = 80
_CV = replace(FIELDWORK["census_cv"], unit="CV", description="the error in a count of each class")


@dataclass(frozen=True)
class _Figure:
    counts: Weights
    per: Weights
    times: float

    def __call__(self, s: Names, p: Names) -> Scalar:
        counted, among = (sum(w(p) * s[n] for n, w in x.items()) for x in (self.counts, self.per))
        return self.times * counted / (jnp.maximum(among, 1e-100) if self.per else 1.0)


def census_of(file: ModelFile, settings: Settings) -> dict[str, Any]:
    """The fields of a `Problem` that say what is observed."""
    surveys, census = {}, file.census
    with at("census"):
        sizes = census.model_dump(include={"kill_cv", "reported_kill_cv"})
        sizes["census_interval"] = census.interval
        sizes = {name: FIELDWORK[name].set_to(name, size).value for name, size in sizes.items()}
        if census.cv is not None:
            settings.add("census_cv", census.cv, replace(_CV, source=census.source))
            surveys = {name: Survey(name, cv="census_cv") for name in settings.classes}
    if file.surveys:
        with at("surveys"):
            require_names("surveys", file.surveys, MOST_SURVEYS)
    for name, section in file.surveys.items():
        with at(f"surveys.{name}"):
            surveys[name] = _survey(name, section, settings, file.unit)
    settings.surveys.update(surveys)
    return {"surveys": surveys, **sizes}


def _survey(name: str, section: SurveySection, settings: Settings, unit: str) -> Survey:
    def setting(key: str, kind: Parameter) -> str | None:
        if (value := getattr(section, key)) is None:
            return None
        settings.add(f"{name}_{key}", value, replace(kind, source=section.source))
        return f"{name}_{key}"

    if section.sample and not section.per:
        raise InputError("A `sample` is of one class against others. Name those in `per`.")
    if not section.times > 0 or (section.sample and section.times != 1):
        raise InputError(
            "`times` must be above 0, and a `sample` takes none. Correct or remove it."
        )
    counts = name if section.counts is None and name in settings.classes else section.counts
    weight = amount("weight", f"in the survey {name}:")
    figure = _Figure(
        settings.weights(f"{name}_counts_{{}}", counts, weight),
        settings.weights(f"{name}_per_{{}}", section.per, weight) if section.per else {},
        section.times,
    )
    whole_class = isinstance(counts, str | list) and len(figure.counts) == 1
    detection = Parameter(1.0, "share", f"of the true figure that {name} finds", low=1e-12)
    return Survey(
        next(iter(figure.counts))
        if whole_class and not figure.per and figure.times == 1
        else figure,
        cv=setting("cv", replace(_CV, description=f"the error of the survey {name}")),
        sd=setting("sd", amount("SD", f"the error of the survey {name}")),
        error=section.error,
        detection=setting("detection", detection) or 1.0,
        detection_cv=section.detection_cv,
        sample=section.sample,
        unit=("" if section.per else unit) if section.unit is None else section.unit,
        when=section.when,
        recorded=section.recorded,
        interval=section.interval,
    )
