"""`harvest-mdp check`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

from harvest_mdp.flags import single
from harvest_mdp.flags.problem import ProblemFlags
from harvest_mdp.printing.terminal import print_json, progress, say

_STYLES = {"ok": "", "warning": "yellow", "error": "bold red"}


def check(
    problem: ProblemFlags,
    refine: Annotated[
        bool, Option(help="Also solve, and simulate the policy beside its rivals.")
    ] = True,
    json: single.Json = False,
) -> None:
    """Look for mistakes in a problem, and see how much its policy leaves unearned."""
    import mdp
    from mdp.display import how_far

    stated = problem.load()
    with progress(f"Checking {stated.name}") as show:
        findings = mdp.check(stated, refine=refine, progress=lambda *x: show(how_far(*x)))
    errors = [finding for finding in findings if finding.level == "error"]
    if json:
        print_json({"sound": not errors, "findings": [asdict(finding) for finding in findings]})
    else:
        for finding in findings:
            say(f"{finding.level:<8}{finding.subject}: {finding.message}", _STYLES[finding.level])
    if errors:
        subjects = ", ".join(finding.subject for finding in errors)
        raise mdp.InputError(f"'{stated.name}' cannot be solved as it stands. Correct: {subjects}.")
