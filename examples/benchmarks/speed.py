"""Measure every speed figure in docs/background/speed.md, each as a ratio within this run.

    python examples/benchmarks/speed.py [--ev2gym PYTHON] [--only NAME ...]

It needs the `test` extra, and an otherwise idle machine. Rival timings take turns, and each figure
is the median of its rounds.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np

import flexenv
from flexenv import baselines

ID = "flexenv/WindFirming-v0"


def seconds(*rivals, rounds=7):
    """The median time of each function, after one unmeasured call."""
    times = [[] for _ in rivals]
    for _ in range(rounds + 1):
        for rival, record in zip(rivals, times, strict=True):
            began = time.perf_counter()
            rival()
            record.append(time.perf_counter() - began)
    return [statistics.median(record[1:]) for record in times]


def stepper(env, steps, threads=""):
    """A function that takes `steps` steps of random actions, resets included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(min(steps, 50))]
    single = isinstance(env, gym.Env)

    def run():
        with mock.patch.dict(os.environ, FLEXENV_THREADS=threads):
            for step in range(steps):
                truncated = env.step(actions[step % 50])[3]
                if single and truncated:
                    env.reset()

    return run


def single(options):
    steps = 14_400
    ids = (ID, "flexenv/WindFirmingOptOut-v0", "Pendulum-v1")
    ours, opt_out, pendulum = seconds(*(stepper(gym.make(each), steps) for each in ids))
    print(f"one step: {ours / steps * 1e6:.1f} µs, {ours / pendulum:.2f} × Pendulum-v1")
    print(f"with opt-outs: {opt_out / steps * 1e6:.1f} µs, {opt_out / pendulum:.2f} × Pendulum-v1")
    if options.ev2gym:
        script = Path(__file__).resolve().with_name("ev2gym_steps.py")
        with tempfile.TemporaryDirectory() as folder:
            output = subprocess.check_output([options.ev2gym.absolute(), script], cwd=folder)
        theirs = float(output.split()[-1])
        print(f"{steps / ours:,.0f} steps/s, {steps / ours / theirs:.0f} × EV2Gym's {theirs:.0f}")
    env, times = gym.make(ID), []
    for _ in range(50):
        env.reset()
        times.append([])
        for action in np.random.default_rng(0).uniform(-1, 1, (288, 100)):
            began = time.perf_counter()
            env.step(action)
            times[-1].append(time.perf_counter() - began)
    early, late = np.median(np.array(times)[:, 8:38]), np.median(np.array(times)[:, -30:])
    print(f"a late step: {late / early:.2f} × an early one")


def vector(options):
    native, sync = (gym.make_vec(ID, 256, mode) for mode in ("vector_entry_point", "sync"))
    ours, theirs = seconds(stepper(native, 289), stepper(sync, 289), rounds=3)
    print(f"256 environments: {256 * 289 / ours:,.0f} steps/s, {theirs / ours:.1f} × SyncVectorEnv")

    envs = gym.make_vec(ID, 4096)
    threaded, alone = stepper(envs, 20), stepper(envs, 20, threads="1")
    actions = envs.action_space.sample()
    observation, *_, info = envs.step(actions)
    state = envs._simulator
    arrays = [actions, observation, info["power"], info["requested"], state.history, state.interval]
    threaded, alone, copying = seconds(
        threaded, alone, lambda: [sum(len(a.copy()) for a in arrays) for _ in range(20)]
    )
    print(
        f"4,096 environments: {4096 * 20 / threaded:,.0f} steps/s, {alone / threaded:.2f} × one "
        f"thread; a step takes {threaded / copying:.1f} × (one thread: {alone / copying:.1f} ×) "
        f"a copy of its {sum(a.nbytes for a in arrays) / 1e6:.0f} MB of arrays"
    )


