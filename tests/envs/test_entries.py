"""Every way into the environment honours each option, or else says by name that it does not."""

import contextlib
import functools
import inspect
import io
import tempfile
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import flexenv
from flexenv.cli import main
from flexenv.envs.single import FlexEnv
from flexenv.loads import standard

TASK, ID, EPISODES = "Homes-v0", "flexenv/Homes-v0", range(16)
TIMES = pd.date_range("2024-07-01 12:00", periods=32, freq="5min", tz="UTC", name="time")
WAVE = pd.Series(np.sin(np.arange(32.0) + 1).round(3), TIMES, name="power")
LOG = pd.DataFrame({"charger": ["a"], "arrival": TIMES[:1], "departure": TIMES[-1:], "energy": 17})
USUAL = {"signal": WAVE, "loads": 5, "episode_steps": 4}

# For each option: a value, and the other changes to `USUAL` under which it must matter.
CASES = {
    "fleet": (standard.homes(6), {"loads": None}),
    "loads": (6, {}),
    "signal": (-WAVE, {}),
    "reference": ([3.0, -2, 1, 0], {"signal": None, "reference": [1.0, 2, 3, 4]}),
    "forecast": ("exact", {}),
    "weather": (pd.Series(38.0, TIMES, name="temperature"), {}),
    "sessions": (LOG, {}),
    "timezone": ("Asia/Tokyo", {}),
    "split": ("validation", {"hold_out": 0.25, "split": "test"}),
    "hold_out": (0.4, {"hold_out": 0.25, "split": "test"}),
    "exclude": ([0, 7], {}),
    "full_scale": (3, {}),
    "qos": ("measure", {}),
    "horizon": (2, {}),
    "step_minutes": (2.5, {}),
    "episode_steps": (5, {}),
    "loss": (0.5, {}),
    "delay": (1, {}),
    "max_episode_steps": (3, {}),
}


def probe(env):
    """A policy that feels every part of an observation."""
    loads = np.arange(len(flexenv.describe(env).fleet))
    return lambda seen: np.sin(np.asarray(seen, float).sum(axis=-1, keepdims=True) + loads)


def each_episode(play):
    """An entry that gives the cost of every episode that `play` can start."""

    def entry(options):
        costs, episode = {}, play(options)
        for number in EPISODES:
            try:
                costs[number] = episode({"episode": number})
            except ValueError as error:
                if not str(error).startswith("episode "):
                    raise
        return costs

    return entry


def single(options):
    return gym.make(ID, disable_env_checker=True, **options)  # it needs the first reset to succeed


def stepped(env, options):
    (observation, _), cost, ended = env.reset(seed=0, options=options), 0.0, False
    while not ended:
        observation, _, _, ended, info = env.step(probe(env)(observation))
        cost += np.sum(info["cost"])
    return cost


def sb3(options):
    pytest.importorskip("stable_baselines3")
    envs = flexenv.SB3VecEnv(ID, **options)

    def play(chosen):
        envs.seed(0), envs.set_options(chosen)
        observation, cost, ended = envs.reset(), 0.0, False
        while not ended:
            observation, _, ended, (info,) = envs.step(probe(envs)(observation))
            cost += info["cost"]
        return cost

    return play


def differentiable(options):
    pytest.importorskip("torch")
    batch = flexenv.DifferentiableBatch(ID, **options)

    def play(chosen):
        seen, cost = batch.reset(seed=0, options=chosen), 0.0
        for _ in range(batch.steps):
            seen, spent = batch.step(batch.problem.to_power(probe(batch)(seen.observation.numpy())))
            cost += spent.item()
        return cost

    return play


def parallel(options):
    pytest.importorskip("pettingzoo")
    env = flexenv.parallel_env(ID, **options)

    def play(chosen):
        (seen, _), cost = env.reset(seed=0, options=chosen), 0.0
        while env.agents:
            seen, *_, infos = env.step({agent: np.sin(seen[agent].sum()) for agent in env.agents})
            cost += infos[env.possible_agents[0]]["cost"]
        return cost

    return play


def rollout(options):
    network = {name: options.pop(name) for name in ("loss", "delay") if name in options}
    env = single(options)
    return lambda chosen: flexenv.rollout(env, probe(env), 0, chosen, **network).cost


