"""Train the agents in docs/learning.md, and print that page's tables.

    python examples/benchmarks/learning.py PART ... [--signal FILE ...] [--full-scale VALUE]

    seeds     three seeds of backpropagation on every task, and the picture
    fleets    the packaged learned-bids on other fleets
    forecast  the packaged learned-bids against MPC, with and without its forecast
    sb3       Stable-Baselines3 behind each way to act; needs the `sb3` extra
    ppo       train and replace the packaged `learned` and `learned-shared`; needs it too

Agents train on the synthetic signal, and are scored on the days that `flexenv bench --full` takes
from `--signal`, or else from the test split. Finished runs in `--out` are reused. With
`--package`, the best `seeds` by validation cost replace the packaged `learned-bids`.
"""

import argparse
import csv
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from gymnasium.utils import seeding
from matplotlib.figure import Figure

import flexenv
from flexenv import Fleet, devices
from flexenv.baselines import MPC, Greedy
from flexenv.baselines.learned import FittedMPC, PretrainedBids, load_agent, packaged
from flexenv.scoring.results.statistics import ratio_of_sums
from flexenv.scoring.running.protocol import Protocol
from flexenv.tasks import SUITES, TASKS

SEEDS = (0, 1, 2)
CAUSAL, DEVICES = "WindFirmingCausal-v0", SUITES["devices"]
WAYS = {  # Stable-Baselines3's algorithm and the control: the seeds
    **{("ppo", way): SEEDS for way in ("per-load", "price", "shared", "shared-residual", "bids")},
    ("ppo", "residual"): [0],
    ("sac", "price"): [0],
}


def trained(out, task, algorithm, control, seed, steps=None):
    folder = out / (f"{task}-{control}-{algorithm}-{seed}" + (f"-{steps}" if steps else ""))
    if not (folder / "learning_curve.png").exists():
        options = f"--task {task} --control {control} --algorithm {algorithm} --seed {seed}"
        options += f" --steps {steps}" if steps else ""
        command = [sys.executable, "-m", "flexenv", "train", *options.split(), "--out", folder]
        subprocess.run(command, check=True, stdout=sys.stderr)
    return folder


