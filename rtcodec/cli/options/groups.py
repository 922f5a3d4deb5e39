"""Option groups: a command's parameter whose type is a dataclass stands for that dataclass's fields."""

import dataclasses
import functools
import inspect
import typing
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand


class SectionedCommand(TyperCommand):
    """Plain help that keeps the options under their headings."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Each argument's metavar has its own brackets, if it may be left out."""
        arguments = (each for each in self.get_params(ctx) if each.param_type_name == "argument")
        return ["[OPTIONS]", *(each.metavar or str(each.name) for each in arguments)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                heading = "Arguments" if is_argument else getattr(parameter, "rich_help_panel", None)
                usage = parameter.metavar or row[0] if is_argument else row[0]
                sections.setdefault(heading or "Options", []).append((usage, row[1]))
        for heading, rows in sections.items():
            if rows:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def with_groups_spread(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it, with one parameter an option."""
    parameters = _parameters(command)
    groups: dict[str, Any] = {
        each.name: each.annotation for each in parameters if dataclasses.is_dataclass(each.annotation)
    }
    spread = [
        member
        for each in parameters
        for member in (_parameters(each.annotation) if each.name in groups else [each])
    ]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        gathered = {
            name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **gathered)

    run.__signature__ = inspect.Signature(spread)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in spread}
    del run.__wrapped__
    return run


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    hints = typing.get_type_hints(function, include_extras=True)
    return [
        each.replace(kind=inspect.Parameter.KEYWORD_ONLY, annotation=hints[each.name])
        for each in inspect.signature(function).parameters.values()
    ]
