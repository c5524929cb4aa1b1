"""Rules as they are written on the command line, such as `threshold:level=5e5,rate=0.1`."""

from collections.abc import Callable, Iterable

from mdp import InputError, Problem
from mdp.errors import excerpt, unknown_name
from policies.interface import Policy
from policies.rules.simple import (
    Constant,
    ConstantEscapement,
    ConstantQuota,
    ConstantRate,
    NoHunting,
    Rule,
    Threshold,
)

RULES: dict[str, Callable[..., Policy]] = {
    "none": NoHunting,
    "constant": Constant,
    **{rule.kind: rule for rule in (ConstantRate, ConstantQuota, ConstantEscapement, Threshold)},
}


def read_pairs(pairs: Iterable[str]) -> dict[str, str]:
    """`KEY=VALUE` texts as a dictionary."""
    values: dict[str, str] = {}
    for pair in pairs:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals and value):
            raise InputError(
                f"'{excerpt(pair)}' is not a setting. Write KEY=VALUE, as in rate=0.1."
            )
        if key in values:
            raise InputError(f"'{key}' is given twice, as {values[key]} and {value}. Keep one.")
        values[key] = value
    return values


def read_rule(text: str, problem: Problem) -> Policy:
    kind, _, listed = (part.strip() for part in text.partition(":"))
    settings = read_pairs(listed.split(",")) if listed else {}
    if kind in problem.rules:
        return Rule(kind, assuming=settings)
    if kind not in RULES:
        raise unknown_name("policy file or rule", kind, [*RULES, *problem.rules])
    if kind == "none" and settings:
        raise InputError(f"'{text}' does not fit its rule. Write it as none")
    return RULES[kind](**settings)
