"""The options that commands share: a user's signal and fleet, and the environment's settings."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..files.tables.options import Options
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
        help="Settle an ambiguous file, as in decimal=comma or fleet.sheet=Pumps. Repeatable.",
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


def environment_option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Environment")


Loads = Annotated[int | None, environment_option("The size of the task's own fleet.")]
Horizon = Annotated[int, environment_option("Steps of forecast.")]
StepMinutes = Annotated[float, environment_option("The length of a step.")]
EpisodeSteps = Annotated[int, environment_option("Steps in an episode.")]
FullScale = Annotated[
    float | None, environment_option("The signal value that asks for 80 % of capacity.")
]


def load_signal(
    files: list[Path] | None,
    column: str | None,
    minus: str | None,
    flip: bool,
    read_options: list[str] | None,
) -> Signal | None:
    """The signal that the options describe, or None without `--signal`."""
    options = read_settings(read_options)["signal"]
    if not files:
        if column or minus or flip:
            raise ValueError("--column, --minus and --flip describe a file; give it with --signal")
        for key in options:
            raise ValueError(
                f"--read {key} describes a signal's file; give that with --signal, or write "
                f"--read fleet.{key} for the fleet's"
            )
        return None
    from ..files.signal.read import read_signal

    return read_signal(files, column, minus=minus, flip=flip, **options)


def load_fleet(path: Path | None, read_options: list[str] | None) -> Fleet | None:
    """The fleet that the options describe, or None without `--fleet`."""
    options = read_settings(read_options)["fleet"]
    if path is None:
        for key in options:
            raise ValueError(f"--read fleet.{key} describes a fleet's file; give it with --fleet")
        return None
    return Fleet.read(path, **options)


def read_settings(read_options: list[str] | None) -> dict[str, dict[str, Any]]:
    """The checked `--read` pairs for the signal, and those for the fleet, which begin `fleet.`."""
    settings: dict[str, dict[str, Any]] = {"signal": {}, "fleet": {}}
    for pair in read_options or ():
        key, _, value = pair.partition("=")
        if not value:
            raise ValueError(f"--read takes KEY=VALUE, such as decimal=comma, not {pair!r}")
        key = key.strip().replace("-", "_")
        subject = "fleet" if key.startswith("fleet.") or key == "window_minutes" else "signal"
        settings[subject][key.removeprefix(f"{subject}.")] = value
    for subject, given in settings.items():
        Options.of(subject, given)
    return settings
