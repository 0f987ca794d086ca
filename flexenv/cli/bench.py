"""`flexenv bench`."""

import atexit
import glob
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options as data
from .report import AsJson, Details, Export, literal, name_and_values, present, swept_values

RESULTS = Path("flexenv-results")


def _option(panel: str, text: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel=panel, **settings)


_WHAT, _RUN = "What to score", "Running"


@data.spread
def bench(
    suite: Annotated[
        str | None, _option(_WHAT, "paper (the default), devices, grid or all.", metavar="NAME")
    ] = None,
    task: Annotated[
        list[str] | None,
        _option(
            _WHAT, "A task's id, or file.py:id for one of yours. Repeatable. Default: the suite's."
        ),
    ] = None,
    policy: Annotated[
        list[str] | None,
        _option(
            _WHAT,
            "A name, module:factory, file.py:factory or a saved agent, with any arguments as in "
            "'dual-ascent(step_size=0.1)'. Repeatable. Default: every registered policy.",
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        _option(
            _WHAT,
            "One method's training seeds, scored as one line: ppo=run0,run1,run2 or "
            "'ppo=runs/ppo-*'. Repeatable.",
            metavar="NAME=POLICIES",
        ),
    ] = None,
    sweep: Annotated[
        str | None,
        _option(
            _WHAT,
            "Vary a setting or a policy's argument, as in horizon=1,5,12 or step_size=0.1,0.3.",
            metavar="NAME=VALUES",
        ),
    ] = None,
    episodes: Annotated[
        str | None,
        _option(
            _WHAT,
            "all, the protocol to cite, or so many spread evenly over the signal.",
            metavar="all|COUNT",
        ),
    ] = None,
    full: Annotated[bool, _option(_WHAT, "52 evenly spread episodes a task.", "--full")] = False,
    episode: Annotated[list[int] | None, _option(_WHAT, "An episode's number. Repeatable.")] = None,
    seed: Annotated[int, _option(_WHAT, "Of random events and random policies.")] = 0,
    *,
    own: data.OwnData,
    qos: Annotated[
        str | None,
        data.environment_option("enforce (the default) clips requests; measure counts breaches."),
    ] = None,
    loads: data.Loads = None,
    horizon: data.Horizon = None,
    step_minutes: data.StepMinutes = None,
    episode_steps: data.EpisodeSteps = None,
    full_scale: data.FullScale = None,
    loss: data.Loss = 0.0,
    delay: data.Delay = 0,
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
    export: Export = None,
    details: Details = False,
    as_json: AsJson = False,
) -> None:
    """Score policies on the same episodes against the certified optimum.

    Without --episodes or --full this is a quick look. Repeat an interrupted command to resume it.

    Examples:
        flexenv bench --suite all
        flexenv bench --episodes all --policy mine.py:make --policy greedy --out run
        flexenv bench --task Charging-v0 --sessions log.csv --details
        flexenv bench --task Homes-v0 --sweep loss=0,0.1,0.3
    """
    from ..report.writing import checked_exports
    from ..scoring.running.benchmark import plans_of
    from ..scoring.running.protocol import noting
    from ..scoring.running.resuming import folder_for
    from ..scoring.running.run import run
    from ..scoring.running.workers.isolation import close_stdout, prints_to_stderr
    from .progress import progress_bar

    if episode and episodes is not None:
        raise ValueError("give either --episodes (how many) or --episode (which)")
    kinds = checked_exports(export or ())
    wanted = episode or (None if episodes is None else literal(episodes))
    policies, swept = (
        _policies(policy or [], method or []),
        None if sweep is None else swept_values(sweep),
    )
    with noting() as notes:
        settings = own.load()
    settings |= {"loads": loads, "seed": seed, "loss": loss, "delay": delay, "qos": qos}
    settings |= {"horizon": horizon, "step_minutes": step_minutes, "episode_steps": episode_steps}
    settings |= {"full_scale": full_scale, "split": split, "hold_out": hold_out}
    with prints_to_stderr():  # finding a module imports the packages above it
        plans = plans_of(policies, task or None, suite, full, wanted, swept, settings, notes)
        folder = out or folder_for(plans, RESULTS)
        with progress_bar(folder) as progress:
            results = run(plans, folder, workers, scheduler, progress)
    if as_json:
        atexit.register(close_stdout)  # some libraries print only as the process ends
    present(results, folder, details, as_json, export=kinds)
    if failed := sorted({row["policy"] for row in results.failures}):
        typer.echo(f"Failed: {', '.join(failed)}", err=True)
        raise typer.Exit(1)


def _policies(named: list[str], methods: list[str]) -> Any:
    """What `benchmark` takes as its policies."""
    if not methods:
        return named or None
    policies: dict[str, Any] = {name: name for name in named}
    for text in methods:
        name, parts = name_and_values("--method", text, "ppo=run0,run1,run2")
        if name in policies:
            raise ValueError(f"two policies are called {name!r}; give --method another name")
        policies[name] = [each for part in parts for each in sorted(glob.glob(part)) or [part]]
    return policies
