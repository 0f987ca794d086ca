"""`flexenv train`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flexenv._extras import require
from flexenv.cli import options as data

if TYPE_CHECKING:
    from rich.console import Console

    from .training.run import Training
    from .training.setting import Setting

AGENTS = Path("flexenv-agents")


def _agent(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="The agent")


@data.spread
def train(
    task: Annotated[
        str, data.environment_option("A task's id, or yours as in my_tasks.py:Farm-v0.")
    ] = "WindFirmingCausal-v0",
    control: Annotated[
        str | None,
        _agent(
            "How it acts: per-load, price, shared, residual, shared-residual or bids. "
            "Default: per-load, or bids for backprop."
        ),
    ] = None,
    base: Annotated[
        str | None, _agent("The registered policy that a residual corrects. Default: greedy.")
    ] = None,
    algorithm: Annotated[
        str, _agent("ppo or sac, from Stable-Baselines3; or backprop, which does best.")
    ] = "ppo",
    steps: Annotated[
        int | None,
        _agent(
            "Samples to train on; ppo and sac count each load of a shared network. Default: tuned."
        ),
    ] = None,
    seed: Annotated[int, _agent("Of the network, its exploration and its episodes.")] = 0,
    out: Annotated[
        Path | None, _agent(f"A folder to write or resume. Default: one in {AGENTS}/.")
    ] = None,
    *,
    own: data.OwnData,
    loads: data.Loads = None,
    horizon: data.Horizon = None,
    step_minutes: data.StepMinutes = None,
    episode_steps: data.EpisodeSteps = None,
    full_scale: data.FullScale = None,
    loss: data.Loss = 0.0,
    delay: data.Delay = 0,
    tensorboard: Annotated[bool, _agent("Also write TensorBoard logs in the folder.")] = False,
) -> None:
    """Train an agent, keeping the one that does best in validation.

    Repeat the command to resume an interrupted run, or with more --steps to extend one.

    Examples:
        flexenv train --algorithm backprop --task Batteries-v0
        flexenv train --control shared --out my-agent --tensorboard
    """
    from rich.console import Console

    from flexenv.distributed import Network
    from flexenv.files.atomic import sole_use

    from .training.setting import Setting

    options = data.given(
        horizon=horizon,
        step_minutes=step_minutes,
        episode_steps=episode_steps,
        full_scale=full_scale,
    )
    setting = Setting.checked(
        task, control, base, algorithm, seed, loads, options | own.load(), Network(loss, delay)
    )
    origin, steps, kind = setting.origin, setting.steps(steps), _kind_of_run(setting)
    if tensorboard:
        require("tensorboard", "tensorboard")
    parts = origin.task, origin.control, origin.base, origin.algorithm, f"seed{seed}"
    folder = out or AGENTS / "-".join(filter(None, parts)).replace("/", "-")
    with sole_use(folder):
        run = kind(setting, folder, steps)
        console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
        _learn_with_bar(run, console, tensorboard)
        run.curve.draw(folder)
    _summarise(run)
    same = ["--task", task if ":" in task else setting.task.name, "--policy", str(folder)]
    settling = [
        pair
        for pair in own.read or ()
        if pair.startswith(("fleet.", "weather.", "sessions.", "window"))
    ]
    for name, values in {
        "fleet": [own.fleet],
        "weather": own.weather or (),
        "sessions": [own.sessions],
        "read": settling,
        "timezone": [own.timezone],
        "loads": [loads],
        "horizon": [horizon],
        "step-minutes": [step_minutes],
        "loss": [loss],
        "delay": [delay],
    }.items():
        same += [word for each in values if each for word in (f"--{name}", str(each))]
    typer.echo(f"Score it with: flexenv bench {shlex.join(same)}")


def _kind_of_run(setting: "Setting") -> "type[Training]":
    if setting.origin.algorithm == "backprop":
        from .backprop.run import BackpropRun

        return BackpropRun
    try:
        require("stable_baselines3", "sb3")
    except ModuleNotFoundError as error:
        remedy = f"{error}; or use --algorithm backprop, which needs no extra"
        raise ModuleNotFoundError(remedy, name=error.name) from None
    from .sb3.run import SB3Run

    return SB3Run


def _announce(run: "Training", console: "Console", tensorboard: bool) -> None:
    origin = run.setting.origin
    way = origin.control + (f" on top of {origin.base}" if origin.base else "")
    console.print(
        f"Training {run.setting.algorithm_name} with the control {way} on {origin.task} "
        f"({origin.loads:,} loads), for {run.steps:,} steps, in {run.folder}"
    )
    if origin.control == "per-load":
        console.print(
            "The per-load control usually ends far behind Greedy. --algorithm backprop does best; "
            "with Stable-Baselines3, try --control shared."
        )
    if run.done:
        console.print(f"Resuming from step {run.done:,}")
    if tensorboard:
        console.print(f"Watch it with: tensorboard --logdir {shlex.quote(str(run.folder))}")


def _learn_with_bar(run: "Training", console: "Console", tensorboard: bool) -> None:
    from rich.progress import Progress

    from .training.curve import Curve

    if run.done >= run.steps:
        console.print(f"{run.folder} is already trained for {run.done:,} steps; give more --steps")
        return
    _announce(run, console, tensorboard)
    shown = list(run.curve.points)
    try:
        with Progress(console=console, refresh_per_second=2, transient=True) as bar:
            line = bar.add_task("Training", total=run.steps, completed=run.done)

            def show(steps: int, curve: Curve) -> None:
                for point in curve.points[len(shown) :]:
                    console.print(f"  step {point.steps:>11,}: {curve.in_words(point.cost)}")
                    shown.append(point)
                bar.update(line, completed=steps)

            run.learn(show, tensorboard)
    except KeyboardInterrupt:
        console.print(f"Interrupted. Repeat the command to resume from {run.folder}")
        raise


def _summarise(run: "Training") -> None:
    curve, origin = run.curve, run.setting.origin
    name = "this agent" if origin.base is None else f"this agent, on top of {origin.base}"
    costs = {name: curve.best.cost} | curve.yardsticks
    typer.echo("Mean cost of a validation episode:")
    places = 0 if min(costs.values()) >= 100 else 3
    for name, cost in costs.items():
        relative = f"  {cost / curve.unit:6.3f} × Greedy's" if curve.unit else ""
        typer.echo(f"  {name:<{max(map(len, costs))}}  {cost:>12,.{places}f}{relative}")
    if curve.unit and curve.best.cost > curve.unit and origin.algorithm != "backprop":
        typer.echo("It is behind Greedy. For a stronger agent, train with --algorithm backprop.")
    typer.echo(
        f"Saved the agent of step {curve.best.steps:,} and its learning curve in {run.folder}"
    )
