"""Train every agent in docs/learning.md, and print that page's tables. Needs the `sb3` extra.

    python examples/benchmarks/learning.py [--signal FILE ...] [--full-scale VALUE] [--out FOLDER]

Agents train on the synthetic signal, and are scored on `--signal` or else its test split. Finished
runs and scores in the folder are reused. `--package` copies each task's best seeds, by validation
cost, over the agents that ship with flexenv.
"""

import argparse
import csv
import shutil
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
from matplotlib.figure import Figure

import flexenv
from flexenv.baselines import Greedy, ProjectedGradient, learned
from flexenv.scoring.statistics import ratio_of_sums

TASKS = {
    "Balancing-v0": flexenv.Fleet.paper,
    "WindFirming-v0": flexenv.Fleet.mixed,
    "WindFirmingCausal-v0": flexenv.Fleet.mixed,
}
SEEDS = (0, 1, 2)
AGENTS = [("ppo", control) for control in ("per-load", "price", "shared", "shared-residual")]
ONCE = [("ppo", "residual"), ("sac", "price")]  # one seed, on the causal task
LONGER = {("WindFirmingCausal-v0", "shared-residual"): " --steps 40000000"}
PACKAGED = ("shared", "shared-residual")
PAPER, BASE = "projected-gradient", "greedy"


def folders(out, task, algorithm, control):
    seeds = SEEDS if (algorithm, control) in AGENTS else (0,) if "Causal" in task else ()
    return [out / f"{task}-{control}-{algorithm}-{seed}" for seed in seeds]


def train(out, task):
    for algorithm, control in AGENTS + ONCE:
        for seed, folder in enumerate(folders(out, task, algorithm, control)):
            if not (folder / "learning_curve.png").exists():
                options = f"--task {task} --control {control} --algorithm {algorithm} --seed {seed}"
                options += LONGER.get((task, control), "")
                command = [sys.executable, "-m", "flexenv", "train", *options.split()]
                subprocess.run([*command, "--out", folder], check=True, stdout=sys.stderr)


def curve(folder):
    with (folder / "learning_curve.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {name: np.array([float(row[name]) for row in rows]) for name in rows[0]}


def best_seed(out, task, control):
    return min(folders(out, task, "ppo", control), key=lambda each: curve(each)["agent"].min())


def print_table(columns, rows):
    for row in ([*columns], ["---"] * len(columns), *rows):
        print("| " + " | ".join(row) + " |")
    print()


def interval(estimate, form):
    return "{} [{}, {}]".format(*(format(value, form) for value in estimate))


def print_scores(out, options, workers):
    """Cost over optimum for every seed, then the best seeds' paired differences."""
    scores, differences = {}, {}
    for task in TASKS:
        groups = {" ".join(agent): folders(out, task, *agent) for agent in AGENTS + ONCE}
        policies = {each.name: each for group in groups.values() for each in group}
        policies |= {PAPER: PAPER, BASE: BASE}
        rows = out / ("scores-synthetic" if options["signal"] is None else "scores") / task
        results = flexenv.benchmark(policies, task, full=True, out=rows, workers=workers, **options)
        lines = {line["policy"]: line["score"] for line in results.summary()["tasks"][task]}
        for label, group in ({PAPER: [Path(PAPER)], BASE: [Path(BASE)]} | groups).items():
            values = (f"{lines[each.name]['value']:.3f}" for each in group)
            scores.setdefault(label, []).append(", ".join(values) or "not run")
        for control in PACKAGED:
            for other in (PAPER, BASE):
                estimate = results.difference(task, best_seed(out, task, control).name, other)
                differences.setdefault(f"{control} − {other}", []).append(
                    interval(estimate, "+.4f")
                )
    for table in (scores, differences):
        print_table(["", *TASKS], [[label, *cells] for label, cells in table.items()])


def print_transfer(out, options, loads=1000, episodes=52):
    """Summed cost over projected gradient's, on a fleet that no agent was trained on."""
    table = {}
    for task, fleet in TASKS.items():
        env = gym.make(f"flexenv/{task}", fleet=fleet(loads), split="test", **options)
        usable = env.unwrapped.episodes.usable
        days = usable[(2 * np.arange(episodes) + 1) * len(usable) // (2 * episodes)].tolist()
        policies = {PAPER: ProjectedGradient(env), BASE: Greedy(env)}
        policies |= {name: learned.load_agent(best_seed(out, task, name), env) for name in PACKAGED}
        costs = {
            name: [flexenv.rollout(env, policy, options={"episode": day}).cost for day in days]
            for name, policy in policies.items()
        }
        for name in (BASE, *PACKAGED):
            estimate = ratio_of_sums(costs[name], costs[PAPER])
            table.setdefault(name, []).append(interval(estimate, ".3f"))
    print_table([f"{loads:,} loads", *TASKS], [[name, *cells] for name, cells in table.items()])


def draw_curves(out):
    figure = Figure(figsize=(10, 3.6), dpi=110, layout="constrained")
    for axes, task in zip(figure.subplots(1, len(TASKS)), TASKS, strict=True):
        for number, control in enumerate(("price", *PACKAGED)):
            for seed, folder in enumerate(folders(out, task, "ppo", control)):
                data = curve(folder)
                done, cost = 100 * data["steps"] / data["steps"][-1], data["agent"] / data[BASE]
                axes.plot(done, cost, f"C{number}.-", linewidth=1, label=None if seed else control)
        axes.axhline(1, color="black", linestyle="--", linewidth=1, label=BASE)
        axes.set(title=task, xlabel="Share of training, %", xlim=(0, 103))
        axes.set_ylim(0.93, 1.2)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Validation cost / Greedy's")
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(out / "learning_curves.png", metadata={"Software": None})


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--signal", action="append", help="a file to score on; repeatable")
    parser.add_argument("--full-scale", type=float, help="as for flexenv bench")
    parser.add_argument("--out", type=Path, default=Path("flexenv-learning"))
    parser.add_argument("--workers", type=int, help="processes for scoring")
    parser.add_argument("--package", action="store_true")
    arguments = parser.parse_args()
    signal = arguments.signal and flexenv.read_signal(arguments.signal)
    options = {"signal": signal, "full_scale": arguments.full_scale}
    for task in TASKS:
        train(arguments.out, task)
        for control in PACKAGED if arguments.package else ():
            target = Path(learned.__file__).parent / "agents" / control / f"{task}.npz"
            shutil.copyfile(best_seed(arguments.out, task, control) / "agent.npz", target)
    draw_curves(arguments.out)
    print_scores(arguments.out, options, arguments.workers)
    print_transfer(arguments.out, options)


if __name__ == "__main__":
    main()
