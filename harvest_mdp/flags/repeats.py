"""A flag that takes one value is given once, since the parser would keep the last in silence."""

from copy import copy
from typing import Any

from typer.core import TyperCommand, TyperOption


def require_each_once(command: TyperCommand, ctx: Any, arguments: list[str]) -> None:
    """A switch may be repeated, but not contradicted."""
    single = [x for x in command.params if isinstance(x, TyperOption) and not x.multiple]
    # The parser itself knows best what is a flag and what a value, so it is asked to keep them all.
    keeping = copy(command)
    keeping.params = [_repeatable(x) if x in single else x for x in command.params]
    given = keeping.make_parser(ctx).parse_args(arguments)[0]
    for flag in single:
        values = given.get(flag.name or "", [])
        if flag.is_flag and len(set(values)) > 1:
            fault = f"{flag.opts[0]} and {flag.secondary_opts[0]} contradict each other"
        elif not flag.is_flag and len(values) > 1:
            listed = " and as ".join(f"'{value}'" for value in values)
            fault = f"{flag.opts[0]} takes one value, but it is given as {listed}"
        else:
            continue
        from mdp import InputError

        raise InputError(f"{fault}. Keep one.")


def _repeatable(flag: TyperOption) -> TyperOption:
    repeatable = copy(flag)
    repeatable.multiple = True
    return repeatable
