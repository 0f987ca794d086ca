"""How often the 95 % intervals hold the truth, and how far a sample of days strays from it.

    python examples/benchmarks/intervals.py RUN --signal FILE [--signal FILE ...]

RUN is a folder from `flexenv bench --episodes all` on that signal, or without `--signal` on the
built-in one. Its days stand for all possible days, so the ratio over them is the truth. Each trial
draws a new year from them with replacement, and takes its sample as the benchmark would: evenly, or
in proportion to the days' energy. No episode is played again.
"""

import argparse
import itertools
from types import SimpleNamespace

import gymnasium as gym
import numpy as np

import flexenv
from flexenv.scoring.results.statistics import ratio_of_costs, ratio_of_sums
from flexenv.scoring.running.protocol import FULL_EPISODES, QUICK_EPISODES
from flexenv.scoring.running.sampling import by_energy

TRIALS = 400
SIZES = (4, 10, QUICK_EPISODES, FULL_EPISODES)


def samples(energy, size, weighted):
    """For each trial, the days that it plays and their weights."""
    generator = np.random.default_rng(0)
    for _ in range(TRIALS):
        year = generator.integers(len(energy), size=len(energy))
        if weighted:
            pool = SimpleNamespace(
                usable=np.arange(len(year)), reference=np.sqrt(energy[year]).take
            )
            chosen = by_energy(pool, size)
            yield year[list(chosen)], np.array(list(chosen.values()))
        else:
            yield year[:size], 1.0


def measured(costs, optimum, trials):
    """Coverage and error for each policy's score, and for each rival's cost over the best's."""
    best, *rivals = sorted(costs, key=np.sum)
    pairs = {"Score": [(cost, optimum) for cost in costs], "Ratio": [(r, best) for r in rivals]}
    for kind, each in pairs.items():
        for top, bottom in each:
            truth = top.sum() / bottom.sum()
            drawn = [(top[days] * weight, bottom[days] * weight) for days, weight in trials]
            value, low, high = np.transpose([ratio_of_costs(*pair) for pair in drawn])
            yield f"{kind}: coverage, %", 100 * np.mean((low <= truth) & (truth <= high))
            yield f"{kind}: error, %", 100 * np.sqrt(np.mean(np.log(value / truth) ** 2))
            if kind == "Ratio":
                plain = np.array([ratio_of_sums(*pair).low for pair in drawn])
                yield "Tied, %", 100 * np.mean(low <= 1)
                yield "Tied without logarithms, %", 100 * np.mean(plain <= 1)


def tasks(folder, signal):
    """Each task's daily costs by policy, its optima, and its days' energies."""
    frame = flexenv.read_results(folder).to_frame().query("status == 'ok'")
    for task, rows in frame.groupby("task"):
        costs = rows.pivot(index="episode", columns="policy", values="cost").dropna(axis=1)
        source = {"signal": signal} if signal else {"split": "test"}
        pool = gym.make(f"flexenv/{task}", **source).unwrapped.episodes
        energy = np.array([np.square(pool.reference(episode)).sum() for episode in costs.index])
        yield list(costs.to_numpy().T), rows.groupby("episode").optimum.first().to_numpy(), energy


def main(folder, files):
    signal, found = files and flexenv.read_signal(files), {}
    for costs, optimum, energy in tasks(folder, signal):
        for weighted, size in itertools.product((False, True), SIZES):
            for name, value in measured(costs, optimum, [*samples(energy, size, weighted)]):
                found.setdefault((name, weighted), {}).setdefault(size, []).append(value)
    print("Mean (least to most) over the cases\n")
    print("| Measure | Days | Cases |", " | ".join(f"{size} episodes" for size in SIZES), "|")
    print("|---|---|--:|" + "--:|" * len(SIZES))
    for (name, weighted), by_size in sorted(found.items()):
        cells = [f"{np.mean(x):.1f} ({min(x):.1f} to {max(x):.1f})" for x in by_size.values()]
        days = "by energy" if weighted else "evenly"
        print(f"| {name} | {days} | {len(by_size[SIZES[0]])} |", " | ".join(cells), "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run")
    parser.add_argument("--signal", action="append")
    arguments = parser.parse_args()
    main(arguments.run, arguments.signal)
