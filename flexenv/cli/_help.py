"""What every command's help has in common."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, get_args, get_type_hints

from typer.core import TyperCommand, TyperGroup, TyperOption

_VALUES = {"int": "N", "float": "NUMBER", "Path": "PATH"}


class Command(TyperCommand):
    """Shows no value after a flag, and a word in place of any other option's Python type."""

    def get_params(self, ctx: Any) -> Any:
        return _with_values(super().get_params(ctx), self.callback)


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