def devices(options):
    ids = [f"flexenv/{name}-v0" for name in ("Batteries", "Thermal", "Charging", "Homes")]
    *singles, pendulum = seconds(
        *(stepper(gym.make(each), 2880) for each in (*ids, "Pendulum-v1")), rounds=25
    )
    *batches, windowed = seconds(
        *(stepper(gym.make_vec(each, 256), 289) for each in (*ids, ID)), rounds=15
    )
    for each, single, batch in zip(ids, singles, batches, strict=True):
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            (small, _), (half, less), (large, peak) = pool.map(
                partial(whole_day, each), [10**5, 5 * 10**5, 10**6]
            )
        print(
            f"{each}: a step {single / pendulum:.2f} × Pendulum-v1; 256 environments "
            f"{windowed / batch:.2f} × as fast as {ID}; a million devices {large * 1e9:.0f} ns a "
            f"device and step, {large / half:.2f} × that at half as many and "
            f"{large / small:.2f} × at 100,000; peak {peak:.0f} MB, and {less:.0f} MB for half"
        )


def whole_day(env_id, loads):
    """Seconds for one load and step of an episode with its reset, and the peak megabytes."""
    env = gym.make(env_id, loads=loads)
    env.reset(seed=0)
    env.step(action := env.action_space.sample())
    began = time.perf_counter()
    env.reset(seed=0)
    for _ in range(288):
        env.step(action)
    return (time.perf_counter() - began) / 288 / loads, peak_megabytes()


def projection(options):
    import daqp

    fleet, rng, eye = flexenv.Fleet.mixed(10_000), np.random.default_rng(0), np.eye(6)
    level = rng.uniform(-0.8, 0.8, (len(fleet), 1))
    plans = (level + rng.normal(0, 0.3, (len(fleet), 6))) * fleet.power_max[:, None]
    rows = np.vstack([np.diff(eye, axis=0), eye[1:].sum(axis=0) * 5 / 60])
    high = np.column_stack([*[fleet.power_max] * 6, *[5 * fleet.ramp_max] * 5, fleet.energy_max])
    problems = list(zip(-plans, high, -high, strict=True))

    def general():
        return [daqp.solve(eye, f, rows, up, low, primal_tol=1e-11)[0] for f, up, low in problems]

    with mock.patch.dict(os.environ, FLEXENV_THREADS="1"):
        ours, theirs = seconds(lambda: flexenv.project(plans, fleet), general)
    result = flexenv.project(plans, fleet)
    bound = np.isclose(abs(result @ rows[-1]), fleet.energy_max).mean()
    print(
        f"project, one thread: {ours / len(fleet) * 1e6:.2f} µs a load, {theirs / ours:.0f} × "
        f"DAQP, agreeing to {abs(result - general()).max():.0e}; {bound:.0%} at an energy limit"
    )


def closed_loop(name, loads):
    """Seconds for one load and step over the same 30 steps, and this process's peak megabytes."""
    env = gym.make(ID, fleet=flexenv.Fleet.mixed(loads), split="validation")
    policy = getattr(baselines, name)(env)

    def run():
        observation, state = env.reset(seed=0)[0], None
        for _ in range(30):
            action, state = policy.predict(observation, state)
            observation = env.step(action)[0]

    (taken,) = seconds(run, rounds=1 if loads > 10_000 else 5)
    return taken / 30 / loads, peak_megabytes()


def peak_megabytes():
    status = Path("/proc/self/status").read_text().splitlines()
    return int(next(line for line in status if "HWM" in line).split()[1]) * 1024 / 1e6


def scale(options):
    for name, most in (("ProjectedGradient", 1_000_000), ("SharingADMM", 100_000)):
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            (small, _), (large, peak) = pool.map(closed_loop, [name] * 2, [most // 100, most])
        print(
            f"environment and {name}, {most:,} loads: {large * 1e9:.0f} ns a load and step, "
            f"{large / small:.2f} × that at {most // 100:,}; peak {peak:.0f} MB"
        )


def start(options):
    step = f"e = gymnasium.make({ID!r}); e.reset(); e.step(e.action_space.sample())"
    scripts = (f"import gymnasium, flexenv; {step}", "import gymnasium, numba")
    ours, floor = seconds(
        *(lambda s=s: subprocess.check_call([sys.executable, "-c", s]) for s in scripts)
    )
    print(f"start to first step: {ours:.2f} s, {ours / floor:.1f} × importing Gymnasium and Numba")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (single, vector, projection, scale, start, devices)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ev2gym", type=Path, help="the Python of an environment with EV2Gym")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    for name in options.only:
        parts[name](options)
