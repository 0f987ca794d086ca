"""The `flexenv` command. Subcommands come from the `flexenv.commands` entry points."""

import io
import sys
import warnings
from importlib.metadata import entry_points
from typing import Annotated, Any

import typer

from .. import __version__
from ._help import Command, Group, texts


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"flexenv {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Benchmark policies that make flexible electric loads follow a grid signal.

    Examples:
        flexenv list
        flexenv bench --suite all
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Note: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends it with one message and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a legacy code page lacks signs such as α
        sys.stdout.reconfigure(errors="replace")
    app = typer.Typer(
        callback=_overview,
        cls=Group,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        **texts(_overview),
    )
    arguments = sys.argv[1:] if arguments is None else arguments
    commands = sorted(entry_points(group="flexenv.commands"))
    named = [command for command in commands if [command.name] == arguments[:1]]
    for command in named or commands:  # one command does not pay for the imports of the others
        function = command.load()
        app.command(command.name, cls=Command, **texts(function))(function)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="flexenv")
        except (ValueError, OSError, ModuleNotFoundError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2)
