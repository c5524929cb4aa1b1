"""`harvest-mdp list`."""

from typing import Annotated, Any

from typer import Argument

from harvest_mdp import options
from harvest_mdp.terminal import figure, print_json, say, show_table


def list_problems(
    problem: Annotated[
        str | None, Argument(metavar="[PROBLEM]", help="Show this problem's axes and settings.")
    ] = None,
    json: options.Json = False,
) -> None:
    """List the built-in problems, or what one problem contains."""
    from problems.catalogue import BUILT_IN, built_in

    if problem:
        tables = _contents(options.load_problem(problem, None))
    else:
        rows = [{"problem": name, "description": built_in(name).description} for name in BUILT_IN]
        tables = {"problems": rows}
    if json:
        print_json(tables)
        return
    for rows in filter(None, tables.values()):
        show_table(list(rows[0]), ([_text(cell) for cell in row.values()] for row in rows))
    if not problem:
        say("`harvest-mdp list PROBLEM` shows its states, actions and settings.")


def _contents(problem: Any) -> dict[str, list[dict[str, Any]]]:
    tables = {
        f"{kind}s": [
            {
                kind: name,
                "from": axis.names[0] if axis.names else axis.nodes[0],
                "to": axis.names[-1] if axis.names else axis.nodes[-1],
                "points": len(axis),
                "unit": axis.unit,
                "meaning": axis.label,
            }
            for name, axis in axes.items()
        ]
        for kind, axes in (("state", problem.states), ("action", problem.actions))
    }
    tables["settings"] = [
        {"setting": name, "value": entry.value, "unit": entry.unit, "meaning": entry.description}
        for name, entry in problem.params.items()
    ]
    return tables


def _text(cell: Any) -> str:
    if isinstance(cell, str | bool):
        return str(cell)
    if getattr(cell, "ndim", 0):
        return ",".join(f"{x:g}" for x in cell.flat) if cell.size <= 20 else f"{cell.size} numbers"
    return figure(cell)
