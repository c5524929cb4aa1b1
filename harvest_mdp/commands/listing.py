"""`harvest-mdp list`."""

from typing import Annotated

from typer import Argument

from harvest_mdp.flags import single
from harvest_mdp.flags.problem import ProblemFlags
from harvest_mdp.printing.terminal import print_json, say, show_table


def list_problems(
    problem: Annotated[
        str | None, Argument(metavar="[PROBLEM]", help="Show this problem's axes and settings.")
    ] = None,
    json: single.Json = False,
) -> None:
    """List the built-in problems, or what one problem contains."""
    from mdp.display import as_text
    from problems.catalogue import BUILT_IN, built_in

    if problem:
        tables = ProblemFlags(problem).load().contents
    else:
        listed = [{"problem": name, "description": built_in(name).description} for name in BUILT_IN]
        tables = {"problems": listed}
    if json:
        print_json(tables)
        return
    for rows in filter(None, tables.values()):
        show_table(list(rows[0]), ([as_text(cell) for cell in row.values()] for row in rows))
    if not problem:
        say("`harvest-mdp list PROBLEM` shows its states, actions and settings.")
