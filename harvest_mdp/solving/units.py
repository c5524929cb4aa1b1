"""`solve-policy --fit FOLDER`: a policy for each unit, and one table of their quotas."""

import os
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import problems
from harvest_mdp.by_unit import UnitOutcome, each_in, refuse_for_units, show_units
from harvest_mdp.flags.output import OutputFlags
from harvest_mdp.flags.problem import ProblemFlags
from harvest_mdp.printing.advice import as_row
from harvest_mdp.solving.in_doubt import DoubtFlags
from harvest_mdp.solving.plain import Request
from harvest_mdp.solving.within_limits import LimitFlags, solved_as_asked
from mdp import InputError
from policies.solved import SolvedPolicy
from policies.storage.unit_folders import UnitFolder


def solve_units(
    flags: ProblemFlags,
    doubts: DoubtFlags,
    limits: LimitFlags,
    output: OutputFlags,
    out: Path | None,
    method: str,
    seed: int,
) -> None:
    """Several folders hold rival fits of the same units."""
    refuse_for_units({"--figure": output.figure, "--frontier": limits.frontier})
    folders, stated = _folders(flags.fit or [], out), problems.load(flags.problem)
    with ExitStack() as stack:
        place = out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        solved = UnitFolder.begun(place, folders[0].column, folders[0].files)

        def work(unit: str) -> UnitOutcome:
            its_own = replace(flags, fit=[folder.require(unit) for folder in folders])
            problem, path = doubts.declared_in(its_own.load(stated)), solved.file_of(unit)
            request = Request(its_own, problem, method, path, OutputFlags(json=True), seed)
            facts = solved_as_asked(request, doubts, limits, lambda stage: None)
            policy = problems.load_policy(path, None if stated.toml_source else stated)
            assert isinstance(facts, dict) and isinstance(policy, SolvedPolicy)
            advice, trail = policy.advised(policy.fitted_history)
            solved.note(unit)
            row = as_row(policy, advice, trail)
            return UnitOutcome(row, facts | {"quota": advice.quota, "for_year": trail.years[-1]})

        try:
            outcomes = each_in(folders[0], f"Solving {stated.name}", work)
            for unit, outcome in outcomes.items():
                solved.note(unit, outcome.error)
        finally:
            solved.write_list()
    show_units(outcomes, output, out)


def _folders(paths: list[Path], out: Path | None) -> list[UnitFolder]:
    for path in paths:
        if not path.is_dir():
            raise InputError(f"--fit takes folders or else files, but '{path}' is no folder.")
        if out and os.path.realpath(out) == os.path.realpath(path):
            raise InputError(f"--out '{out}' would overwrite the fits there. Name another folder.")
    return [*map(UnitFolder.read, paths)]
