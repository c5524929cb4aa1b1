"""The keys of a model file and the kind of value that each takes.

A field's description finishes the sentence "... must be", for the message about a wrong value.
"""

import re
import tomllib
import unicodedata
from typing import TYPE_CHECKING, Annotated, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mdp import InputError
from mdp.errors import excerpt, unknown_name

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

ByEnvironment = float | list[float] | dict[str, float]
SharesByName = dict[str, float | Literal["rest"]]
OneMatrix = str | list[list[float]]

_A_NUMBER = Field(description="a number without quotes, such as 0.25")
_TEXT = Field(description="text in quotes")
_RATE = Field(description="a number, or one for each environment: { good = 0.9, bad = 0.7 }")
_SHARES = Field(description='a class in quotes, or shares: { stags = 0.5, hinds = "rest" }')
_CLASSES = Field(description="a class in quotes, a list of them, or weights: { hinds = 1.0 }")
_BY_CLASS = Field(description="a number, or one for each class: { hinds = 100, calves = 40 }")
_MATRIX = Field(
    description='a file, rows of numbers, or one for each environment: { wet = "a.csv" }'
)
_NAMES = Field(description="a list of names in quotes")
_SWITCH = Field(description="true or false, without quotes")
_WHOLE = Field(description="a whole number")
_WHEN = Field(description='"census" or "after-hunt"')

Classes = str | list[str] | dict[str, float]
ByClass = float | dict[str, float]
Matrices = OneMatrix | dict[str, OneMatrix]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    source: Annotated[str, _TEXT] = ""


class ClassSection(Section):
    survival: Annotated[ByEnvironment, _RATE]
    becomes: Annotated[str | SharesByName | None, _SHARES] = None
    fecundity: Annotated[ByEnvironment | None, _RATE] = None
    breeding: Annotated[ByEnvironment | None, _RATE] = None
    young: Annotated[str | SharesByName | None, _SHARES] = None
    deaths_before_births: Annotated[float | None, _A_NUMBER] = None


class ProjectionSection(Section):
    matrix: Annotated[Matrices | None, _MATRIX] = None
    newborn: Annotated[list[str] | None, _NAMES] = None
    survival: Annotated[Matrices | None, _MATRIX] = None
    fecundity: Annotated[Matrices | None, _MATRIX] = None
    classes: Annotated[list[str] | None, _NAMES] = None


class DensitySection(Section):
    curve: Annotated[str, _TEXT]
    carrying_capacity: Annotated[float, _A_NUMBER]
    loss: Annotated[float | None, _A_NUMBER] = None
    theta: Annotated[float | None, _A_NUMBER] = None
    counts: Annotated[Classes | None, _CLASSES] = None
    acts_on: Annotated[
        Literal["all", "births"] | list[str],
        Field(description='"all", "births" or a list of classes'),
    ] = "all"
    when: Annotated[
        Literal["after-hunt", "year-end"], Field(description='"after-hunt" or "year-end"')
    ] = "after-hunt"


class MatingSection(Section):
    male_effect: Annotated[str, _TEXT]
    males: Annotated[Classes, _CLASSES]
    females: Annotated[Classes, _CLASSES]
    harem_size: Annotated[float | None, _A_NUMBER] = None
    normal_sex_ratio: Annotated[float | None, _A_NUMBER] = None
    barren_harem_size: Annotated[float | None, _A_NUMBER] = None
    coalition_size: Annotated[float | None, _A_NUMBER] = None
    takeover_chance: Annotated[float | None, _A_NUMBER] = None
    takeover_attempts: Annotated[float | None, _A_NUMBER] = None
    takeover_success: Annotated[float | None, _A_NUMBER] = None


