"""How often the 95 % intervals hold the true score, for runs of 4, 13 and 52 episodes.

    python examples/benchmarks/intervals.py RUN [RUN ...]

Each RUN is a folder from `flexenv bench --episodes 365`, whose days stand for all possible days:
the score over them is the truth, and runs are drawn from them with replacement. So every episode is
played once. A percentile bootstrap is measured on the same draws, for comparison.
"""

import sys

import numpy as np

import flexenv
from flexenv.scoring.results.statistics import ratio_of_sums

SIZES, DRAWS, RESAMPLES = (4, 13, 52), 1000, 1000
METHODS = ("flexenv", "percentile bootstrap")


def coverage(top, bottom, size):
    """Each method's share of intervals that hold the ratio over all episodes."""
    generator, truth = np.random.default_rng(0), top.sum() / bottom.sum()
    drawn = generator.integers(len(top), size=(DRAWS, size))
    ours = np.array([ratio_of_sums(top[run], bottom[run])[1:] for run in drawn]).T
    times = generator.multinomial(size, np.full(size, 1 / size), RESAMPLES).T
    resampled = (top[drawn] @ times) / (bottom[drawn] @ times)
    plain = np.percentile(resampled, [2.5, 97.5], axis=1)
    return [np.mean((low <= truth) & (truth <= high)) for low, high in (ours, plain)]


def ratios(folder):
    """The numerators and denominators of each policy's score, and of its paired difference."""
    groups = {}
    for row in flexenv.read_results(folder).rows:
        if row["status"] == "ok":
            costs = row["cost"], row["paper_cost"], row["optimum"]
            groups.setdefault((row["task"], row["policy"]), []).append(costs)
    for costs in groups.values():
        cost, paper, optimum = np.transpose(costs)
        yield "Score", cost, optimum
        if (cost != paper).any():
            yield "Paired difference", cost - paper, optimum


def main(folders):
    found = {}
    for folder in folders:
        for kind, top, bottom in ratios(folder):
            found.setdefault(kind, []).append([coverage(top, bottom, size) for size in SIZES])
    print("Coverage in %: median (least to most)\n")
    print("| Interval | Method | Cases |", " | ".join(f"{size} episodes" for size in SIZES), "|")
    print("|---|---|--:|" + "--:|" * len(SIZES))
    for kind, shares in found.items():
        for method, by_size in zip(METHODS, 100 * np.transpose(shares), strict=True):
            cells = [f"{np.median(x):.0f} ({x.min():.0f} to {x.max():.0f})" for x in by_size]
            print(f"| {kind} | {method} | {len(shares)} |", " | ".join(cells), "|")


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
