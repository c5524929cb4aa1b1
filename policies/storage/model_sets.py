"""The models that a policy was solved for, in its file and out of it again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from mdp import InputError, Problem
from mdp.files import Labelled
from mdp.model import Model, ModelSet, Point
from mdp.rivals import OF_FIT
from mdp.stating import FIELDWORK, Table, Tags
from mdp.tables import table_problem
from policies.storage.provenance import (
    DifferentModelError,
    agrees,
    problem_as_solved,
    stored_axes,
    with_provenance,
)

_TABLE_PARTS = ("state", "action", "reward", "terminal", "data", "indices", "indptr")


def require_restorable(candidates: ModelSet) -> None:
    """Settings and tables fit in a file. Rival equations do not, since a file holds no code."""
    if not (candidates.by_settings or all(problem.table for problem in candidates.problems)):
        raise InputError(
            "An adaptive or searched policy for separate model files cannot be saved, since a "
            "policy file holds no code. Write the rivals as one model, with a setting that "
            "chooses among them."
        )


def with_candidates(dataset: Labelled, candidates: ModelSet, about: Point | None) -> Labelled:
    """Each one's settings, and its probes `about` a state or else at nodes."""
    variables, settings = dict[str, Any](), []
    for number, pair in enumerate(zip(candidates.problems, candidates.models, strict=True)):
        origin, table = with_provenance(Labelled(), *pair, about), pair[0].table
        variables[f"_probe_results_{number}"] = origin["_probe_results"]
        settings.append(origin.attrs["settings"])
        for part, values in _parts(table) if table else ():
            variables[f"_table_{number}_{part}"] = (f"_table_{number}_{part}_entry", values)
    listed: dict[str, Any] = {
        "candidates": candidates.labels,
        "weights": candidates.weights.tolist(),
        "settings": settings if candidates.by_settings else None,
    }
    for key, each in _differing(candidates.problems).items():
        distinct = [x for place, x in enumerate(each) if x not in each[:place]]
        if len(distinct) > 1 and candidates.by_settings:
            listed[key] = {"distinct": distinct, "of_each": [*map(distinct.index, each)]}
    return dataset.having(variables).noting(details=listed | dataset.attrs["details"])


def _differing(problems: Sequence[Problem]) -> dict[str, list[Any]]:
    """What the members of a set of rival fits need not share."""
    return {
        "models": [problem.toml_source for problem in problems],
        "censuses": [census_of(problem) for problem in problems],
    }


def held_models(dataset: Labelled) -> list[Mapping[str, Any]]:
    """The TOML source of each rival, if they were written apart."""
    return list(dataset.attrs.get("details", {}).get("models", {}).get("distinct", ()))


def stored_models(
    dataset: Labelled, offered: Problem | None, source: str, rivals: Sequence[Problem] = ()
) -> ModelSet | None:
    """As they were solved, or nothing if their equations are not at hand.

    `rivals` are the `held_models`, which take the place of the problem that is offered.
    """
    details = dataset.attrs.get("details", {})
    if "candidates" not in details:
        if offered is None:
            return None
        problem, model = problem_as_solved(dataset, offered, source)
        declared = with_stored_census(problem, details, source) if "census" in details else problem
        return ModelSet.alone(declared, model)
    numbers, models = range(len(details["candidates"])), list[Model]()
    if all(f"_table_{number}_state" in dataset for number in numbers):
        problems = [_stored_table(dataset, number) for number in numbers]
    elif rivals:
        each = [rivals[place] for place in details["models"]["of_each"]]
        problems, models = _by_settings(dataset, each, source)
    elif offered is None:
        return None
    elif details["settings"] is None:
        raise DifferentModelError(
            f"'{source}' was solved for several models, and '{offered.name}' is only one. "
            "Leave the problem out to use the stored table."
        )
    else:
        problems, models = _by_settings(dataset, [offered] * len(numbers), source)
    if censuses := details.get("censuses"):
        each_census = [{"census": censuses["distinct"][place]} for place in censuses["of_each"]]
    else:
        each_census = [details] * len(numbers)
    problems = [
        with_stored_census(*pair, source) for pair in zip(problems, each_census, strict=True)
    ]
    start = dataset.attrs["diagnostics"]["start"]
    found = ModelSet(
        tuple(replace(problem, start=start) for problem in problems),
        tuple(details["candidates"]),
        np.array(details["weights"]),
        by_settings=details["settings"] is not None,
    )
    return found.traced_as(tuple(models)) if models else found


