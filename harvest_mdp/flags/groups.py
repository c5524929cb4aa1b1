"""Flags that go together: a dataclass a group, and a heading for each in the help."""

import inspect
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import wraps
from typing import Any

from typer.core import TyperCommand

from harvest_mdp.flags.overwriting import require_no_overwriting
from harvest_mdp.flags.repeats import require_each_once


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """For Typer, which reads a signature: each group among the parameters becomes its fields."""
    stated = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: one.annotation for name, one in stated.items() if is_dataclass(one.annotation)
    }
    flat = [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for name, one in stated.items()
        for each in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [one]
        )
    ]

    @wraps(command)
    def expanded(**given: object) -> None:
        made = {
            name: group(**{field.name: given.pop(field.name) for field in fields(group)})
            for name, group in groups.items()
        }
        from mdp.model import tracing_once  # only now, since `--help` must not load JAX

        with tracing_once():
            command(**given, **made)

    vars(expanded).update(
        __signature__=inspect.Signature(flat),
        headings={
            field.name: group.heading for group in groups.values() for field in fields(group)
        },
    )
    expanded.__annotations__ = {each.name: each.annotation for each in flat}
    return expanded


class HeadedCommand(TyperCommand):
    """Every command is one, so what it checks holds for every flag."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        arguments = list(args)  # parsing uses them up
        left = super().parse_args(ctx, args)
        require_each_once(self, ctx, arguments)
        return left

    def invoke(self, ctx: Any) -> object:
        flags = vars(self.callback)["__signature__"].parameters
        annotations = {name: flag.annotation for name, flag in flags.items()}
        require_no_overwriting(self.params, annotations, ctx.params)
        return super().invoke(ctx)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        headings, sections = vars(self.callback)["headings"], dict[str, list[tuple[str, str]]]()
        for parameter in self.get_params(ctx):
            if line := parameter.get_help_record(ctx):
                sections.setdefault(headings.get(parameter.name, "Options"), []).append(line)
        for heading, lines in sections.items():
            with formatter.section(heading):
                formatter.write_dl(lines)
