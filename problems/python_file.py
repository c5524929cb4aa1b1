"""Loading a problem from a Python file that the user has named."""

import sys
import types
from contextlib import redirect_stdout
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
    sys.path.insert(0, str(path.resolve().parent))
    try:
        # A stray print must not end up in the middle of --json output.
        with explained("the model file"), redirect_stdout(sys.stderr):
            exec(compile(source, module.__file__, "exec"), module.__dict__)
    finally:
        sys.path.remove(str(path.resolve().parent))
        del sys.modules[module.__name__]
    problem = getattr(module, "problem", None)
    if not isinstance(problem, Problem):
        raise InputError(f"'{path}' does not define `problem`. End it with problem = Problem(...).")
    return problem
