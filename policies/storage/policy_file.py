"""Saving a policy as a file, and opening one again by its `kind`."""

import importlib
from pathlib import Path
from typing import Any

import numpy as np

from mdp import InputError, Problem, Solution
from mdp.advice import Tabulated
from mdp.files import Labelled, require_writable
from mdp.model import classify
from mdp.stating import Table
from policies.interface import Policy
from policies.optimal import Optimal
from policies.storage.container import read_container, write_container
from policies.storage.provenance import problem_as_solved, with_provenance
from policies.storage.safeguards import with_safeguards
from policies.storage.stored_table import StoredTable

# The module whose `stored_policy(dataset, problem, name)` opens each kind other than "optimal".
# A policy of such a kind has a method `to_dataset`, which sets the attribute `kind`.
KINDS = {
    "hedged": "policies.rivals.hedged",
    "robust": "policies.rivals.robust",
    "adaptive": "policies.rivals.adaptive",
    "limited": "policies.limited.lottery",
}

SEARCHED = "searched"
DIAGNOSTICS = (
    "method",
    "algorithm",
    "iterations",
    "residual",
    "error_bound",
    "seconds",
    "start",
    "gain",
    "notes",
)


def diagnostics_of(solution: Solution) -> dict[str, Any]:
    return {
        name: getattr(solution, name)
        for name in (*DIAGNOSTICS, *["search"] * bool(solution.search))
    }


def save(policy: Solution | Policy, path: str | Path) -> None:
    """Write a netCDF policy file. An earlier file stays whole until the new one is complete."""
    write_container(policy_dataset(policy), path)


def policy_dataset(policy: Solution | Policy) -> Labelled:
    if hasattr(policy, "to_dataset"):
        own: Any = policy
        dataset = own.to_dataset()
        has_table = "_extinct" in dataset
        return with_safeguards(dataset, own.problem, own._lookahead) if has_table else dataset
    solution = policy.solution if isinstance(policy, Optimal) else policy
    if not isinstance(solution, Solution):
        raise InputError(
            f"Only a solved policy can be saved, but '{solution.name}' is not one. "
            "Give a rule by its name and settings wherever a policy file would go."
        )
    return solution_dataset(solution)


def require_policy_path(path: Path, noun: str = "policy") -> None:
    """Refuse, before a solve, a place that its policy could not be written to."""
    if require_writable(path).suffix.lower() != ".nc":
        remedy = "For a spreadsheet, use --csv" if noun == "policy" else "Change its ending"
        raise InputError(f"A {noun} file ends in .nc, but '{path}' does not. {remedy}.")


def solution_dataset(solution: Solution) -> Labelled:
    if solution.search:
        return solved_dataset(solution).noting(kind=SEARCHED)
    model = None if solution.problem.table else solution._model
    extinct = classify(model)[1] if model else np.zeros(solution.value.shape[-1])
    table = solution._labelled().having({"_extinct": ("_node", extinct.astype(np.int8))})
    dataset = solved_dataset(solution, table).noting(kind="optimal")
    return with_safeguards(dataset, solution.problem, solution._lookahead) if model else dataset


def solved_dataset(solution: Solution, table: Labelled | None = None) -> Labelled:
    """All that `stored_solution` needs."""
    problem = solution.problem
    dataset = solution._labelled() if problem.table and table is None else table or Labelled()
    dataset = dataset.having({"_continuation": (("_period", "_entry"), solution._continuation)})
    if solution.gain_by_state is not None:
        dataset = dataset.having({"gain": ("state", solution.gain_by_state)})
    dataset = dataset.noting(diagnostics=diagnostics_of(solution))
    return with_provenance(
        dataset,
        problem,
        None if problem.table else solution._model,
        solution.search and solution.start,
    )


def needs_model(dataset: Labelled, name: str, kind: str) -> InputError:
    return InputError(
        f"'{name}' holds {kind}, which needs the model that it was solved for, unchanged: "
        f"'{dataset.attrs['problem']}'. Name that model (for `advise`, with --problem), or solve "
        "again."
    )


def require_stored_table(dataset: Labelled, name: str) -> None:
    if dataset.attrs["diagnostics"].get("search"):
        raise needs_model(dataset, name, "a searched policy")


def load(path: str | Path, problem: Problem | None = None) -> Policy:
    """The policy in a file. With its problem it looks ahead, and without it reads its table."""
    return stored_policy(read_container(path), problem, Path(path).name)


def stored_policy(dataset: Labelled, problem: Problem | None, name: str) -> Policy:
    kind = dataset.attrs["kind"]
    if kind in KINDS:
        return importlib.import_module(KINDS[kind]).stored_policy(dataset, problem, name)
    if kind not in ("optimal", SEARCHED):
        raise InputError(
            f"'{name}' holds a policy of the kind '{kind}', which this version cannot read. "
            "Upgrade harvest-mdp."
        )
    if problem is None:
        require_stored_table(dataset, name)
        return StoredTable(dataset, name)
    return Optimal(stored_solution(dataset, problem, name), name)


def stored_solution(dataset: Labelled, problem: Problem, name: str) -> Solution:
    solved, model = problem_as_solved(dataset, problem, name)
    diagnostics = dataset.attrs["diagnostics"]
    return Solution(
        problem=solved,
        **{**diagnostics, "notes": tuple(diagnostics["notes"])},
        _traced=model,
        _continuation=dataset["_continuation"].values,
        **(_table_results(dataset, solved.table) if solved.table else {}),
    )


def _table_results(dataset: Labelled, table: Table) -> dict[str, Any]:
    """A table's results are read back as they are, since a lookahead would add nothing."""
    value = dataset["value"].values
    if "period" in dataset.sizes:
        value = np.vstack([value, table.terminal])
    return {
        "gain_by_state": dataset["gain"].values if "gain" in dataset else None,
        "_tabulated": Tabulated(value, {"action": dataset["action"].values}),
    }


def has_table(stored: Labelled) -> bool:
    """That of a hedged or a searched policy is slow to work out, so its file has none."""
    return stored.attrs["kind"] != "hedged" and not stored.attrs["diagnostics"].get("search")


def table_of(policy: Any, stored: Labelled) -> Labelled:
    return (
        stored
        if has_table(stored)
        else (policy.solution if isinstance(policy, Optimal) else policy)._labelled()
    )


def export_table(dataset: Labelled, path: str | Path) -> None:
    """Write one row for each valid node, to CSV or xlsx: its state, value, actions and quotas."""
    from mdp.files import write_sheet

    public = dataset.to_xarray().filter_by_attrs(role=lambda role: role is not None)
    if not public:
        raise InputError("This policy has no table to export. Use `harvest-mdp advise` on it.")
    dims = next(iter(public.values())).dims
    table = public.to_dataframe(dim_order=dims).dropna().reset_index()
    for name in table:
        if names := np.atleast_1d(public[name].attrs.get("names", [])).tolist():
            table[name] = [names[int(number)] for number in table[name]]
    write_sheet(table, path)
