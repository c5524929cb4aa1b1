"""The levels that options are judged against: those asked for, or else the model's own."""

from collections.abc import Iterator, Mapping

from evaluation.decision_table.present import Present
from mdp import InputError
from mdp.advice import counted_whole
from mdp.errors import unknown_name
from mdp.files import typed_number
from mdp.stating import Level, finite_number
from policies.limited.lottery import Limited
from policies.limited.penalised import LimitPrices
from policies.quantities import NamedFigure
from policies.solved import SolvedPolicy

SIDES = ("below", "above")


def levels_of(
    present: Present, quantities: Mapping[str, NamedFigure], *asked: Mapping[str, object] | None
) -> list[Level]:
    """`asked` has those of each side, by name."""
    problem, levels = present.problem, []
    for side, given in zip(SIDES, asked, strict=True):
        for name, value in (given or {}).items():
            if name not in quantities:
                raise unknown_name("class or survey", name, quantities)
            levels.append(Level(side, name, _level(present, name, value)))
    levels = levels or [*problem.levels, *_limited(present)]
    # A chance is known by its side and its name. A limit, which comes later, is the one to show.
    return [*{(x.side, x.name): x for x in levels if x.name in quantities}.values()]


def _level(present: Present, name: str, value: object) -> float:
    problem = present.problem
    if (axis := problem.states.get(name)) is not None and axis.names:
        return axis.read(name, value)
    measured = problem.states.get(name) or problem.surveys.get(name) or problem.outputs.get(name)
    whole = not measured or counted_whole(measured.unit, bool(problem.toml_source))
    try:
        return (
            typed_number(name, value, whole=whole)
            if isinstance(value, str)
            else finite_number(name, value)
        )
    except InputError as error:
        raise InputError(f"A level is a number. {error}") from None


def _limited(present: Present) -> Iterator[Level]:
    policy, texts = present.policy, list[str]()
    if isinstance(policy, Limited):
        texts = [limit.text for limit in policy.limits]
    elif isinstance(policy, SolvedPolicy) and isinstance(policy.solution.penalising, LimitPrices):
        texts = [*policy.solution.penalising.limits]
    for side, _, listed in (text.partition(":") for text in texts):
        if side in SIDES:
            name, _, value = listed.partition(",")[0].partition("=")
            yield Level(side, name, _level(present, name, value))
