"""The one writer and the one reader of a solved policy."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mdp import InputError, Problem, Solution
from mdp.advice import Tabulated
from mdp.files import Labelled, require_writable
from mdp.model import classify
from mdp.precision import in_float64
from mdp.rivals import Learning, led
from mdp.stating import LEARNT_MEAN, WEIGHTED_MEAN, WORST_CASE
from policies.censuses.history import HistoryRows
from policies.interface import Policy
from policies.kinds import KINDS, as_policy
from policies.limited.lottery import Limited
from policies.limited.penalised import LimitPrices
from policies.solved import SolvedPolicy
from policies.storage.container import read_container, write_container
from policies.storage.model_sets import (
    census_of,
    require_restorable,
    stored_models,
    with_candidates,
)
from policies.storage.provenance import with_provenance
from policies.storage.safeguards import with_safeguards
from policies.storage.stored_table import StoredTable

# These list their candidates, and their continuation has an axis for members.
AMONG_RIVALS = ("robust", "adaptive")
FIRST_YEAR_CAVEAT = (
    "The table holds the first year's advice for an exact count, before anything has been learnt."
)


def save(policy: Solution | Policy, path: str | Path) -> None:
    """Write a netCDF policy file. An earlier file stays whole until the new one is complete."""
    write_container(policy_dataset(policy), path)


def load(path: str | Path, problem: Problem | None = None) -> Policy:
    """The policy in a file. With its problem it looks ahead, and without it reads its table."""
    return stored_policy(read_container(path), problem, Path(path).name)


def require_policy_path(path: Path, noun: str = "policy") -> None:
    """Refuse, before a solve, a place that its policy could not be written to."""
    if require_writable(path).suffix.lower() != ".nc":
        remedy = "For a spreadsheet, use --csv" if noun == "policy" else "Change its ending"
        raise InputError(f"A {noun} file ends in .nc, but '{path}' does not. {remedy}.")


@in_float64
def policy_dataset(given: Solution | Policy) -> Labelled:
    policy = as_policy(given)
    if isinstance(policy, Limited):
        return policy.to_dataset()
    if not isinstance(policy, SolvedPolicy):
        raise InputError(
            f"Only a solved policy can be saved, but '{policy.name}' is not one. "
            "Give a rule by its name and settings wherever a policy file would go."
        )
    solution, problem, kind = policy.solution, policy.problem, policy.kind
    if solution.search or policy.learns:
        require_restorable(policy.candidates)
    model = None if solution.listed else policy.candidates.model
    tabled = kind != "hedged" and not solution.search
    dataset = solution.labelled() if tabled or solution.listed else Labelled()
    dataset = dataset.having(_numbers(solution, kind)).noting(
        kind="searched" if solution.search and kind == "optimal" else kind,
        diagnostics=solution.diagnostics,
        **({"details": details} if (details := _details(policy)) else {}),
        **({"table_caveat": FIRST_YEAR_CAVEAT} if policy.learns else {}),
    )
    about = solution.start if solution.search else None
    dataset = with_provenance(dataset, problem, model, about)
    if kind in AMONG_RIVALS:
        dataset = with_candidates(dataset, policy.candidates, about)
    if not tabled:
        return dataset
    extinct = classify(model)[1] if model else np.zeros(solution.value.shape[-1])
    dataset = dataset.having({"_extinct": ("_node", extinct.astype(np.int8))})
    return with_safeguards(dataset, problem, solution.rule) if model else dataset


def _numbers(solution: Solution, kind: str) -> dict[str, Any]:
    numbers: dict[str, Any] = {
        "_continuation": (("_period", "_entry"), solution.continuation[:, 0])
    }
    if kind in AMONG_RIVALS and not solution.search:
        numbers["_continuation"] = ("_period", "_member", "_entry"), solution.continuation
    if solution.unpenalised is not None:
        dims, values = numbers["_continuation"]
        numbers["_unpenalised"] = dims, solution.unpenalised.reshape(values.shape)
    if solution.gain_by_state is not None:
        numbers["gain"] = "state", solution.gain_by_state
    if solution.regret is not None:
        numbers["_regret"] = ("_period", "_regret_entry"), solution.regret
    return numbers


def _details(policy: SolvedPolicy) -> dict[str, Any]:
    solution, details = policy.solution, dict[str, Any]()
    if policy.kind != "optimal":
        details["census"] = census_of(policy.problem)
    if isinstance(solution.penalising, LimitPrices):
        details |= vars(solution.penalising)
    if policy.kind == "robust":
        details["weighted"] = solution.objective.weighs
    if solution.learning:
        details["learning"] = vars(solution.learning)
        details["escapement"] = solution.escapement
        details["mean_gain"] = solution.mean_gain
        details["fitted"] = policy.fitted and policy.fitted.to_data()
    return details


@in_float64
def stored_policy(
    dataset: Labelled, problem: Problem | None, name: str, rivals: Sequence[Problem] = ()
) -> Policy:
    kind, details = dataset.attrs["kind"], dataset.attrs.get("details", {})
    if kind not in (*KINDS, "searched", "limited"):
        raise InputError(
            f"'{name}' holds a policy of the kind '{kind}', which this version cannot read. "
            "Upgrade harvest-mdp."
        )
    models = stored_models(dataset, problem, name, rivals)
    if models is None:
        if not has_table(dataset):
            raise _needs_model(dataset, name)
        return StoredTable(dataset, name)
    if kind == "limited":
        return Limited.restored(dataset, models, name)
    diagnostics, continuation = dataset.attrs["diagnostics"], dataset["_continuation"].values
    mean = WEIGHTED_MEAN if details.get("weighted", True) else WORST_CASE
    solution = Solution(
        **{**diagnostics, "notes": tuple(diagnostics["notes"])},
        models=led(models) if len(models) > 1 and not diagnostics.get("search") else models,
        objective=LEARNT_MEAN if kind == "adaptive" else mean,
        continuation=continuation if continuation.ndim == 3 else continuation[:, None],
        escapement=tuple(details.get("escapement", ())),
        learning=Learning(**details["learning"]) if kind == "adaptive" else None,
        mean_gain=details.get("mean_gain"),
        regret=dataset["_regret"].values if "_regret" in dataset else None,
    )
    if "prices" in details:
        solution = replace(
            solution,
            penalising=LimitPrices(tuple(details["limits"]), tuple(details["prices"])),
            unpenalised=dataset["_unpenalised"].values.reshape(solution.continuation.shape),
        )
    if models.problem.table and kind not in AMONG_RIVALS:
        solution = _with_table_results(solution, dataset)
    fitted = HistoryRows.from_data(details["fitted"]) if details.get("fitted") else None
    return KINDS["optimal" if kind == "searched" else kind].around(solution, name, fitted)


def _with_table_results(solution: Solution, dataset: Labelled) -> Solution:
    """They are read back as they are, since a lookahead would add nothing."""
    value, table = dataset["value"].values, solution.problem.table
    if table and "period" in dataset.sizes:
        value = np.vstack([value, table.terminal])
    return replace(
        solution,
        gain_by_state=dataset["gain"].values if "gain" in dataset else None,
        tabulated=Tabulated(value, {"action": dataset["action"].values}),
    )


def _needs_model(dataset: Labelled, name: str) -> InputError:
    kinds = {"hedged": "a hedged policy", "limited": "a policy within risk limits"}
    return InputError(
        f"'{name}' holds {kinds.get(dataset.attrs['kind'], 'a searched policy')}, which needs the "
        f"model that it was solved for, unchanged: '{dataset.attrs['problem']}'. Name that model "
        "(for `advise`, with --problem), or solve again."
    )


def has_table(stored: Labelled) -> bool:
    """That of a hedged or a searched policy is slow to work out, and a limited one has none."""
    return "_extinct" in stored


def table_of(policy: Policy | Solution, stored: Labelled) -> Labelled:
    if has_table(stored):
        return stored
    solved = as_policy(policy)
    if not isinstance(solved, SolvedPolicy):
        raise InputError("This policy has no table to export. Use `harvest-mdp advise` on it.")
    return solved.labelled()


def export_table(dataset: Labelled, path: str | Path) -> None:
    """Write one row for each valid node, to CSV or xlsx: its state, value, actions and quotas."""
    from mdp.files import write_sheet

    public = dataset.to_xarray().filter_by_attrs(role=lambda role: role is not None)
    dims = next(iter(public.values())).dims
    table = public.to_dataframe(dim_order=dims).dropna().reset_index()
    for name in table:
        if names := np.atleast_1d(public[name].attrs.get("names", [])).tolist():
            table[name] = [names[int(number)] for number in table[name]]
    write_sheet(table, path)
