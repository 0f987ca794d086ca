"""The options through which every command takes a user's signal and fleet."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..loads.fleet import Fleet
from ..signals.signal import Signal

_PANEL = "Your own data"

SignalFiles = Annotated[
    list[Path] | None,
    typer.Option(
        "--signal",
        metavar="FILE",
        help="A grid signal: CSV, text, a workbook or .npy. Repeat it to join files.",
        rich_help_panel=_PANEL,
    ),
]
Column = Annotated[
    str | None,
    typer.Option(
        "--column",
        metavar="NAME",
        help="The signal's column: its name, or a unique part of it.",
        rich_help_panel=_PANEL,
    ),
]
Minus = Annotated[
    str | None,
    typer.Option(
        "--minus",
        metavar="NAME",
        help="A column to subtract from --column.",
        rich_help_panel=_PANEL,
    ),
]
Flip = Annotated[
    bool,
    typer.Option(
        "--flip",
        help="Change the signal's sign, so that positive asks the loads to draw more.",
        rich_help_panel=_PANEL,
    ),
]
ReadOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--read",
        metavar="KEY=VALUE",
        help="Settle what a file leaves open, such as decimal=comma. Repeat it for several.",
        rich_help_panel=_PANEL,
    ),
]
FleetFile = Annotated[
    Path | None,
    typer.Option(
        "--fleet",
        metavar="FILE",
        help="A fleet: one load a row, in CSV or a workbook.",
        rich_help_panel=_PANEL,
    ),
]


def load_signal(
    files: list[Path] | None,
    column: str | None,
    minus: str | None,
    flip: bool,
    read_options: list[str] | None,
) -> Signal | None:
    """The signal that the options describe, or None without `--signal`."""
    if not files:
        if column or minus or flip:
            raise ValueError("--column, --minus and --flip describe a file; give it with --signal")
        return None
    from ..signals.read import read_signal

    return read_signal(files, column, minus=minus, flip=flip, **_pairs(read_options))


def load_fleet(path: Path | None, read_options: list[str] | None) -> Fleet | None:
    """The fleet that the options describe, or None without `--fleet`."""
    if path is None:
        return None
    raise ValueError(f"{path}: fleet files cannot be read by this version")


def _pairs(read_options: list[str] | None) -> dict[str, Any]:
    return dict(option.partition("=")[::2] for option in read_options or ())
