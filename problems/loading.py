"""Finding a problem, or a policy and the problem that it was solved for, by name."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mdp import InputError, ModelWarning, Problem
from mdp.errors import unknown_name
from mdp.files import Labelled
from mdp.tables import load_table
from policies import Policy
from policies.mapped import through_census
from policies.policy_file import stored_policy
from policies.rules.notation import RULES, read_rule
from policies.storage.container import read_container
from policies.storage.model_sets import held_models
from policies.storage.provenance import DifferentModelError
from policies.storage.stored_table import StoredTable
from problems.catalogue import BUILT_IN, built_in
from problems.python_file import read_python


def _read_toml(path: Path) -> Problem:
    from problems.toml_model.reading import read_toml  # pydantic is slow to import

    return read_toml(path)


READERS: dict[str, Callable[[Path], Problem]] = {
    ".py": read_python,
    ".toml": _read_toml,
    ".json": load_table,
    ".npz": load_table,
}


def load(source: str | Path, /, **settings: Any) -> Problem:
    """A built-in problem by name, or a model file, with any settings changed."""
    problem = built_in(str(source)) if str(source) in BUILT_IN else _read(Path(source))
    if problem.overridden:  # what the model's own file sets is the model's own
        problem = replace(problem, overridden={})
    return problem.with_settings(**settings) if settings else problem


def _read(path: Path) -> Problem:
    suffix = path.suffix.lower()
    if not suffix:
        raise unknown_name("built-in problem", str(path), BUILT_IN)
    if suffix not in READERS:
        raise InputError(
            f"'{path}' is not a model. Give a built-in name, or a file ending in "
            f"{', '.join(READERS)}."
        )
    problem = READERS[suffix](path)
    return replace(problem, name=path.stem) if problem.name == Problem.name else problem


def load_policy(path: str | Path, problem: Problem | None = None) -> Policy:
    """The policy in a file, with `problem` as its model, or else the one it holds or names."""
    return opened_policy(read_container(path), Path(path).name, problem)


def opened_policy(dataset: Labelled, name: str, problem: Problem | None = None) -> Policy:
    """`load_policy`, for a file that has already been read."""
    if sources := held_models(dataset):
        rivals = [stored_model(dataset.noting(toml_source=x, settings={}), name) for x in sources]
        return stored_policy(dataset, None, name, [*filter(None, rivals)])
    if problem is not None:
        policy = stored_policy(dataset, problem, name)
        if dataset.attrs["kind"] not in ("robust", "adaptive"):  # they hold several beliefs
            _tell_of_other_settings(dataset.attrs["settings"], problem, name)
        return policy
    if held := stored_model(dataset, name):
        with suppress(DifferentModelError):
            return stored_policy(dataset, held, name)
    return stored_policy(dataset, None, name)


def stored_model(dataset: Labelled, name: str) -> Problem | None:
    if "toml_source" in dataset.attrs:
        from problems.toml_model.reading import restore_toml

        solved = {} if dataset.attrs["kind"] == "fit" else dataset.attrs["settings"]
        return restore_toml(dataset.attrs["toml_source"], name, solved.get("density_loss"))
    return built_in(dataset.attrs["problem"]) if dataset.attrs["problem"] in BUILT_IN else None


def _tell_of_other_settings(solved: Mapping[str, Any], problem: Problem, name: str) -> None:
    now = {key: np.asarray(value).tolist() for key, value in problem.settings.items()}
    differing = [key for key in solved if key in now and solved[key] != now[key]]
    if differing:
        then, today = (
            ", ".join(f"{key}={str(values[key]).removesuffix('.0')}" for key in differing)
            for values in (solved, now)
        )
        warnings.warn(
            f"'{name}' was solved for {then}, and still decides on that belief. "
            f"Here '{problem.name}' has {today}.",
            ModelWarning,
            stacklevel=4,
        )


def policy_for(world: Problem, text: str) -> Policy:
    """A rule or a policy file, to be run in `world`, which need not be what it was solved for."""
    kind = text.partition(":")[0].strip()
    is_file = Path(text).suffix.lower() == ".nc" or Path(text).is_file()
    if kind in RULES or kind in world.rules or not is_file:
        return read_rule(text, world)
    dataset, name = read_container(text), Path(text).name
    if dataset.attrs.get("details", {}).get("fitted") and world.draws is None:
        note = f"'{name}' was solved for a fit, but this world is not that fit. Did you mean --fit?"
        warnings.warn(note, ModelWarning, stacklevel=2)
    with suppress(DifferentModelError):
        return through_census(opened_policy(dataset, name, world), world)
    policy = opened_policy(dataset, name)
    if isinstance(policy, StoredTable):
        warnings.warn(
            f"'{text}' was solved for another model, which is not at hand. Its actions are read "
            "from its stored table.",
            ModelWarning,
            stacklevel=2,
        )
    return through_census(policy, world)
