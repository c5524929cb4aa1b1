"""What the files of robust and adaptive policies share: a table, and every candidate's origin."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from mdp import InputError, Problem
from mdp.advice import tabulate, to_dataset
from mdp.belief import Candidates
from mdp.files import Labelled
from mdp.model import classify
from mdp.stating import FIELDWORK, Table
from mdp.tables import table_problem
from policies.storage.provenance import (
    DifferentModelError,
    problem_as_solved,
    stored_axes,
    with_provenance,
)

_TABLE_PARTS = ("state", "action", "reward", "terminal", "data", "indices", "indptr")


def can_be_restored(candidates: Candidates) -> bool:
    """Settings and tables fit in a file. Rival equations do not, since a file holds no code."""
    return candidates.by_settings or all(problem.table for problem in candidates.problems)


def require_restorable(candidates: Candidates) -> None:
    if not can_be_restored(candidates):
        raise InputError(
            "An adaptive or searched policy for separate model files cannot be saved, since a "
            "policy "
            "file holds no code. Write the rivals as one model, with a setting that chooses "
            "among them."
        )


def rivals_dataset(
    kind: str,
    candidates: Candidates,
    lookahead: Any,
    continuation: np.ndarray,
    diagnostics: Mapping[str, Any],
    details: Mapping[str, Any],
) -> Labelled:
    problem, model = candidates.problem, candidates.model
    searched = diagnostics["start"] if diagnostics.get("search") else None
    if searched:
        require_restorable(candidates)
        table = Labelled()
        variables: dict[str, Any] = {"_continuation": (("_period", "_entry"), continuation)}
    else:
        table = to_dataset(problem, model, tabulate(problem, lookahead, candidates))
        variables = {"_continuation": (("_period", "_member", "_entry"), continuation)}
        variables["_extinct"] = "_node", classify(model)[1].astype(np.int8)
    settings = []
    for number, (each, own) in enumerate(zip(candidates.problems, candidates.models, strict=True)):
        origin = with_provenance(Labelled(), each, own, searched)
        variables[f"_probe_results_{number}"] = origin["_probe_results"]
        settings.append(origin.attrs["settings"])
        for part, values in _parts(each.table) if each.table else ():
            variables[f"_table_{number}_{part}"] = (f"_table_{number}_{part}_entry", values)
    listed = {
        "candidates": candidates.labels,
        "weights": candidates.weights.tolist(),
        "settings": settings if candidates.by_settings else None,
        "census": census_of(problem),
    }
    about = {"kind": kind, "diagnostics": dict(diagnostics), "details": {**listed, **details}}
    return with_provenance(table.having(variables).noting(**about), problem, model, searched)


def stored_candidates(dataset: Labelled, offered: Problem | None, source: str) -> Candidates | None:
    """The candidates as they were solved, or nothing if their model is not at hand."""
    details = dataset.attrs["details"]
    numbers = range(len(details["candidates"]))
    if all(f"_table_{number}_state" in dataset for number in numbers):
        problems = [_stored_table(dataset, number) for number in numbers]
    elif offered is None:
        return None
    elif details["settings"] is None:
        raise DifferentModelError(
            f"'{source}' was solved for several models, and '{offered.name}' is only one. "
            "Leave the problem out to use the stored table."
        )
    else:
        views = (
            dataset.having({"_probe_results": dataset[f"_probe_results_{number}"]}).noting(
                settings=details["settings"][number]
            )
            for number in numbers
        )
        problems = [problem_as_solved(view, offered, source)[0] for view in views]
    problems = [with_stored_census(each, details, source) for each in problems]
    return Candidates(
        tuple(replace(each, start=dataset.attrs["diagnostics"]["start"]) for each in problems),
        tuple(details["candidates"]),
        np.array(details["weights"]),
        by_settings=details["settings"] is not None,
    )


def census_of(problem: Problem) -> dict[str, Any]:
    """Surveys are code, so only their names are kept. They change nothing that was solved."""
    return {"surveys": [*problem.surveys], **{name: getattr(problem, name) for name in FIELDWORK}}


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
