"""Noticing a user's file that hides one of our packages, whose names are everyday words.

It stands outside them all, since any of them may be the one that is hidden.
"""

import importlib.util
import sys
import warnings
from pathlib import Path

# Each needs those before it.
PACKAGES = ("mdp", "policies", "problems", "evaluation", "harvest_mdp")


def require_ours(package: str) -> None:
    """Refuse if a package that this one needs is hidden. Of one that it does not, warn."""
    home = Path(__file__).resolve().parent
    for name in PACKAGES:
        loaded = sys.modules.get(name)
        spec = getattr(loaded, "__spec__", None) if loaded else importlib.util.find_spec(name)
        found = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if not found or Path(found).resolve() == home / name / "__init__.py":
            continue
        file = Path(found).parent if Path(found).name == "__init__.py" else found
        message = f"'{file}' hides the package `{name}` of harvest-mdp. Give yours another name."
        if PACKAGES.index(name) < PACKAGES.index(package):
            raise ImportError(message, name=name, path=str(file))
        if package == PACKAGES[0]:
            warnings.warn(message, stacklevel=3)
