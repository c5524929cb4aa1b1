"""Problems and results as tables, for the terminal and for Jupyter."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

    from mdp.problem import Problem
    from mdp.solution import Solution

Rows = Sequence[Mapping[str, Any]]
LONGEST_ARRAY_SHOWN = 20


def contents(problem: "Problem") -> dict[str, Rows]:
    """A row for each state, action and setting."""
    tables: dict[str, Rows] = {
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


def as_text(cell: Any) -> str:
    if isinstance(cell, str | bool):
        return str(cell)
    if np.size(cell) > LONGEST_ARRAY_SHOWN:
        return f"{np.size(cell):,} numbers"
    return ", ".join(f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}" for x in np.ravel(cell))


def problem_html(problem: "Problem") -> str:
    tables = contents(problem)
    settings = f"<summary>{len(tables['settings'])} settings</summary>{_table(tables['settings'])}"
    about = problem.description or _objective(problem)
    return (
        f"<p><b>{escape(problem.name)}</b>: {escape(about)}</p>"
        f"{_table(tables['states'])}{_table(tables['actions'])}<details>{settings}</details>"
        f"{_paragraphs(problem.caveat)}"
    )


def solution_html(solution: "Solution") -> str:
    problem = solution.problem
    facts = {"objective": _objective(problem)}
    if solution.gain is not None:
        facts["long-run yield"] = f"{as_text(solution.gain)} {problem.reward_unit} a year"
    facts["start"] = "; ".join(f"{name} {as_text(x)}" for name, x in solution.start.items())
    facts["method"] = f"{solution.method}, {solution.iterations} sweeps"
    facts["stopping error"] = f"at most {solution.error_bound:.1g}"
    return result_html(f"Optimal policy for {problem.name}", facts, notes=solution.notes)


def result_html(
    title: str,
    facts: Mapping[str, Any],
    frame: "pd.DataFrame | None" = None,
    notes: Sequence[str] = (),
) -> str:
    """A heading, a few named facts, a table and any notes, all escaped."""
    rows = "".join(
        f"<tr><th>{escape(name)}</th><td>{escape(as_text(fact))}</td></tr>"
        for name, fact in facts.items()
    )
    listed = (
        [] if frame is None else frame.reset_index().astype(object).fillna("").to_dict("records")
    )
    return (
        f"<p><b>{escape(title)}</b></p><table>{rows}</table>{_table(listed)}{_paragraphs(*notes)}"
    )


def _objective(problem: "Problem") -> str:
    if problem.criterion == "average":
        return "long-run average yield"
    span = f" over {problem.horizon} years" if problem.horizon else ""
    return f"total yield{span}" + (f", discount {problem.discount:g}" if problem.discount else "")


def _table(rows: Rows) -> str:
    def line(tag: str, cells: Any) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(as_text(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row.values()) for row in rows)
    return f"<table>{line('th', rows[0])}{body}</table>" if rows else ""


def _paragraphs(*texts: str) -> str:
    return "".join(f"<p><i>{escape(text)}</i></p>" for text in texts if text)