def _by_settings(
    dataset: Labelled, offered: Sequence[Problem], source: str
) -> tuple[list[Problem], list[Model]]:
    """The draws of a fit differ in numbers alone, so only the first is laid out and traced."""
    details, problems, models = dataset.attrs["details"], list[Problem](), list[Model]()
    for number, settings in enumerate(details["settings"]):
        view = dataset.having({"_probe_results": dataset[f"_probe_results_{number}"]})
        view, problem, model = view.noting(settings=settings), None, None
        if models and details.get("fitted") and _in_numbers_alone(details, number):
            problem = problems[-1].with_numbers(settings)
            model = models[-1].renumbered(problem)
        if not (problem and agrees(view, problem, model)):  # a shock may follow the settings
            problem, model = problem_as_solved(view, offered[number], source)
        problems.append(problem)
        models += [model] if model else []
    return problems, models


def _in_numbers_alone(details: Mapping[str, Any], number: int) -> bool:
    """Whether a candidate is a further draw of the same fit as the one before it."""
    before, this = (x.rpartition(OF_FIT)[0] for x in details["candidates"][number - 1 : number + 1])
    return bool(before == this)


def census_of(problem: Problem) -> dict[str, Any]:
    """Surveys are code, so only their names are kept. They change nothing that was solved."""
    tags = {"tags": {name: [*x] for name, x in problem.tags.items()}} if problem.tags else {}
    return {"surveys": [*problem.surveys], **{n: getattr(problem, n) for n in FIELDWORK}, **tags}


def with_stored_census(problem: Problem, details: Mapping[str, Any], source: str) -> Problem:
    """A file of format 1 has no census, but for an adaptive policy its CV."""
    cv = details.get("learning", {}).get("census_cv", 0.0)
    census: dict[str, Any] = {name: entry.value for name, entry in FIELDWORK.items()}
    census |= details.get("census", {"surveys": [], "census_cv": cv})
    if missing := [name for name in census["surveys"] if name not in problem.surveys]:
        raise DifferentModelError(
            f"'{source}' allows for the errors of the survey '{missing[0]}', which "
            f"'{problem.name}' does not have. Solve again."
        )
    census["surveys"] = {name: problem.surveys[name] for name in census["surveys"]}
    census["tags"] = {**problem.tags, **{n: Tags(*x) for n, x in census.get("tags", {}).items()}}
    return replace(problem, **census)


def _parts(table: Table) -> list[tuple[str, np.ndarray]]:
    return [
        (part, getattr(table if hasattr(table, part) else table.transitions, part))
        for part in _TABLE_PARTS
    ]


def _stored_table(dataset: Labelled, number: int) -> Problem:
    state, action, reward, terminal, *rows = (
        dataset[f"_table_{number}_{part}"].values for part in _TABLE_PARTS
    )
    states, actions = (stored_axes(dataset, f"{name}s")[name] for name in ("state", "action"))
    transitions = scipy.sparse.csr_array(tuple(rows), shape=(len(state), len(states)))
    return table_problem(
        Table.checked(state, action, reward, transitions, len(actions)),
        terminal=terminal,
        state_names=states.names or None,
        action_names=actions.names or None,
        name=dataset.attrs["problem"],
        criterion=dataset.attrs["criterion"],
        discount=dataset.attrs.get("discount"),
        horizon=dataset.attrs.get("horizon"),
    )
