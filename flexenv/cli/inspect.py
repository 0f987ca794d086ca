"""`flexenv inspect`: what was understood of a signal's or a fleet's file."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from .._checks import positive, whole
from ..simulation.episodes import EPISODE_STEPS, MAX_EPISODE_STEPS
from .options import (
    Column,
    FleetFile,
    Flip,
    Minus,
    ReadOptions,
    SignalFiles,
    load_fleet,
    load_signal,
    read_settings,
)

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="A fleet, or a signal in one or more files."),
]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="PICTURE", help="Also draw it, to a .png, .pdf or .svg file."),
]


def inspect(
    files: Files = None,
    plot: Plot = None,
    step_minutes: Annotated[float, typer.Option(help="The task's step, to count episodes.")] = 5.0,
    episode_steps: Annotated[int, typer.Option(help="Steps in an episode.")] = EPISODE_STEPS,
    signal: SignalFiles = None,
    column: Column = None,
    minus: Minus = None,
    flip: Flip = False,
    fleet: FleetFile = None,
    read: ReadOptions = None,
) -> None:
    """Say what is understood of a signal's or a fleet's file."""
    from . import _pictures as pictures
    from . import _summaries as summaries

    paths = [*(files or ()), *(signal or ())]
    if bool(paths) == bool(fleet):
        raise ValueError("name a signal's files or one fleet's file, as in: flexenv inspect FILE")
    positive("--step-minutes", step_minutes)
    whole("--episode-steps", episode_steps, 1, MAX_EPISODE_STEPS)
    if plot:
        pictures.check_suffix(plot)
    if len(paths) == 1 and not (signal or column or minus or flip) and _is_fleet(paths[0], read):
        fleet, paths = paths[0], []
    if fleet:  # with one file at hand, an option need not say that it is the fleet's
        read = [f"fleet.{pair.removeprefix('fleet.')}" for pair in read or ()]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r".* missing samples? in ")  # they have a line below
        loads, series = load_fleet(fleet, read), load_signal(paths, column, minus, flip, read)
    if fleet and loads:
        _show(summaries.of_fleet(loads, fleet.name))
        figure = plot and pictures.of_fleet(loads, fleet.name)
    elif series:
        _show(summaries.of_signal(series, step_minutes, episode_steps))
        figure = plot and pictures.of_signal(series)
    if plot and figure:
        pictures.save(figure, plot)
        _show([("Plot", str(plot))])


def _is_fleet(path: Path, read: list[str] | None) -> bool:
    """Whether the file's header names the limits of loads."""
    from ..files.fleet.columns import is_fleet_header
    from ..files.tables.options import Options
    from ..files.tables.sources import NPY_SIGNATURE, file_signature, open_sources, sample_rows

    settings = read_settings(read)
    if settings["fleet"] or file_signature(path) == NPY_SIGNATURE:
        return bool(settings["fleet"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come again when the file is read
        sources = open_sources(path, Options.of("signal", settings["signal"]), sample_only=True)
        return any(
            is_fleet_header(row) for source in sources.values() for _, row in sample_rows(source)
        )


def _show(facts: list[tuple[str, str]]) -> None:
    for label, text in facts:
        typer.echo(f"{label:<15}{text}")
