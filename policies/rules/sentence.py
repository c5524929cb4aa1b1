"""A rule in words that a manager could write into a plan. Read literally, they are the rule."""

from collections.abc import Sequence

from mdp import Axis, Harvest, Problem
from mdp.display import listed
from mdp.model import FLOOR, Floor
from policies.rules.terms import Terms


def in_words(terms: Terms, problem: Problem, harvests: Sequence[Harvest]) -> str:
    least = terms.numbers.get(FLOOR)
    floor = Floor.of(problem, harvests) if least else None
    ratio = f"the ratio of {' to '.join(floor.sexes)} at {_plain(least)} or more" if floor else ""
    sentences, kept = [], dict(problem.actions)
    for harvest in harvests:
        name, words = harvest.action, _Words(problem, harvest)
        if name in terms.sets:
            numbers = terms.numbers_of(name)
        elif harvest.taken is None:
            numbers = {"rate" if harvest.rate else "quota": terms.numbers[name]}
        else:
            continue
        del kept[name]
        if floor and floor.cut_back == (name,) and words.asks_for_all(numbers):
            text, floor = words.taking(numbers, f"as many {words.noun} as leaves {ratio}"), None
        else:
            text = words.taking(numbers)
        sentences.append(f"{_called(problem, name)}: {text}" if len(harvests) > 1 else text)
    if kept:
        values = (
            f"{_called(problem, n)} at {_on_axis(x, terms.numbers[n])}" for n, x in kept.items()
        )
        sentences.append(f"{'keep' if sentences else 'each year keep'} {listed(values)}")
    if floor:
        names = [_called(problem, name) for name in floor.cut_back]
        cut = listed(names) + " alike" * (len(names) > 1) if len(harvests) > 1 else "the kill"
        sentences.append(f"reduce {cut} as far as needed to leave {ratio}")
    return " ".join(f"{text[0].upper()}{text[1:]}." for text in sentences)


class _Words:
    """For one harvest. A remark in brackets after its animals says how they are counted."""

    def __init__(self, problem: Problem, harvest: Harvest) -> None:
        self._harvest, self._axis = harvest, problem.actions[harvest.action]
        self._label, self._unit = _called(problem, harvest.action), _unit(problem, harvest)
        noun, bracket, _ = harvest.of.partition(" (")
        self.noun, self._weighted = noun or self._unit or "animals", bool(bracket)
        self._whole = f"the {'number of ' * self._weighted}{harvest.of or 'population'}"
        self._largest = max(axis.nodes[-1] for axis in problem.states.values())

    def asks_for_all(self, numbers: dict[str, float]) -> bool:
        everything = numbers["rate"] >= 1 if "rate" in numbers else numbers.get("level") == 0
        return everything and not self._weighted and not self._limit(numbers)

    def taking(self, numbers: dict[str, float], amount: str = "") -> str:
        of, level = self._harvest.of, numbers.get("level")
        if 0 in (numbers.get("rate"), numbers.get("quota")):
            return f"take no {self.noun}"
        if "quota" in numbers:
            fewer = self._limit(numbers) or ", or all there is if less"
            return (
                f"each year take {_plain(numbers['quota'], self.noun if of else self._unit)}{fewer}"
            )
        if "rate" not in numbers:
            if self._weighted:
                amount = f"as many as {self._whole} is above {_plain(level)}"
            amount = amount or f"everything above {_plain(level, of or self._unit)}"
            return f"each year take {amount}{self._limit(numbers)}"
        share = f"{_plain(100 * numbers['rate'])}% of"
        if not level:
            return f"each year take {amount or f'{share} {self._whole}'}{self._limit(numbers)}"
        when = f"the population is above {_plain(level, self._unit)}"
        when = f"there are more than {_plain(level, of)}" if of else when
        amount = amount or f"{share} {'that number' if of else 'it'}"
        return f"when {when}, take {amount}{self._limit(numbers)}; otherwise take none"

    def _limit(self, numbers: dict[str, float]) -> str:
        """The end of the action's axis, where the rule could ask for more."""
        harvest, top = self._harvest, float(self._axis.nodes[-1])
        if harvest.rate and harvest.taken is None:
            binds = numbers.get("rate", 2) > top and (
                top < 1 or (self._weighted and "quota" in numbers)
            )
            return f", but at most {_plain(100 * top)}% of {self._whole}" * bool(binds)
        if harvest.taken:
            return f", as far as {self._label} of at most {_on_axis(self._axis, top)} allows"
        asked = numbers.get("quota") or numbers.get("rate", 1) * self._largest
        return f", but at most {_plain(top, self._unit)}" * bool(asked > top)


def _called(problem: Problem, action: str) -> str:
    return problem.actions[action].label or action.replace("_", " ")


def _unit(problem: Problem, harvest: Harvest) -> str:
    """That of an amount taken, or else the one unit that the counted states share."""
    if not (harvest.rate or harvest.taken):
        return problem.actions[harvest.action].unit
    units = {axis.unit for axis in problem.states.values() if axis.continuous} - {"share"}
    return units.pop() if len(units) == 1 else ""


def _on_axis(axis: Axis, value: float) -> str:
    if axis.names:
        return f"'{axis.names[int(value)]}'"
    return f"{_plain(100 * value)}%" if axis.unit == "share" else _plain(value, axis.unit)


def _plain(number: float | None, unit: str = "") -> str:
    return f"{number:,.10g} {unit}".strip()
