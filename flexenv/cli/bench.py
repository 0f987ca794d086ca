"""`flexenv bench`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options as data
from .report import AsJson

RESULTS = Path("flexenv-results")


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


_WHAT, _RUN = "What to score", "Running"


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
    signal: data.SignalFiles = None,
    column: data.Column = None,
    minus: data.Minus = None,
    flip: data.Flip = False,
    read: data.ReadOptions = None,
    fleet: data.FleetFile = None,
    qos: Annotated[
        str, data.environment_option("enforce clips requests; measure only counts breaches.")
    ] = "enforce",
    loads: data.Loads = None,
    horizon: data.Horizon = 5,
    step_minutes: data.StepMinutes = 5.0,
    episode_steps: data.EpisodeSteps = 288,
    full_scale: data.FullScale = None,
    split: Annotated[
        str | None, data.environment_option("Of the synthetic signal: train, validation or test.")
    ] = None,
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
        "signal": data.load_signal(signal, column, minus, flip, read),
        "fleet": data.load_fleet(fleet, read),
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