class ActionSection(Section):
    takes: Annotated[Classes, _CLASSES]
    price: Annotated[ByClass, _BY_CLASS] = 1.0
    cost: Annotated[ByClass, _BY_CLASS] = 0.0
    most: Annotated[float, _A_NUMBER] = 1.0
    scarcity_cost: Annotated[float | None, _A_NUMBER] = None
    scarcity_at: Annotated[float | None, _A_NUMBER] = None
    most_change: Annotated[float | None, _A_NUMBER] = None
    most_change_share: Annotated[float | None, _A_NUMBER] = None
    change_cost: Annotated[float | None, _A_NUMBER] = None
    last_kill: Annotated[float | None, _A_NUMBER] = None
    success: Annotated[float | None, _A_NUMBER] = None
    wounding: Annotated[float | None, _A_NUMBER] = None


class AimsSection(Section):
    damage: Annotated[ByClass | None, _BY_CLASS] = None
    target: Annotated[
        float | list[float] | None, Field(description="a number, or a band: [600, 900]")
    ] = None
    miss_cost: Annotated[
        ByClass | None, Field(description="a number, or { below = 50, above = 20 }")
    ] = None
    counts: Annotated[Classes | None, _CLASSES] = None
    when: Annotated[Literal["census", "after-hunt"] | None, _WHEN] = None
    sex_ratio_floor: Annotated[float | None, _A_NUMBER] = None
    eradicate: Annotated[bool | None, _SWITCH] = None


class ChanceSection(Section):
    births_cv: Annotated[float | None, _A_NUMBER] = None
    deaths_cv: Annotated[float | None, _A_NUMBER] = None
    individual: Annotated[bool, _SWITCH] = False


class PoachingSection(Section):
    rate: Annotated[float, _A_NUMBER]
    takes: Annotated[str | list[str] | None, Field(description="a class, or a list of them")] = None


class ExtinctionSection(Section):
    threshold: Annotated[float, _A_NUMBER]
    counts: Annotated[Classes | None, _CLASSES] = None


class GridSection(Section):
    points: Annotated[int | None, _WHOLE] = None
    largest: Annotated[ByClass | None, _BY_CLASS] = None


class CensusSection(Section):
    cv: Annotated[float | None, _A_NUMBER] = None
    interval: Annotated[int, _WHOLE] = 1
    kill_cv: Annotated[float, _A_NUMBER] = 0.0
    reported_kill_cv: Annotated[float, _A_NUMBER] = 0.0


class SurveySection(Section):
    counts: Annotated[Classes | None, _CLASSES] = None
    per: Annotated[Classes | None, _CLASSES] = None
    times: Annotated[float, _A_NUMBER] = 1.0
    sample: Annotated[str, _TEXT] = ""
    cv: Annotated[float | None, _A_NUMBER] = None
    sd: Annotated[float | None, _A_NUMBER] = None
    error: Annotated[str, _TEXT] = ""
    detection: Annotated[float | None, _A_NUMBER] = None
    detection_cv: Annotated[float, _A_NUMBER] = 0.0
    unit: Annotated[str | None, _TEXT] = None
    when: Annotated[Literal["census", "after-hunt"], _WHEN] = "census"
    recorded: Annotated[
        Literal["same-year", "next-year"], Field(description='"same-year" or "next-year"')
    ] = "same-year"
    interval: Annotated[int | None, _WHOLE] = None


class CovariateSection(Section):
    acts_on: Annotated[
        dict[str, float], Field(description="a slope for each rate: { calves_survival = -0.5 }")
    ]
    mean: Annotated[float | None, _A_NUMBER] = None
    sd: Annotated[float | None, _A_NUMBER] = None
    known: Annotated[
        Literal["census", "afterwards"], Field(description='"census" or "afterwards"')
    ] = "afterwards"


