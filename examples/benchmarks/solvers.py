"""Measure the optimum's published figures; each speed is a ratio within this run.

    python examples/benchmarks/solvers.py [--bpa-2014 FILE] [--only NAME ...]

It needs the `test` extra and an otherwise idle machine. Solvers use one core and are timed in CPU
seconds; `bench` is also timed by the clock.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np

import flexenv
from flexenv.baselines import MPC, Greedy
from flexenv.devices import Batteries

DAYS = (45, 136, 227, 318)  # of the synthetic test split
DEVICES = ("Batteries", "Thermal", "Charging", "Homes")
SCALED = ("WindFirming", "Batteries", "Homes")


def timed(work, *arguments, **options):
    began = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - began, result


def make(task, **options):
    own = {"signal", "reference"} & set(options)
    return gym.make(f"flexenv/{task}-v0", **options, **({} if own else {"split": "test"}))


def bpa(options):
    return {"signal": flexenv.read_signal(options.bpa_2014), "full_scale": 750}


def played(env, policy, days=DAYS):
    return [flexenv.rollout(env, policy, 0, {"episode": day}) for day in days]


def solved(env, days=DAYS):
    """The mean seconds of an optimum, and the optima."""
    episodes, fleet = played(env, Greedy(env), days), flexenv.describe(env).fleet
    quiet = {"cache": False, "progress": False}
    seconds, optima = zip(
        *(timed(flexenv.solve_optimum, fleet, each, **quiet) for each in episodes), strict=True
    )
    return statistics.mean(seconds), optima


def quickest(env, day=0):
    """The least seconds of three solves. The first also pays for its fresh memory."""
    return min(solved(env, [day])[0] for _ in range(3))


def steps(options):
    """Ten times the steps, as ten days or as one day in shorter steps; and a day at 10 s."""
    for task in SCALED:
        env, day = make(task), np.arange(288)
        days = [each.reference for each in played(env, Greedy(env), range(45, 55))]
        usual = statistics.mean(quickest(make(task, reference=each)) for each in days)
        longer = quickest(make(task, reference=np.concatenate(days)))
        print(f"{task}: a day takes {usual:.2f} s, and ten days {longer / usual:.0f} × that")
        first = quickest(make(task, reference=days[0]))
        for parts in (10, 30):
            finer = np.interp(np.arange(288 * parts) / parts, day, days[0])
            seconds = quickest(make(task, reference=finer, step_minutes=5 / parts))
            print(f"  at {300 // parts} s: {seconds:.1f} s, {seconds / first:.0f} × at 5 min")


def loads(options):
    """On the stormiest day of the file. The sizes take turns, and the quickest solves count."""
    if not options.bpa_2014:
        return print("No stormy day: give --bpa-2014")
    source = bpa(options)
    squares = np.square(source["signal"].values[: 180 * 288]).reshape(180, 288)
    day = int(np.nanmean(squares, axis=1).argmax())
    for task in SCALED:
        envs = [make(task, loads=loads, **source) for loads in (1_000, 5_000)]
        few, many = np.min([[solved(env, [day])[0] for env in envs] for _ in range(3)], axis=0)
        print(
            f"{task}, day {day}: {few:.1f} s for 1,000 loads and {many:.1f} s for 5,000, "
            f"{many / few / 5:.2f} × as long a load"
        )


def feeders(options):
    homes, shared = (solved(make(task))[0] for task in ("Homes", "Neighbourhood"))
    print(f"Neighbourhood: {shared:.2f} s, {shared / homes:.2f} × Homes")
    first = solved(make("Neighbourhood"), DAYS[:1])[0] / 10
    for count in (50, 500):
        seconds = solved(make("Neighbourhood", loads=10 * count), DAYS[:1])[0]
        print(f"{count} feeders: {seconds:.1f} s, {seconds / count / first:.2f} × a feeder at 10")


def losses(options):
    """Three full, lossy batteries under a surplus, with 0.01 kW of noise."""
    sizes = {"power": [5, 5, 100], "capacity": [10, 10, 400]}
    fleet = flexenv.Fleet.of(Batteries(**sizes, round_trip=0.7, start=1, weight=0.01))
    spreads, scores = [], []
    for generator in map(np.random.default_rng, range(8)):
        references = generator.normal(12, 26, 24) + generator.uniform(-0.01, 0.01, (8, 24))
        found = [flexenv.solve_optimum(fleet, each, cache=False).cost for each in references]
        env = make("Batteries", fleet=fleet, reference=references[0])
        spreads.append(max(found) / min(found) - 1)
        scores += [flexenv.rollout(env, policy(env)).cost / found[0] for policy in (Greedy, MPC)]
    print(f"The cost moves by {np.median(spreads):.1%} (median), and {max(spreads):.1%} at most")
    print(f"The better of MPC and Greedy costs at least {min(scores):.2f} × as much")


def piqp(options):
    """PIQP is set up beforehand and only its solve is timed; MPC's whole decision is."""
    from general_solver import least_cost, set_up, written_out

    from flexenv.baselines.mpc import GAP
    from flexenv.optimum.episode import episode_program
    from flexenv.optimum.solver.iteration import Solver
    from flexenv.simulation.hindsight import hindsight

    for task in DEVICES:
        env, ours, theirs = make(task), [], []
        policy = MPC(env)
        for day in DAYS:
            observation, state = env.reset(seed=0, options={"episode": day})[0], None
            for step in range(288):
                if step % 12 == 0:
                    spy = {"autospec": True, "side_effect": Solver.__init__}
                    with mock.patch.object(Solver, "__init__", **spy) as made:
                        policy.predict(observation, state)
                    solver = set_up(written_out(made.call_args.args[1])[0], GAP)
                    theirs.append(timed(solver.solve)[0])
                seconds, (action, state) = timed(policy.predict, observation, state)
                ours.append(seconds)
                observation = env.step(action)[0]
        mine, other = statistics.mean(ours[1:]), statistics.mean(theirs)
        print(f"MPC on {task}: {mine * 1e3:.2f} ms, {other / mine:.1f} × as fast as PIQP")
    for task in ("WindFirming", "Homes", "Neighbourhood"):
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
        source, days = bpa(options), range(0, 169, 14)
    for task in (*DEVICES, "Neighbourhood"):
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


