"""`flexenv bench`."""

import atexit
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options as data
from .report import AsJson, Details, present

RESULTS = Path("flexenv-results")


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


_WHAT, _RUN = "What to score", "Running"


@data.spread
def bench(
    suite: Annotated[
        str | None, _option(_WHAT, "paper (the default), devices or all.", metavar="NAME")
    ] = None,
    task: Annotated[
        list[str] | None, _option(_WHAT, "A task's id. Repeatable. Default: the suite's.")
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
    seed: Annotated[int, _option(_WHAT, "Of random events and random policies.")] = 0,
    *,
    own: data.OwnData,
    qos: Annotated[
        str, data.environment_option("enforce clips requests; measure only counts breaches.")
    ] = "enforce",
    loads: data.Loads = None,
    horizon: data.Horizon = 5,
    step_minutes: data.StepMinutes = 5.0,
    episode_steps: data.EpisodeSteps = 288,
    full_scale: data.FullScale = None,
    split: Annotated[
        str | None, data.environment_option("train, validation or test (the default).")
    ] = None,
    hold_out: Annotated[
        float | None,
        data.environment_option("Score only this last share of your signal, such as 0.2."),
    ] = None,
    out: Annotated[
        Path | None,
        _option(_RUN, f"A folder to write, resume or extend. Default: one in {RESULTS}/."),
    ] = None,
    workers: Annotated[int | None, _option(_RUN, "Local processes. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, _option(_RUN, "Run on this Dask scheduler instead.", metavar="ADDRESS")
    ] = None,
    details: Details = False,
    as_json: AsJson = False,
) -> None:
    """Score policies on the same episodes against the certified optimum.

    Without --full this is a quick look. An interrupted run resumes when you repeat its command.

    Examples:
        flexenv bench --suite all
        flexenv bench --full --policy mine.py:make --policy greedy --out run
        flexenv bench --task Charging-v0 --sessions log.csv --details
    """
    from ..scoring.running.benchmark import run
    from ..scoring.running.isolation import close_stdout, prints_to_stderr
    from ..scoring.running.plan import Plan
    from ..scoring.running.protocol import Protocol
    from .progress import progress_bar

    if episode and episodes is not None:
        raise ValueError("give either --episodes (how many) or --episode (which)")
    options = {
        **own.load(),
        "qos": qos,
        "horizon": horizon,
        "step_minutes": step_minutes,
        "episode_steps": episode_steps,
        "full_scale": full_scale,
        "split": split,
        "hold_out": hold_out,
    }
    protocol = Protocol.checked(options, loads, seed, full, episode or episodes)
    with prints_to_stderr():  # finding a module imports the packages above it
        plan = Plan.of(protocol, policy or None, task or None, suite)
        folder = out or plan.folder_in(RESULTS)
        with progress_bar(folder) as progress:
            results = run(plan, folder, workers, scheduler, progress)
    if as_json:
        atexit.register(close_stdout)  # some libraries print only as the process ends
    present(results, folder, details, as_json)
    if failed := sorted({row["policy"] for row in results.failures}):
        typer.echo(f"Failed: {', '.join(failed)}", err=True)
        raise typer.Exit(1)