class ModelFile(Section):
    format_version: Annotated[Literal[1], Field(description="1 for this release")] = 1
    name: Annotated[str, _TEXT] = ""
    description: Annotated[str, _TEXT] = ""
    caveat: Annotated[str, _TEXT] = ""
    unit: Annotated[str, _TEXT] = "animals"
    currency: Annotated[str, _TEXT] = ""
    fixed_cost: Annotated[float, _A_NUMBER] = 0.0
    criterion: Annotated[str | None, _TEXT] = None
    discount: Annotated[float | None, _A_NUMBER] = None
    horizon: Annotated[int | None, _WHOLE] = None
    step: Annotated[int, _WHOLE] = 1

    environments: Annotated[
        SharesByName | None,
        Field(description='a table of probabilities, of which one may be "rest"'),
    ] = None
    classes: dict[str, ClassSection] = {}
    projection: ProjectionSection | None = None
    density: DensitySection | None = None
    mating: MatingSection | None = None
    actions: dict[str, ActionSection]
    aims: AimsSection = AimsSection()
    chance: ChanceSection = ChanceSection()
    poaching: PoachingSection | None = None
    extinction: ExtinctionSection = ExtinctionSection(threshold=0.0)
    census: CensusSection = CensusSection()
    surveys: dict[str, SurveySection] = {}
    covariates: dict[str, CovariateSection] = {}
    start: Annotated[ByClass | None, _BY_CLASS] = None
    grid: GridSection = GridSection()
    alternatives: Annotated[
        dict[str, list[float | str]], Field(description="a table of lists: harem_size = [5, 10]")
    ] = {}
    priors: Annotated[
        dict[str, str], Field(description='a table of priors: harem_size = "4..12"')
    ] = {}
    columns: Annotated[
        dict[str, str | list[str]], Field(description='a table of headings: kill = ["a", "b"]')
    ] = {}
    sources: Annotated[dict[str, str], Field(description="a table of texts in quotes")] = {}


def as_typed(text: str) -> str:
    """Pasted text has no-break spaces, and two ways to write an accent."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ")


def parse_model_file(text: str, place: str) -> ModelFile:
    text = as_typed(text)
    try:
        return ModelFile.model_validate(tomllib.loads(text))
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and the spelling is the cause.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(f"In '{place}': {_explained(fault)}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"'{place}' is not valid TOML: {_with_line(error, text)}") from None


def _with_line(error: Exception, text: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(found[1]) - 1 if found else -1].strip()[:100]
    if "\\" in line:
        remedy = "Write a path with / between its folders."
    elif line.startswith("```"):
        remedy = "Delete the lines of backticks."
    elif "twice" in str(error) or "overwrite" in str(error):
        remedy = "Give each key and each [table] once."
    else:
        remedy = 'Put text in straight quotes ("..."), and write numbers as 0.25 or 250000.'
    return f"{str(error)[:200]}{f', in `{line}`' if line else ''}. {remedy}"


def _explained(fault: "ErrorDetails") -> str:
    section: type[Section] = ModelFile
    place: list[str] = []
    steps = list(fault["loc"])
    while True:
        key = str(steps.pop(0))
        where = f"[{'.'.join(place)}]" if place else "the file"
        if key not in section.model_fields:
            return _unknown_key(key, where, section)
        field = section.model_fields[key]
        kinds = (field.annotation, *get_args(field.annotation))
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Section)]
        place.append(key)
        named = bool(inner) and get_origin(field.annotation) is dict
        if named and steps:
            place.append(excerpt(steps.pop(0)))
            named = False
        if inner and steps:
            section = inner[0]
            continue
        wanted = field.description or f"a table headed [{'.'.join(place)}{'.NAME' * named}]"
        if fault["type"] == "missing":
            return f"'{key}' is missing from {where}. Add it, as {wanted}."
        return f"{'.'.join(place)} must be {wanted}, but it is {str(fault['input'])[:80]!r}."


def _unknown_key(key: str, where: str, section: type[Section]) -> str:
    if section is not ModelFile and key in ModelFile.model_fields:
        return f"'{key}' does not belong in {where}. Move it above the first [table]."
    homes: dict[str, type[Section]] = {
        "[aims]": AimsSection,
        "[chance]": ChanceSection,
        "[actions.NAME]": ActionSection,
    }
    for heading, home in homes.items():
        if key in home.model_fields:
            return f"'{key}' does not belong in {where}. Put it in a table headed {heading}."
    return str(unknown_name(f"key in {where} called", key, section.model_fields))