def cold(*arguments):
    """Seconds by the clock and of the processor, for Python with nothing compiled or cached."""
    with tempfile.TemporaryDirectory() as folder:
        empty = {"FLEXENV_CACHE": f"{folder}/optima", "NUMBA_CACHE_DIR": f"{folder}/kernels"}
        command, before = [sys.executable, *arguments], os.times()
        subprocess.run(command, cwd=folder, env=os.environ | empty, check=True, capture_output=True)
        _, _, user, system, clock = np.subtract(os.times(), before)
    return f"{clock:.0f} s, {user + system:.1f} s of the processor"


def compiling(options):
    for task in ("WindFirming", "Homes"):
        script = (
            f"import gymnasium, flexenv; env = gymnasium.make('flexenv/{task}-v0'); "
            "env.reset(); env.step(env.action_space.sample())"
        )
        print(f"A first step of {task}, with imports: {cold('-c', script)}")
    script = "import flexenv; flexenv.solve_optimum(flexenv.Fleet.mixed(2), [1, 2])"
    print(f"A first optimum, with imports: {cold('-c', script)}")


def bench(options):
    print(f"flexenv bench --suite all, cold: {cold('-m', 'flexenv', 'bench', '--suite', 'all')}")


if __name__ == "__main__":
    parts = steps, loads, feeders, losses, piqp, devices, compiling, bench
    parts = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--bpa-2014", type=Path, help="BPA's file for the first half of 2014")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", ".*proven bound")
    for count in (2, 600):  # compile before anything is timed
        solved(make("Neighbourhood", loads=5, reference=np.ones(count)), [0])
    for name in options.only:
        parts[name](options)
