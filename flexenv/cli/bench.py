"""`flexenv bench`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from .options import (
    Column,
    FleetFile,
    Flip,
    Minus,
    ReadOptions,
    SignalFiles,
    load_fleet,
    load_signal,
)
from .report import AsJson

RESULTS = Path("flexenv-results")


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


_WHAT, _SETTING, _RUN = "What to score", "Environment", "Running"


def bench(
    task: Annotated[
        list[str] | None, _option(_WHAT, "A task's id. Repeatable. Default: all but Windup-v0.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        _option(
            _WHAT,
            "A name, module:factory, file.py:factory or a saved agent. Repeatable. "
            "Default: every registered policy.",
        ),
    ] = None,
    full: Annotated[
        bool, _option(_WHAT, "The fixed protocol: 52 episodes a task.", "--full")
    ] = False,
    episodes: Annotated[
        int | None, _option(_WHAT, "This many episodes, spread evenly over the signal.")
    ] = None,
    episode: Annotated[list[int] | None, _option(_WHAT, "An episode's number. Repeatable.")] = None,
    seed: Annotated[int, _option(_WHAT, "Of opt-out events and random policies.")] = 0,
    signal: SignalFiles = None,
    column: Column = None,
    minus: Minus = None,
    flip: Flip = False,
    read: ReadOptions = None,
    fleet: FleetFile = None,
    qos: Annotated[
        str, _option(_SETTING, "enforce clips requests; measure only counts breaches.")
    ] = "enforce",
    loads: Annotated[int | None, _option(_SETTING, "The size of the task's own fleet.")] = None,
    horizon: Annotated[int, _option(_SETTING, "Steps of forecast.")] = 5,
    step_minutes: Annotated[float, _option(_SETTING, "The length of a step.")] = 5.0,
    episode_steps: Annotated[int, _option(_SETTING, "Steps in an episode.")] = 288,
    full_scale: Annotated[
        float | None, _option(_SETTING, "The signal value that asks for 80 % of capacity.")
    ] = None,
    split: Annotated[
        str, _option(_SETTING, "Of the synthetic signal: train, validation or test.")
    ] = "test",
    out: Annotated[
        Path | None,
        _option(_RUN, f"A folder to write, resume or extend. Default: one in {RESULTS}/."),
    ] = None,
    workers: Annotated[int | None, _option(_RUN, "Local processes. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, _option(_RUN, "Run on this Dask scheduler instead.", metavar="ADDRESS")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Score policies on the same episodes against the certified optimum.

    Without --full this is a quick look. An interrupted run resumes when you repeat its command.
    """
    from ..report.page import write_report
    from ..report.terminal import print_summary
    from ..scoring.benchmark import Plan
    from ..scoring.protocol import Protocol
    from .progress import progress_bar

    if episode and episodes is not None:
        raise ValueError("give either --episodes (how many) or --episode (which)")
    options = {
        "signal": load_signal(signal, column, minus, flip, read),
        "fleet": load_fleet(fleet, read),
        "qos": qos,
        "horizon": horizon,
        "step_minutes": step_minutes,
        "episode_steps": episode_steps,
        "full_scale": full_scale,
        "split": split,
    }
    protocol = Protocol.checked(options, loads, seed, full, episode or episodes)
    plan = Plan.of(protocol, policy or None, task or None)
    folder = out or plan.folder_in(RESULTS)
    with progress_bar(folder) as progress:
        results = plan.run(folder, workers, scheduler, progress)
    if as_json:
        typer.echo(json.dumps(results.summary(), indent=2))
    else:
        print_summary(results.summary())
    written = write_report(results, folder)
    typer.echo("\nSaved " + "\n      ".join(map(str, written)), err=True)
    if failed := sorted({row["policy"] for row in results.failures}):
        typer.echo(f"Failed: {', '.join(failed)}", err=True)
        raise typer.Exit(1)