def curve(folder):
    with (folder / "learning_curve.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def package(folders, task, control):
    best = min(folders, key=lambda each: curve(each)["agent"].min())
    shutil.copyfile(best / "agent.npz", packaged.FOLDER / control / f"{task}.npz")


class Days:
    """The benchmark's 52 episodes of a task, played side by side."""

    def __init__(self, task, options, loads=None, fleet=None):
        protocol = Protocol.checked(options | {"fleet": fleet}, loads, 0, True, None)
        self.env = protocol.make(task)
        self.episodes = protocol.episodes_of(self.env)
        self.greedy = self.costs(Greedy(self.env))

    def costs(self, policy):
        batch, episodes = self.env.batch(len(self.episodes)), self.env.episodes
        for row, episode in enumerate(self.episodes):
            batch.start(row, episodes.draw(seeding.np_random(0)[0], {"episode": episode}))
        observation, state, costs = batch.observe(), None, 0
        for step in range(episodes.steps):
            action, state = policy.predict(observation, state, step == 0)
            outcome = batch.step(action.astype(float))
            observation, costs = outcome.observation, costs + outcome.measures[:, 0]
        return costs

    def relative(self, folder):
        agent = load_agent(folder, self.env, any_task=True)
        return f"{self.costs(agent).sum() / self.greedy.sum():.3f}"


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_head(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def interval(numerators, denominators):
    return "{:.3f} [{:.3f}, {:.3f}]".format(*ratio_of_sums(numerators, denominators))


def seeds(arguments, options):
    print_head("Cost ÷ Greedy's", *(f"Seed {seed}" for seed in SEEDS))
    figure = Figure(figsize=(10, 4.6), dpi=100, layout="constrained")
    panels = iter(figure.subplots(2, 4).flat)
    for task in SUITES["all"]:
        source = packaged.CAUSAL["bids"] if task == CAUSAL else task
        folders = [trained(arguments.out, source, "backprop", "bids", seed) for seed in SEEDS]
        print_row(task, *map(Days(task, options).relative, folders))
        if source != task:
            continue
        if arguments.package:
            package(folders, task, "bids")
        axes = next(panels)
        for data in map(curve, folders):
            axes.plot(data["steps"] / 1e6, data["agent"] / data["greedy"], ".-", linewidth=1)
        axes.axhline(1, color="black", linestyle="--", linewidth=1)
        axes.set(title=task, xlim=(0, None))
        axes.spines[["top", "right"]].set_visible(False)
    next(panels).set_visible(False)
    figure.supxlabel("Million steps of training", fontsize="medium")
    figure.supylabel("Validation cost ÷ Greedy's", fontsize="medium")
    figure.savefig(arguments.out / "learning_curves.png", metadata={"Software": None})


def unlike(task):
    """A hundred loads of another make than the task's, and what to call them."""
    if task == "Balancing-v0":
        return "`Fleet.mixed`", Fleet.mixed(100)
    if task == "WindFirming-v0":
        return "`Fleet.paper`", Fleet.paper(100)
    if task not in DEVICES:
        fleet, pace = Fleet.mixed(100), 3 if task == CAUSAL else 0.3
        ramps = {"ramp_min": pace * fleet.ramp_min, "ramp_max": pace * fleet.ramp_max}
        return f"ramps × {pace}, equal weights", replace(fleet, weight=1, **ramps)
    half = np.full(50, 1.0)
    name, *groups = {
        "Batteries-v0": (
            "like ones of 5 kW and 27 kWh",
            devices.Batteries(power=[5] * 100, capacity=27),
        ),
        "Thermal-v0": ("heat pumps, in winter", devices.HeatPumps(power=np.linspace(4, 7, 100))),
        "Charging-v0": ("22 kW, all at work", devices.Chargers(power=[22] * 100, at_work=True)),
        "Homes-v0": (
            "heat pumps and home chargers",
            devices.HeatPumps(weight=half),
            devices.Chargers(power=7 * half),
        ),
    }[task]
    return name, Fleet.of(*groups)


def fleets(arguments, options):
    print_head("Cost ÷ Greedy's", "10 loads", "1,000 loads", "100 other loads", "Which are")
    for task in SUITES["all"]:
        name, other = unlike(task)
        cases = Days(task, options, 10), Days(task, options, 1000), Days(task, options, None, other)
        cells = (interval(days.costs(PretrainedBids(days.env)), days.greedy) for days in cases)
        print_row(task, *cells, name)


def forecast(arguments, options):
    print_head(
        "Ratio of costs", "mpc-fitted ÷ mpc", "learned-bids ÷ mpc-fitted", "learned-bids ÷ mpc"
    )
    for task in sorted(SUITES["all"], key=lambda name: not TASKS[name].causal):
        days = Days(task, options)
        plain, fitted, bids = (
            days.costs(kind(days.env)) for kind in (MPC, FittedMPC, PretrainedBids)
        )
        print_row(task, interval(fitted, plain), interval(bids, fitted), interval(bids, plain))


def sb3(arguments, options):
    print_head(f"Cost ÷ Greedy's on {CAUSAL}", "By seed")
    days = Days(CAUSAL, options)
    for (algorithm, control), numbers in WAYS.items():
        folders = [trained(arguments.out, CAUSAL, algorithm, control, seed) for seed in numbers]
        print_row(f"{algorithm} `{control}`", ", ".join(map(days.relative, folders)))


def ppo(arguments, options):
    for task in SUITES["paper"][:3]:
        for control in ("shared", "shared-residual"):
            steps = 40_000_000 if (task, control) == (CAUSAL, "shared-residual") else None
            folders = [trained(arguments.out, task, "ppo", control, seed, steps) for seed in SEEDS]
            package(folders, task, control)
    for task in DEVICES:
        package([trained(arguments.out, task, "ppo", "shared", 0)], task, "shared")


def main():
    parts = {part.__name__: part for part in (seeds, fleets, forecast, sb3, ppo)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=parts)
    parser.add_argument("--signal", action="append", help="a file to score on; repeatable")
    parser.add_argument("--full-scale", type=float, help="as for flexenv bench")
    parser.add_argument("--out", type=Path, default=Path("flexenv-learning"))
    parser.add_argument("--package", action="store_true")
    arguments = parser.parse_args()
    signal = arguments.signal and flexenv.read_signal(arguments.signal)
    for part in arguments.parts:
        parts[part](arguments, {"signal": signal, "full_scale": arguments.full_scale})


if __name__ == "__main__":
    main()
