"""What every command has in common: the form of its help, and no flag given twice."""

import inspect
import textwrap
from collections import Counter
from collections.abc import Callable
from typing import Any, get_args, get_type_hints

from typer.core import TyperCommand, TyperGroup, TyperOption

_VALUES = {"int": "N", "float": "NUMBER", "Path": "PATH"}


class Command(TyperCommand):
    """Shows no value after a flag, and a word in place of any other option's Python type."""

    def get_params(self, ctx: Any) -> Any:
        return _with_values(super().get_params(ctx), self.callback)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a repeated option that takes one value, as all but the last would be lost."""
        for option, count in Counter(self.make_parser(ctx).parse_args(list(args))[2]).items():
            single = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if single and count > 1:
                raise ValueError(
                    f"{option.opts[0]} takes one value but is given {count} times; give it once"
                )
        return super().parse_args(ctx, args)


class Group(TyperGroup):
    """The same for `flexenv` itself."""

    def get_params(self, ctx: Any) -> Any:
        return _with_values(super().get_params(ctx), self.callback)


def texts(command: Callable[..., Any]) -> dict[str, Any]:
    """Typer's `help` and `epilog`, from a docstring that ends with "Examples:" and their lines."""
    prose, heading, examples = (inspect.getdoc(command) or "").partition("Examples:\n")
    paragraphs = (" ".join(paragraph.split()) for paragraph in prose.strip().split("\n\n"))
    lines = [heading.strip(), *textwrap.dedent(examples).split("\n")]
    return {"help": "\n\n".join(paragraphs), "epilog": "\n\n".join(lines).strip()}


def _with_values(parameters: Any, callback: Any) -> Any:
    for option in parameters:
        if isinstance(option, TyperOption) and option.metavar is None:
            types = get_type_hints(inspect.unwrap(callback))
            option.metavar = "" if option.is_flag else _value(types.get(str(option.name)))
    return parameters


def _value(annotation: Any) -> str:
    while inner := get_args(annotation):
        annotation = inner[0]
    return _VALUES.get(getattr(annotation, "__name__", ""), "TEXT")
