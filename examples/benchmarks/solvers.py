"""Measure every figure in docs/optimum.md; each speed is a ratio within this run.

    python examples/benchmarks/solvers.py [--released PYTHON] [--bpa-2014 FILE] [--only NAME ...]

It needs the `test` extra and an otherwise idle machine. Solvers use one core and are timed in CPU
seconds; the `bench` runs are timed by the clock.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np

import flexenv
from flexenv.baselines import MPC, Greedy

DAYS = (45, 136, 227, 318)  # of the synthetic test split
PAPER = ("Balancing", "WindFirming", "WindFirmingCausal", "WindFirmingOptOut")
DEVICES = ("Batteries", "Thermal", "Charging", "Homes")


def timed(work, *arguments, **options):
    began = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - began, result


def make(task, **options):
    return gym.make(f"flexenv/{task}-v0", **(options or {"split": "test"}))


def played(env, policy, days=DAYS):
    return [flexenv.rollout(env, policy, 0, {"episode": day}) for day in days]


def wind_firming(loads, days=DAYS):
    """Mean seconds of an optimum and of an MPC decision. This runs in either version."""
    small, fleet = flexenv.Fleet.mixed(2), flexenv.Fleet.mixed(loads)
    flexenv.solve_optimum(small, [1, 2], cache=False)  # compiles
    env = make("WindFirming", fleet=fleet, split="test")
    references = [episode.reference for episode in played(env, Greedy(env), days)]
    solves = [timed(flexenv.solve_optimum, fleet, each, cache=False)[0] for each in references]
    decisions, policy = [], MPC(env)
    for day in days:
        observation, state = env.reset(seed=0, options={"episode": day})[0], None
        for _ in references[0]:
            seconds, (action, state) = timed(policy.predict, observation, state)
            observation = env.step(action)[0]
            decisions.append(seconds)
    return statistics.mean(solves), statistics.mean(decisions[1:])


def mpc_cost(task):
    env = make(task)
    return sum(episode.cost for episode in played(env, MPC(env)))


def in_python(python, function, argument):
    """Call a function of this file in a new process, which may have another flexenv."""
    call = f"runpy.run_path({os.path.abspath(__file__)!r})[{function.__name__!r}]({argument!r})"
    command = [python, "-I", "-c", f"import json, runpy; print(json.dumps({call}))"]
    one_core = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=one_core))


def released(options):
    if not options.released:
        return print("Not compared with the release: give --released")
    pythons = sys.executable, options.released
    rounds = [[in_python(python, wind_firming, 100) for python in pythons] for _ in range(3)]
    for name, (now, then) in zip(("Optimum", "MPC"), np.median(rounds, axis=0).T, strict=True):
        print(f"{name}, 100 loads: {now * 1e3:.2f} ms, {then / now:.1f} × as fast as the release")
    for task in PAPER:
        now, then = (in_python(python, mpc_cost, task) for python in pythons)
        print(f"MPC's cost on {task}: {now / then - 1:+.3%} from the release")


def scale(options):
    first = np.median([in_python(sys.executable, wind_firming, 100) for _ in range(3)], axis=0)
    for loads in (1_000, 5_000):
        seconds = in_python(sys.executable, wind_firming, loads)
        for name, now, small in zip(("Optimum", "MPC"), seconds, first, strict=True):
            ratio = now / loads / (small / 100)
            print(f"{name}, {loads:,} loads: {now * 1e3:,.0f} ms, {ratio:.2f} × a load at 100")


def piqp(options):
    """PIQP is set up beforehand and only its solve is timed; MPC's whole decision is."""
    from general_solver import least_cost, set_up, written_out

    from flexenv.baselines.mpc import GAP
    from flexenv.optimum.episode import episode_program
    from flexenv.simulation.hindsight import hindsight

    for task in DEVICES:
        env, ours, theirs = make(task), [], []
        policy = MPC(env)
        for day in DAYS:
            observation, state, seen = env.reset(seed=0, options={"episode": day})[0], None, []
            for _ in range(288):
                seconds, (action, state) = timed(policy.predict, observation, state)
                ours.append(seconds)
                seen.append(observation)
                observation = env.step(action)[0]
            hourly = policy.problem.decode(seen[::12])
            for program in policy._programs(policy._expected(hourly), hourly):
                theirs.append(timed(set_up(written_out(program)[0], GAP).solve)[0])
        mine, other = statistics.mean(ours[1:]), statistics.mean(theirs)
        print(f"MPC on {task}: {mine * 1e3:.2f} ms, {other / mine:.1f} × as fast as PIQP")
    for task in ("WindFirming", "Homes"):
        env = make(task)
        (episode,) = played(env, Greedy(env), DAYS[:1])
        problem = episode.problem
        mine, best = timed(flexenv.solve_optimum, problem.fleet, episode, cache=False)
        program = episode_program(problem, hindsight(problem, episode.scenario))
        other, cost = timed(least_cost, program)
        print(
            f"Optimum on {task}: {mine:.2f} s, {other / mine:.0f} × as fast as PIQP, "
            f"agreeing to {abs(best.lower_bound / cost - 1):.0e}"
        )


def devices(options):
    """The optimum's replay over its bound."""
    source, days = {}, range(3, 365, 28)
    if options.bpa_2014:
        source = {"signal": flexenv.read_signal(options.bpa_2014), "full_scale": 750}
        days = range(0, 169, 14)
    for task in DEVICES:
        env = make(task, **source)
        problem, greedy = flexenv.describe(env), played(env, Greedy(env), days)
        bounds, replays = np.zeros((2, len(days)))
        for k, episode in enumerate(greedy):
            best = flexenv.solve_optimum(problem.fleet, episode, cache=False)
            env.reset(seed=0, options={"episode": episode.index})
            bounds[k] = best.lower_bound
            replays[k] = sum(env.step(problem.to_action(row))[4]["cost"] for row in best.power)
        print(
            f"{task}: a replay is {replays.sum() / bounds.sum() - 1:.3%} over the bound, "
            f"{(replays / bounds).max() - 1:.3%} on the worst day"
        )


def bench(options):
    for flags in ([], ["--full"]):
        with tempfile.TemporaryDirectory() as folder:
            cold = {"FLEXENV_CACHE": f"{folder}/optima", "NUMBA_CACHE_DIR": f"{folder}/kernels"}
            arguments = ["bench", "--suite", "all", *flags]
            command = [sys.executable, "-m", "flexenv", *arguments, "--out", f"{folder}/run"]
            began = time.perf_counter()
            subprocess.run(command, env={**os.environ, **cold}, check=True, capture_output=True)
            print(f"flexenv {' '.join(arguments)}, cold: {time.perf_counter() - began:.0f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (released, scale, piqp, devices, bench)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--released", help="the Python of an environment with commit 65da016")
    parser.add_argument("--bpa-2014", type=Path, help="BPA's file for the first half of 2014")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    for name in options.only:
        parts[name](options)
