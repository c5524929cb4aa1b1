"""Loading a problem from a Python file that the user has named."""

import sys
import types
from pathlib import Path

from mdp import InputError, Problem
from mdp.files.text import read_text
from mdp.mistakes import explained


def read_python(path: Path) -> Problem:
    source = read_text(path)
    module = types.ModuleType(f"_harvest_model_{path.stem}")
    module.__file__ = str(path.resolve())
    # Dataclasses look their module up by name, and a model may import its neighbours.
    sys.modules[module.__name__] = module
    folder, imported = path.resolve().parent, set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        with explained("the model file"):
            exec(compile(source, module.__file__, "exec"), module.__dict__)
    finally:
        sys.path.remove(str(folder))
        del sys.modules[module.__name__]
        # Or a model in another folder would get this one's `rates.py` in place of its own.
        for name in sys.modules.keys() - imported:
            if getattr(sys.modules[name], "__file__", None) == str(folder / f"{name}.py"):
                del sys.modules[name]
    problem = getattr(module, "problem", None)
    if not isinstance(problem, Problem):
        raise InputError(f"'{path}' does not define `problem`. End it with problem = Problem(...).")
    return problem
