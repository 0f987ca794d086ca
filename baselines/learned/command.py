"""`flexenv train`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flexenv._extras import require
from flexenv.cli import options as data

if TYPE_CHECKING:
    from .training import Run

AGENTS = Path("flexenv-agents")


def _agent(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="The agent")


def train(
    task: Annotated[str, data.environment_option("A task's id.")] = "WindFirmingCausal-v0",
    control: Annotated[
        str, _agent("How it acts: per-load, price, shared, residual or shared-residual.")
    ] = "per-load",
    base: Annotated[
        str | None, _agent("The registered policy that a residual corrects. Default: greedy.")
    ] = None,
    algorithm: Annotated[str, _agent("ppo or sac.")] = "ppo",
    steps: Annotated[
        int | None,
        _agent("Samples to train on; a shared network gets one from each load. Default: tuned."),
    ] = None,
    seed: Annotated[int, _agent("Of the network, its exploration and its episodes.")] = 0,
    out: Annotated[
        Path | None, _agent(f"A folder to write or resume. Default: one in {AGENTS}/.")
    ] = None,
    signal: data.SignalFiles = None,
    column: data.Column = None,
    minus: data.Minus = None,
    flip: data.Flip = False,
    read: data.ReadOptions = None,
    fleet: data.FleetFile = None,
    loads: data.Loads = None,
    horizon: data.Horizon = 5,
    step_minutes: data.StepMinutes = 5.0,
    episode_steps: data.EpisodeSteps = 288,
    full_scale: data.FullScale = None,
) -> None:
    """Train an agent with Stable-Baselines3, keeping the one that does best in validation.

    Repeat the command to resume an interrupted run, or with more --steps to extend one.
    """
    require("stable_baselines3", "sb3")
    from .setting import Setting

    options = {"horizon": horizon, "step_minutes": step_minutes, "episode_steps": episode_steps}
    options |= {"full_scale": full_scale} if full_scale is not None else {}
    files = {
        "signal": data.load_signal(signal, column, minus, flip, read),
        "fleet": data.load_fleet(fleet, read),
    }
    setting = Setting.checked(task, control, base, algorithm, seed, loads, {**options, **files})
    from .training import Run

    origin = setting.origin
    parts = origin.task, control, origin.base, origin.algorithm, f"seed{seed}"
    run = Run.of(setting, out or AGENTS / "-".join(filter(None, parts)), steps)
    _learn_with_bar(run)
    run.curve.draw(run.folder)
    _summarise(run)
    same = ["--task", origin.task, "--policy", str(run.folder)]
    for name, value, default in (
        ("fleet", fleet, None),
        ("loads", loads, None),
        ("horizon", horizon, 5),
        ("step-minutes", step_minutes, 5),
    ):
        same += [f"--{name}", str(value)] if value != default else []
    typer.echo(f"Score it with: flexenv bench {shlex.join(same)}")


def _learn_with_bar(run: "Run") -> None:
    from rich.console import Console
    from rich.progress import Progress

    from .curve import Curve

    console = Console(stderr=True, highlight=False, markup=False, soft_wrap=True)
    done = run.model.num_timesteps
    if done >= run.steps:
        console.print(f"{run.folder} is already trained for {done:,} steps; give more --steps")
        return
    if done:
        console.print(f"Resuming from step {done:,} in {run.folder}")
    try:
        with Progress(console=console, refresh_per_second=2) as bar:
            line = bar.add_task("Training", total=run.steps, completed=done)

            def show(steps: int, curve: Curve) -> None:
                best = f", best cost {curve.best.cost:,.0f}" if curve.points else ""
                bar.update(line, completed=steps, description=f"Training{best}")

            run.learn(show)
    except KeyboardInterrupt:
        console.print(f"Interrupted. Repeat the command to resume from {run.folder}")
        raise


def _summarise(run: "Run") -> None:
    best, base = run.curve.best, run.setting.origin.base
    costs = {"this agent" if base is None else f"this agent, on top of {base}": best.cost}
    costs |= run.curve.yardsticks
    typer.echo("Mean cost of a validation episode:")
    for name, cost in costs.items():
        typer.echo(f"  {name:<{max(map(len, costs))}}  {cost:>12,.0f}")
    typer.echo(f"Saved the agent of step {best.steps:,} and its learning curve in {run.folder}")
