"""Recording which problem a policy was solved for, and recognising that problem again.

A file holds no code. It holds the settings, the axes, and what the equations gave at a sample
of states and actions, so that a model that has since been edited is not mistaken for it.
A TOML model is data, so the file holds that too.
"""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from mdp import Axis, InputError, Problem
from mdp.advice import QuotaWording, one_year, quota_names, quotas_of, warn_of
from mdp.files import Labelled
from mdp.model import Grid, Model, Point
from policies.interface import require_fit

PROBES = 512
# Larger arrays are part of a model, not settings of it.
LARGEST_SETTING = 1000
_GROUPS = ("states", "actions", "after")


class DifferentModelError(InputError):
    """The problem on offer is not the one that a policy file was solved for."""


@runtime_checkable
class Corrected(Protocol):
    """The layout of a model whose equations we have corrected since files were stored."""

    def before_correction(self, problem: Problem) -> tuple[Problem, str] | None:
        """The problem as it was, if it differed, and any fault that matters at its settings."""


def with_provenance(
    dataset: Labelled, problem: Problem, model: Model | None, about: Point | None = None
) -> Labelled:
    """The equations are probed at nodes of the grid, or else in states `about` a given one."""
    axes: dict[str, Any] = {}
    variables: dict[str, Any] = {}
    for group in _GROUPS:
        axes[group] = {}
        for name, axis in (getattr(problem, group) or {}).items():
            variables[f"_{group}_{name}"] = (f"_{group}_{name}_node", axis.nodes)
            fields = ("spacing", "unit", "label", "names")
            axes[group][name] = {field: getattr(axis, field) for field in fields}
    random = np.random.default_rng(0)
    if about:
        variables["_probe_points"] = (
            ("_probe_part", "_probe"),
            _points_about(problem, about, random),
        )
    else:
        sizes = (Grid.of(problem.states).size, Grid.of(problem.actions).size)
        variables["_probe_nodes"] = (
            ("_probe_part", "_probe"),
            np.stack([random.integers(n, size=PROBES) for n in sizes]),
        )
    probes = {name: variable[1] for name, variable in variables.items()}
    variables["_probe_results"] = (("_probe", "_probe_result"), _probe(problem, model, probes))
    settings = {
        name: np.asarray(value).tolist()
        for name, value in problem.settings.items()
        if np.size(value) <= LARGEST_SETTING
    }
    objective = {"discount": problem.discount, "horizon": problem.horizon}
    return dataset.having(variables).noting(
        problem=problem.name,
        settings=settings,
        axes=axes,
        criterion=problem.criterion,
        **{name: figure for name, figure in objective.items() if figure is not None},
        caveat=problem.caveat,
        valid_rule=problem.valid_rule,
        reward_unit=problem.reward_unit,
        measure=problem.aim.measure,
        quotas={name: asdict(quota) for name, quota in quotas_of(problem).items()},
        **({"toml_source": problem.toml_source} if problem.toml_source else {}),
    )


def stored_axes(dataset: Labelled, group: str) -> dict[str, Axis]:
    return {
        name: Axis(dataset[f"_{group}_{name}"].values, **{**about, "names": tuple(about["names"])})
        for name, about in dataset.attrs["axes"][group].items()
    }


def is_toml(dataset: Labelled) -> bool:
    """Whether the model was TOML. Format 1 shows it only by the settings that such models have."""
    about = dataset.attrs
    if about.get("format_version") != 1:
        return "toml_source" in about
    marks = {"extinction_threshold", *(f"{name}_most" for name in about["axes"]["actions"])}
    return marks <= about["settings"].keys()


def stored_quotas(dataset: Labelled) -> dict[str, QuotaWording]:
    if "quotas" in dataset.attrs:
        return {name: QuotaWording(**about) for name, about in dataset.attrs["quotas"].items()}
    tables = (table.attrs for table in dataset.in_role("quota").values())
    return {
        x["name"]: QuotaWording.of(x["name"], x["long_name"], x["units"], is_toml(dataset))
        for x in tables
    }


def problem_as_solved(
    dataset: Labelled, offered: Problem, source: str
) -> tuple[Problem, Model | None]:
    """`offered` with the file's settings, axes and criterion, if its equations still agree.

    A file from before a correction keeps the equations that its values were found with.
    """
    about = dataset.attrs
    settings = {name: value for name, value in about["settings"].items() if name in offered.params}
    axes: dict[str, Any] = {group: stored_axes(dataset, group) or None for group in _GROUPS}
    try:
        problem = offered.with_settings(**settings)
        require_fit(source, axes["states"], axes["actions"], problem)
        objective: dict[str, Any] = {
            name: about.get(name) for name in ("criterion", "discount", "horizon")
        }
        problem = replace(problem, **axes, **objective)
        model = None if problem.table else Model.of(problem)
    except InputError as error:
        raise DifferentModelError(str(error)) from error
    if agrees(dataset, problem, model):
        return problem, model
    layout = problem.layout
    if isinstance(layout, Corrected) and (earlier := layout.before_correction(problem)):
        problem, fault = earlier
        if agrees(dataset, problem, model := Model.of(problem)):
            note = (
                f"'{source}' was solved by an earlier release, in which {fault}. It still decides "
                "on that belief, so solve again."
            )
            warn_of([note] if fault else [])
            return problem, model
    raise DifferentModelError(
        f"'{source}' was solved for equations other than those that '{offered.name}' has now. "
        "Solve again, or leave the problem out to use the stored table."
    )


def agrees(dataset: Labelled, problem: Problem, model: Model | None) -> bool:
    about = dataset.attrs
    now = _probe(problem, model, {name: dataset[name].values for name in dataset})
    then = dataset["_probe_results"].values
    if "toml_source" not in about:  # whoever names a model may have reworded its quotas
        now, then = now[:, :-1], then if about.get("format_version") == 1 else then[:, :-1]
    return now.shape == then.shape and np.allclose(now, then, 1e-8, 1e-12, equal_nan=True)


def _points_about(
    problem: Problem, state: Mapping[str, float], random: np.random.Generator
) -> np.ndarray:
    """A row for each state and then each action."""
    rows = [*Grid.of(problem.states).about(dict(state), PROBES, random).values()]
    return np.array(rows + [random.choice(axis.nodes, PROBES) for axis in problem.actions.values()])


def _probe(problem: Problem, model: Model | None, probes: Point) -> np.ndarray:
    """A row for each probe. The last column, which format 1 lacks, stands for the quotas."""
    quotas = np.zeros(
        np.shape(probes["_probe_points" if "_probe_points" in probes else "_probe_nodes"])[1]
    )
    if problem.table:  # all of it is fingerprinted, and nothing need be traced
        digest = np.frombuffer(problem.table.digest(), np.uint8)
        return np.column_stack([np.tile(digest, (len(quotas), 1)), quotas])
    assert model
    times = np.arange(len(quotas)) % (problem.horizon or 1)
    if "_probe_points" in probes:
        rows = iter(np.asarray(probes["_probe_points"]))
        states, actions = (
            {name: next(rows) for name in grid.names} for grid in (model.states, model.actions)
        )
    else:
        states, actions = map(
            Grid.node, (model.states, model.actions), np.asarray(probes["_probe_nodes"])
        )
    year = one_year(model, states, actions, times)
    for weight, name in enumerate(quota_names(problem, year.outputs), start=1):
        quotas += weight * np.where(year.allowed, year.outputs[name], 0.0)
    return np.column_stack([year.summary, quotas])
