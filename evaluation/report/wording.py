"""Numbers and names as a manager would write them."""

import numpy as np

from mdp import Axis, Output, Parameter, Problem, display
from mdp.advice import QuotaWording
from mdp.display import listed
from mdp.stating import entry_of
from problems.biomass import spare_settings

MOST_LISTED = 40
MOST_NAMED = 8
NO_LIMIT = 1e300  # how a stored fit writes an end that the data do not set


def rounded(number: float, digits: int = 3) -> str:
    """A `figure` for the page: a true minus sign, and no exponent unless it saves many zeros."""
    size = display.significant(abs(number), digits)
    plain = np.format_float_positional(size, trim="-")
    text = plain if size < 1 and len(plain) < 20 else display.figure(size, digits)
    return f"−{text}" if number < 0 else text


def percent(share: float) -> str:
    return display.percent(share).replace("-", "−")


def against(score: float, other: float, measure: str, unit: str) -> str:
    """Words that fit between "would" and the name of the other plan. A ratio needs like signs."""
    if score >= 0 < other:
        return f"earn {percent(score / other)} as much as"
    if measure == "cost" and score <= 0 > other:
        return f"cost {percent(score / other)} as much as"
    gap = amount(abs(score - other), unit)
    return f"come out {gap} {'ahead of' if score > other else 'behind'}"


def chance(probability: float) -> str:
    return display.chance(probability, digits=2, least=0.001)


def amount(number: float, unit: str, digits: int = 3) -> str:
    if unit == "share":
        return f"{rounded(100 * number, digits)}%"
    return f"{rounded(number, digits)} {unit}".strip()


def value_of(about: Axis | Output, value: float, digits: int = 3, with_unit: bool = True) -> str:
    """A discrete value is never rounded, since its neighbour is another thing."""
    unit = about.unit if with_unit or about.unit == "share" else ""
    if isinstance(about, Axis) and not about.continuous:
        return about.names[round(value)] if about.names else amount(value, unit, 7)
    return amount(value, unit, digits)


def axis_range(name: str, axis: Axis) -> str:
    label = capitalised(called(name, axis))
    if axis.continuous:
        low, high = value_of(axis, axis.nodes[0], 6, False), value_of(axis, axis.nodes[-1], 6)
        return f"{label}, from {low} to {high} on {len(axis):,} points"
    if len(axis) > MOST_NAMED:
        return f"{label}, one of {len(axis):,} values"
    choices = listed((value_of(axis, node) for node in axis.nodes), "or")
    return f"{label}: {choices}"


def called(name: str, about: Axis | Output | None = None) -> str:
    """Its label, unless that says no more than its unit."""
    if about is None or about.label in ("", about.unit):
        return name.replace("_", " ")
    return about.label


def unit_beside(problem: Problem, state: str) -> str:
    """The unit of a state, unless its label already names the animals."""
    axis = problem.states[state]
    wording = QuotaWording.of(state, axis.label, axis.unit, bool(problem.toml_source))
    return "" if wording.noun == wording.label else axis.unit


def state_at(problem: Problem, state: str, value: float, digits: int = 3) -> str:
    """`300 calves`, or `stock at 1.2 tonnes`."""
    axis = problem.states[state]
    label = called(state, axis)
    if axis.unit and axis.continuous and not unit_beside(problem, state):
        return f"{rounded(value, digits)} {label}"
    text = value_of(axis, value, digits)
    return f"{label} at {f'“{text}”' if axis.names else text}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def settings_in_use(problem: Problem) -> dict[str, Parameter]:
    spare = spare_settings(problem)
    return {name: x for name, x in problem.params.items() if name not in spare}


def setting(parameter: Parameter) -> str:
    if not parameter.numeric:
        value = parameter.value
        return (value or "none") if isinstance(value, str) else "yes" if value else "no"
    numbers = np.ravel(parameter.value)
    more = f" and {len(numbers) - MOST_LISTED:,} more" if len(numbers) > MOST_LISTED else ""
    unit = "share" if parameter.unit == "share" else ""
    return (
        "; ".join(amount(x, unit, max(len(f"{abs(x):.0f}"), 4)) for x in numbers[:MOST_LISTED])
        + more
    )


def estimated(problem: Problem, name: str, number: float) -> str:
    """A fitted setting or one end of its range, alike on every page."""
    parameter = problem.params.get(entry_of(name)[0])
    if not abs(number) < NO_LIMIT:
        return "no limit"
    return amount(number, "share" if parameter and parameter.unit == "share" else "")


def source(name: str, problem: Problem) -> str:
    draws = problem.draws
    if draws and name in draws.settings and name in draws.ranges:
        low, high = (estimated(problem, name, draws.ranges[name][end]) for end in ("low", "high"))
        return f"fitted: {low} to {high} (95% range)"
    if draws and any(entry_of(key)[0] == name for key in draws.settings):
        return "fitted"
    return problem.params[name].source or "no source given"


def prior_in_words(text: str) -> str:
    """`0.1..2` or `beta:mean=0.4,sd=0.1`, spaced so that it can be read and can wrap."""
    low, dots, high = text.partition("..")
    if dots:
        return f"even from {low.strip()} to {high.strip()}"
    kind, _, numbers = text.partition(":")
    parts = (" ".join(map(str.strip, part.split("="))) for part in numbers.split(","))
    return f"{kind} with {listed(parts)}" if numbers else kind
