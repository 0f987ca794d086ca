"""Cost over Greedy's on a grid of signals, sizes, steps and tasks.

    python examples/benchmarks/grid.py --data FOLDER --split test --policies mpc sharing-admm

The folder holds BPA's 2013 and 2014 files, Elia's imbalance, RTE's frequency and PJM's test wave.
The validation split is BPA 2013 and the first half of the other records' days, and the test split
is the rest. A size of 2 halves the default `full_scale`. Steps finer than the data are left out.
A cell's costs are summed over its days, which are played as one batch; no optimum is needed.
It prints every cell, and then each policy's worst for each signal and step.

The invented signals and PJM's wave, which is one episode of 40 minutes, are played only if named.
"""

import argparse
import itertools
import os
import warnings
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

import gymnasium as gym
import numpy as np

import flexenv
from flexenv._checks import minutes
from flexenv.baselines import Greedy
from flexenv.simulation.problem import NotApplicable

DAY = 1440
TASKS = ["WindFirming", "WindFirmingCausal", "Batteries", "Thermal", "Charging", "Homes"]
INVENTED = {  # each makes values a minute apart, from their times and a random generator
    "noise": lambda time, rng: rng.normal(size=len(time)),
    "square": lambda time, rng: np.where(time % 200 < 100, 1.0, -1.0),
    "sine": lambda time, rng: np.sin(time * 2 * np.pi / 700),
    "one-signed": lambda time, rng: 1 + np.sin(time / 90) / 3 + rng.normal(0, 0.2, len(time)),
}


def read(name, split, folder):
    """Return the signal, and the part of its days that is in the split."""
    if name == "bpa":
        year = 2014 if split == "test" else 2013
        files = [folder / f"WindGenTotalLoadYTD_{year}_{half}.csv" for half in (1, 2)]
        return flexenv.read_signal(files), (0, 1)
    if name == "pjm":
        return flexenv.read_signal(folder / "pjm_regd_test_wave.csv"), (0, 1)
    if name == "elia":
        signal = flexenv.read_signal(folder / "elia_ods047_imbalance.csv", "Net regulation volume")
    elif name == "rte":
        hertz = flexenv.read_signal(folder / "RTE_Frequence_2016_03_excerpt.txt")
        signal = flexenv.Signal(hertz.values - 50, hertz.step_minutes, stretches=hertz.stretches)
    else:
        signal = flexenv.Signal(INVENTED[name](np.arange(32 * DAY), np.random.default_rng(0)), 1)
    return signal, (0.5, 1) if split == "test" else (0, 0.5)


def cell(task, signal, part, size, step, days=None, **options):
    """Return a batch of environments and the episode of each, at most `days` evenly spaced."""
    steps = round(min(DAY, len(signal) * signal.step_minutes) / step - 0.49)
    peak = np.nanpercentile(abs(signal.values), 99)
    options |= {"signal": signal, "full_scale": peak / size}
    options |= {"step_minutes": step, "episode_steps": steps}
    usable = gym.make(f"flexenv/{task}-v0", **options).unwrapped.episodes.usable
    chosen = usable[int(part[0] * len(usable)) : int(part[1] * len(usable))]
    others = np.setdiff1d(usable, chosen).tolist()
    if days and days < len(chosen):
        chosen = chosen[(2 * np.arange(days) + 1) * len(chosen) // (2 * days)]
    return gym.make_vec(f"flexenv/{task}-v0", len(chosen), exclude=others, **options), chosen


def cost(envs, episodes, policy):
    """Play the episodes, and return their summed cost."""
    observation, _ = envs.reset(seed=0)
    for row, episode in enumerate(episodes.tolist()):
        only = np.arange(len(episodes)) == row
        observation, _ = envs.reset(seed=0, options={"episode": episode, "reset_mask": only})
    state, total = None, 0.0
    for _ in range(envs.unwrapped.length):
        action, state = policy.predict(observation, state)
        observation, *_, info = envs.step(action)
        total += info["cost"].sum()
    return total


def maker(name):
    """Find a registered policy, or any class or function of an environment as `module:name`."""
    if ":" in name:
        return EntryPoint(name, name, "").load()
    known = entry_points(group="flexenv.policies")
    if name not in known.names:
        raise SystemExit(
            f"no policy is called {name}; choose from {', '.join(sorted(known.names))}"
        )
    return known[name].load()


def ratio(envs, episodes, make, greedy):
    try:
        policy = make(envs)
    except NotApplicable:
        return np.nan
    return cost(envs, episodes, policy) / greedy


def print_row(*cells):
    shown = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(shown), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, real = parser.add_argument, ["bpa", "elia", "rte"]
    add("--data", type=Path, default=os.environ.get("FLEXENV_DATA", "."))
    add("--split", choices=["validation", "test"], default="validation")
    add("--policies", nargs="+", default=["mpc", "mpc-fitted", "sharing-admm"])
    add("--signals", nargs="+", default=real, choices=[*real, "pjm", *INVENTED])
    add("--sizes", nargs="+", type=float, default=[0.25, 1, 2])
    add("--steps", nargs="+", default=["10s", "1min", "5min", "15min", "60min"])
    add("--tasks", nargs="+", default=TASKS)
    add("--days", type=int, help="the most days in a cell; by default, all of the split's")
    add("--loads", type=int, help="the size of each task's fleet")
    given = parser.parse_args()
    makers = [maker(name) for name in given.policies]
    warnings.simplefilter("ignore")  # of the files' gaps

    print_row("Signal", "Size", "Step", "Task", "Days", *given.policies)
    print_row(*["---"] * (5 + len(makers)))
    found = {}
    for name in given.signals:
        signal, part = read(name, given.split, given.data)
        for text, size, task in itertools.product(given.steps, given.sizes, given.tasks):
            step, task = minutes("--steps", text), task.removesuffix("-v0")
            if not 0.999 <= step / signal.step_minutes <= len(signal) / 2:
                continue
            envs, episodes = cell(task, signal, part, size, step, given.days, loads=given.loads)
            greedy = cost(envs, episodes, Greedy(envs))
            ratios = [ratio(envs, episodes, make, greedy) for make in makers]
            print_row(name, f"{size:g}", text, task, len(episodes), *ratios)
            found.setdefault((name, text), []).append(ratios)

    print()
    print_row("Signal", "Step", *given.policies)
    print_row(*["---"] * (2 + len(makers)))
    for place, ratios in found.items():
        print_row(*place, *np.fmax.reduce(ratios))


if __name__ == "__main__":
    main()