def optimum(options):
    options = {name: value for name, value in options.items() if value is not USUAL.get(name)}
    fleet, kilowatts = options.pop("fleet", standard.homes(5)), options.pop("reference", [9.0] * 4)
    given = {name: value for name, value in options.items() if value is not None}
    undated = {"weather": [38.0] * 4, "sessions": [(0, 0.0, 0.3, 1.0)]}  # as a lone reference is
    given |= {name: value for name, value in undated.items() if name in given}
    return flexenv.solve_optimum(fleet, kilowatts, **given, progress=False).cost


def costs_in(results):
    return {row["episode"]: row["cost"] for row in results.rows}


def benchmark(options):
    return costs_in(flexenv.benchmark([probe], TASK, episodes="all", workers=1, **options))


def command(words, options, read):
    """Run it on the options as flags and files, and `read` what it wrote."""
    with tempfile.TemporaryDirectory() as folder:
        for name, value in options.items():
            if isinstance(value, flexenv.Fleet | pd.Series | pd.DataFrame):
                path = Path(folder, f"{name}.csv")
                write = getattr(value, "write", None)
                write(path) if write else value.to_csv(path, index=value.ndim == 1)
                value = path
            words += [] if value is None else [f"--{name.replace('_', '-')}", str(value)]
        said = io.StringIO()
        with contextlib.redirect_stderr(said), pytest.raises(SystemExit) as stop:
            main([*words, "--task", TASK, "--out", f"{folder}/out"])
        if stop.value.code:
            raise ValueError(said.getvalue().replace("-", "_"))
        return read(Path(folder, "out"))


def bench(options):
    words = ["bench", "--policy", f"{__file__}:probe", "--episodes", "all", "--workers", "1"]
    return command(words, options, lambda out: costs_in(flexenv.read_results(out)))


def train(options):
    words = ["train", "--algorithm", "backprop", "--steps", "1"]
    return command(
        words, options, lambda out: pd.read_csv(out / "learning_curve.csv").values.tolist()
    )


def but(*names):
    return set(CASES) - set(names)


NO_FLAG = ("reference", "exclude", "max_episode_steps")

# Each entry, the options that it honours, and whether it gives the costs that `gym.make` does.
ENTRIES = {
    "gym.make": (
        each_episode(lambda o: functools.partial(stepped, single(o))),
        but(),
        True,
    ),
    "make_vec": (
        each_episode(lambda o: functools.partial(stepped, gym.make_vec(ID, **o))),
        but(),
        True,
    ),
    "SB3VecEnv": (each_episode(sb3), but(), True),
    "DifferentiableBatch": (each_episode(differentiable), but("qos", "loss", "delay"), True),
    "parallel_env": (each_episode(parallel), but("qos"), False),
    "rollout": (each_episode(rollout), but(), True),
    "solve_optimum": (
        optimum,
        {"fleet", "reference", "weather", "sessions", "step_minutes"},
        False,
    ),
    "benchmark": (benchmark, but("max_episode_steps"), True),
    "flexenv bench": (bench, but(*NO_FLAG), True),
    "flexenv train": (train, but(*NO_FLAG, "split", "hold_out", "qos"), False),
}


@functools.cache
def outcome(entry, option, changed):
    value, others = CASES[option]
    if not (changed or others or option == "loads"):
        return outcome(entry, "loads", False)
    return ENTRIES[entry][0](USUAL | others | ({option: value} if changed else {}))


def test_every_option_has_a_case():
    assert set(inspect.signature(FlexEnv).parameters) == {*CASES, "task", "render_mode"}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("option", CASES)
@pytest.mark.parametrize("entry", ENTRIES)
def test_an_entry_honours_an_option_or_refuses_it(entry, option):
    _, honoured, same_costs = ENTRIES[entry]
    if option not in honoured:
        warnings.filterwarnings("error", f"{option} has no effect")
        with pytest.raises((ValueError, TypeError, UserWarning), match=option):
            ENTRIES[entry][0](USUAL | {option: CASES[option][0]})
        return
    assert outcome(entry, option, True) != outcome(entry, option, False)
    if same_costs:
        assert outcome(entry, option, True) == pytest.approx(
            outcome("gym.make", option, True), 1e-4
        )
