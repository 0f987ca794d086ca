"""Train the packaged agents, and print the tables about them in the manual.

    python examples/benchmarks/learning.py PART ... [--signal FILE ...] [--full-scale VALUE]

    train     three seeds of learned-bids; with --package, the first replaces the packaged one
    seeds     those seeds against Greedy, with the share of days that each wins
    rivals    the packaged learned-bids against each of --rivals, on a network that may fail
    fleets    the packaged learned-bids on other fleets
    ppo       train and replace the packaged `learned` and `learned-shared`; needs the `sb3` extra

Agents train on synthetic signals. They are scored on --episodes days of --signal, or else of the
task's test split, played side by side. Finished runs in --out are reused.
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
from rich.progress import track

import flexenv
from flexenv import Fleet, devices
from flexenv.baselines import Greedy
from flexenv.baselines.learned import PretrainedBids, load_agent, packaged
from flexenv.baselines.learned.backprop import general
from flexenv.baselines.learned.network import Origin, write_agent
from flexenv.distributed import Network
from flexenv.scoring.results.statistics import ratio_of_sums
from flexenv.scoring.running import policies
from flexenv.scoring.running.protocol import Protocol
from flexenv.tasks import SUITES

SEEDS = (0, 1, 2)
CAUSAL = "WindFirmingCausal-v0"


class Days:
    """The benchmark's episodes of a task, played side by side."""

    def __init__(self, task, given, loads=None, fleet=None):
        options = {"signal": given.signal, "full_scale": given.full_scale, "fleet": fleet}
        if given.second_half:
            options |= {"hold_out": (0, 0.5), "split": "test"}
        if given.step_minutes:
            options |= {"step_minutes": given.step_minutes}
            options |= {"episode_steps": round(1440 / given.step_minutes)}
        protocol = Protocol.checked(options, loads, 0, False, given.episodes)
        self.env, self.network = protocol.make(task), Network(given.loss, given.delay)
        self.episodes = list(protocol.episodes_of(self.env))

    def costs(self, policy):
        batch, episodes = self.env.batch(len(self.episodes)), self.env.episodes
        for row, episode in enumerate(self.episodes):
            batch.start(row, episodes.draw(seeding.np_random(0)[0], {"episode": episode}))
        policy = self.network.connect(policy, self.env, 0, self.episodes)
        observation, state, costs = batch.observe(), None, 0
        for step in range(episodes.steps):
            action, state = policy.predict(observation, state, step == 0)
            outcome = batch.step(action.astype(float))
            observation, costs = outcome.observation, costs + outcome.measures[:, 0]
        return costs


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_head(*cells):
    print()
    print_row(*cells)
    print_row(*["---"] * len(cells))


def interval(numerators, denominators):
    return "{:.3f} [{:.3f}, {:.3f}]".format(*ratio_of_sums(numerators, denominators))


def bids_file(given, seed):
    file = given.out / f"bids-{seed}.npz"
    if not file.exists():
        learner, updates = general.general_learner(seed), general.RECIPE.steps
        for number in track(range(updates), f"Seed {seed}"):
            learner.update(number, number / updates)
        given.out.mkdir(parents=True, exist_ok=True)
        origin = Origin(None, "bids", None, "backprop", seed, kinds=None, feeders=True)
        write_agent(file, origin, learner.network)
    return file


def train(given):
    files = [bids_file(given, seed) for seed in SEEDS]
    if given.package:
        shutil.copyfile(files[0], packaged.BIDS_FILE)


def seeds(given):
    files = [bids_file(given, seed) for seed in SEEDS]
    print_head("Cost ÷ Greedy's (days won)", "Days", *(f"Seed {seed}" for seed in SEEDS))
    for task in given.tasks:
        days = Days(task, given)
        greedy = days.costs(Greedy(days.env))
        costs = (days.costs(load_agent(file, days.env)) for file in files)
        cells = (f"{c.sum() / greedy.sum():.3f} ({np.mean(c < greedy):.0%})" for c in costs)
        print_row(task, str(len(greedy)), *cells)


def rivals(given):
    print_head("Cost of learned-bids ÷ that of", *given.rivals)
    for task in given.tasks:
        days, cells = Days(task, given), []
        ours = days.costs(PretrainedBids(days.env))
        for name in given.rivals:
            try:
                cells.append(interval(ours, days.costs(policies.find(name).build(days.env))))
            except flexenv.NotApplicable:
                cells.append("n/a")
        print_row(task, *cells)


