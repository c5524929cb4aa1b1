"""A simple rule as one sentence that a manager could write into a plan."""

from collections.abc import Mapping

from mdp import Axis, Harvest, Problem
from policies.rules.harvest import FLOOR


def in_words(
    kind: str, numbers: Mapping[str, float], problem: Problem, harvest: Harvest | None
) -> str:
    """`numbers` holds the rule's own numbers and the actions that it holds constant."""
    set_by_rule = harvest.action if harvest and kind != "constant" else None
    held = " and ".join(
        f"{_called(problem, name)} at {_on_axis(axis, numbers[name])}"
        for name, axis in problem.actions.items()
        if name != set_by_rule
    )
    if kind == "constant":
        return f"Each year, whatever the census, keep {held}."
    assert harvest
    clauses = [_taking(kind, numbers, _population_unit(problem, harvest), harvest.of)]
    if held:
        clauses.append(f"with {held}")
    if floor := numbers.get(FLOOR):
        cut = " and ".join(_called(problem, name) for name in harvest.cut_back) or "the harvest"
        clauses.append(f"but reduce {cut} so as to leave at least {_plain(floor)} males per female")
    if kind == "threshold" and numbers["level"]:
        return f"{', '.join(clauses)}; otherwise take none."
    return f"{', '.join(clauses)}."


def _taking(kind: str, numbers: Mapping[str, float], unit: str, part: str) -> str:
    """`part` names the animals that the harvest comes from, if not all of them."""
    if kind == "constant-quota":
        return f"Each year take {_plain(numbers['quota'], part or unit)}, or all there is if less"
    if kind == "constant-escapement":
        return f"Each year take everything above {_plain(numbers['level'], part or unit)}"
    share, level = f"{_plain(100 * numbers['rate'])}%", numbers.get("level")
    if not level:
        return f"Each year take {share} of the {part or 'population'}"
    if part:
        return f"When there are more than {_plain(level, part)}, take {share} of them"
    return f"When the population is above {_plain(level, unit)}, take {share} of it"


def _called(problem: Problem, action: str) -> str:
    return problem.actions[action].label or action.replace("_", " ")


def _population_unit(problem: Problem, harvest: Harvest) -> str:
    """That of an amount taken, or else the one unit that the counted states share."""
    if not harvest.rate:
        return problem.actions[harvest.action].unit
    units = {axis.unit for axis in problem.states.values() if axis.continuous} - {"share"}
    return units.pop() if len(units) == 1 else ""


def _on_axis(axis: Axis, value: float) -> str:
    if axis.names:
        return f"'{axis.names[int(value)]}'"
    return f"{_plain(100 * value)}%" if axis.unit == "share" else _plain(value, axis.unit)


def _plain(number: float, unit: str = "") -> str:
    return f"{number:,.10g} {unit}".strip()
