"""Refusing a cluster whose software could not read our cells, or would give other results."""

import sys
from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING

from evaluation.cells.fingerprint import LIBRARIES
from mdp import InputError
from mdp.model import source_digest

if TYPE_CHECKING:
    from distributed import Client

_REMEDY = "Install the same versions on every machine, and start the cluster again."


def versions() -> dict[str, str]:
    """Of the libraries as imported, since an upgrade does not reach a running process."""
    libraries = (*LIBRARIES, "cloudpickle", "distributed")
    return {
        "Python": "{}.{}".format(*sys.version_info),  # bytecode is fixed within a minor version
        **{name: import_module(name).__version__ for name in libraries},
        "harvest-mdp": f"source {source_digest()[:12]}",
    }


def require_same(who: str, theirs: Mapping[str, str], ours: Mapping[str, str]) -> None:
    differences = [
        f"{name} {theirs[name]} there and {version} here"
        for name, version in ours.items()
        if theirs.get(name, version) != version
    ]
    if differences:
        raise InputError(
            f"{who} has different versions, so its results could not be trusted: "
            f"{'; '.join(differences)}. {_REMEDY}"
        )


def require_same_throughout(client: "Client") -> None:
    """Before any cell is sent, while a worker that cannot even read one can still say why."""
    ours = versions()
    scheduler = client.sync(client.scheduler.versions)["packages"]
    require_same("The scheduler", {"distributed": scheduler["distributed"]}, ours)
    for address, theirs in client.run(versions, on_error="return").items():
        if isinstance(theirs, ImportError):
            raise InputError(
                f"The worker at {address} cannot import this version of harvest-mdp: {theirs}. "
                f"{_REMEDY}"
            )
        if isinstance(theirs, Mapping):  # one that has just left is no fault
            require_same(f"The worker at {address}", theirs, ours)