def other_fleets():
    """By task, a hundred loads of another make than its own, and what to call them."""
    mixed, half = Fleet.mixed(100), np.ones(50)

    def paced(pace):
        ramps = {"ramp_min": pace * mixed.ramp_min, "ramp_max": pace * mixed.ramp_max}
        return f"ramps × {pace}, equal weights", replace(mixed, weight=1, **ramps)

    return {
        "Balancing-v0": ("`Fleet.mixed`", mixed),
        "WindFirming-v0": ("`Fleet.paper`", Fleet.paper(100)),
        CAUSAL: paced(3),
        "WindFirmingOptOut-v0": paced(0.3),
        "Batteries-v0": ("all of 5 kW and 27 kWh", devices.Batteries(power=[5] * 100, capacity=27)),
        "Thermal-v0": ("heat pumps, in winter", devices.HeatPumps(power=np.linspace(4, 7, 100))),
        "Charging-v0": ("22 kW, all at work", devices.Chargers(power=[22] * 100, at_work=True)),
        "Homes-v0": (
            "heat pumps and home chargers",
            Fleet.of(devices.HeatPumps(weight=half), devices.Chargers(power=7 * half)),
        ),
    }


def fleets(given):
    def against_greedy(task, **fleet):
        days = Days(task, given, **fleet)
        return interval(days.costs(PretrainedBids(days.env)), days.costs(Greedy(days.env)))

    sizes = (f"{loads:,} loads" for loads in given.loads)
    print_head("Cost ÷ Greedy's", *sizes, "100 other loads", "Which are")
    for task in given.tasks:
        name, other = other_fleets().get(task, ("", None))
        cells = [against_greedy(task, loads=loads) for loads in given.loads]
        print_row(task, *cells, against_greedy(task, fleet=other) if name else "", name)


def trained(out, task, algorithm, control, seed, steps=None):
    folder = out / (f"{task}-{control}-{algorithm}-{seed}" + (f"-{steps}" if steps else ""))
    if not (folder / "learning_curve.png").exists():
        options = f"--task {task} --control {control} --algorithm {algorithm} --seed {seed}"
        options += f" --steps {steps}" if steps else ""
        command = [sys.executable, "-m", "flexenv", "train", *options.split(), "--out", folder]
        subprocess.run(command, check=True, stdout=sys.stderr)
    return folder


def package(folders, task, control):
    def least_cost(folder):
        with (folder / "learning_curve.csv").open() as file:
            return min(float(row["agent"]) for row in csv.DictReader(file))

    best = min(folders, key=least_cost)
    shutil.copyfile(best / "agent.npz", packaged.FOLDER / control / f"{task}.npz")


def ppo(given):
    for task in SUITES["paper"][:3]:
        for control in ("shared", "shared-residual"):
            steps = 40_000_000 if (task, control) == (CAUSAL, "shared-residual") else None
            folders = [trained(given.out, task, "ppo", control, seed, steps) for seed in SEEDS]
            package(folders, task, control)
    for task in SUITES["devices"]:
        package([trained(given.out, task, "ppo", "shared", 0)], task, "shared")


def main():
    parts = {part.__name__: part for part in (train, seeds, rivals, fleets, ppo)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("parts", nargs="+", choices=parts)
    add("--signal", action="append", help="a file to score on; repeatable")
    add("--column", help="as for flexenv bench, like the next four")
    add("--full-scale", type=float)
    add("--step-minutes", type=float)
    add("--loss", type=float, default=0.0)
    add("--delay", type=int, default=0)
    add("--second-half", action="store_true", help="score on the signal's later days only")
    add("--episodes", type=lambda text: text if text == "all" else int(text), default=52)
    add("--tasks", nargs="+", default=SUITES["all"])
    add("--rivals", nargs="+", default=["mpc", "mpc-fitted"])
    add("--loads", nargs="+", type=int, default=[10, 1000])
    add("--out", type=Path, default=Path("flexenv-learning"))
    add("--package", action="store_true")
    given = parser.parse_args()
    given.signal = given.signal and flexenv.read_signal(given.signal, given.column)
    for part in given.parts:
        parts[part](given)


if __name__ == "__main__":
    main()
