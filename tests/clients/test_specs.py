"""Environments rebuilt from JSON and from pickles, today's and earlier releases'."""

import copy
import gzip
import json
import pickle
from datetime import datetime
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode

import flexenv
from flexenv import Fleet, Signal
from flexenv.devices import Batteries
from flexenv.signals.signal import Stretch

STORED = Path(__file__).parents[1] / "stored"
ID, HOMES = "flexenv/WindFirming-v0", "flexenv/Homes-v0"
WAVE = np.sin(np.arange(600) / 7)
GAPPY = np.where(np.isin(np.arange(600), [5, *range(100, 130)]), np.nan, WAVE)
TIMES = pd.date_range("2024-07-01 00:10", periods=600, freq="5min")
LOG = pd.DataFrame(
    {
        "charger": ["a", "b", "a"],
        "arrival": pd.to_datetime(["2024-07-01 00:00", "2024-07-01 00:30", "2024-07-02 00:00"]),
        "departure": pd.to_datetime(["2024-07-01 23:00", "2024-07-02 09:00", "2024-07-03 06:00"]),
        "energy": [20.0, 9.0, 30.0],
    }
)
CASES = {
    "infinite limits": (ID, {"fleet": Fleet(power_min=-1, power_max=[1, 2], names=["é", "b"])}),
    "a group": (HOMES, {"fleet": Batteries(power=[5, 3], capacity=13.5)}),
    "every device": (HOMES, {"fleet": flexenv.describe(gym.make(HOMES, loads=9)).fleet}),
    "numbers": (ID, {"signal": WAVE.astype(np.float32), "full_scale": np.float32(2)}),
    "a list": (ID, {"signal": WAVE.tolist(), "exclude": np.array([1, 2]), "loads": np.int64(3)}),
    "a series": (ID, {"signal": pd.Series(WAVE, TIMES), "exclude": range(3)}),
    "stretches and gaps": (
        HOMES,
        {"signal": Signal(GAPPY, 5, stretches=[Stretch(0, datetime(2024, 3, 1, 7)), Stretch(300)])},
    ),
    "a reference": (ID, {"reference": pd.Series(np.arange(12))}),
    "weather by step": (HOMES, {"weather": 30 + WAVE[:12]}),
    "weather and a log": (HOMES, {"weather": pd.Series(30 + WAVE, TIMES), "sessions": LOG}),
}


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


def run(env, steps, start=0):
    """Observations and rewards under fixed actions, across restarts."""
    seen = []
    for step in range(start, start + steps):
        action = np.full(env.action_space.shape, np.sin(step + 1.0), np.float32)
        observation, reward, _, truncated, _ = env.step(action)
        seen.append(np.append(observation, reward))
        if truncated is True:
            env.reset()
    return np.array(seen)


def from_the_start(env, steps=30):
    env.reset(seed=1)
    return run(env, steps)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES)
def test_a_spec_is_json_that_builds_the_same_environment(case):
    env_id, options = CASES[case]
    env = gym.make(env_id, episode_steps=12, **options)
    assert all(type(env.spec.kwargs[name]) is type(value) for name, value in options.items())
    text = env.spec.to_json()
    assert strict_json(text)["max_episode_steps"] == 12
    assert EnvSpec.from_json(text) == env.spec
    again = gym.make(EnvSpec.from_json(text))
    assert flexenv.describe(again).fleet == flexenv.describe(env).fleet
    assert again.spec.to_json() == text
    expected = from_the_start(env)
    for twin in (again, pickle.loads(pickle.dumps(env)), copy.deepcopy(env)):
        np.testing.assert_array_equal(from_the_start(twin), expected)


def test_a_batchs_spec_outlives_the_file_that_it_read(tmp_path):
    file = tmp_path / "grid.csv"
    pd.DataFrame({"time": TIMES, "mw": WAVE}).to_csv(file, index=False)
    options = {"fleet": Fleet.mixed(3), "signal": file, "episode_steps": 12}
    envs = gym.make_vec(ID, 2, autoreset_mode=AutoresetMode.SAME_STEP, **options)
    file.unlink()
    again = gym.make_vec(EnvSpec.from_json(envs.spec.to_json()))
    np.testing.assert_array_equal(from_the_start(again), from_the_start(envs))


def test_a_spec_that_is_edited_gives_its_new_contents():
    spec = gym.make(ID, signal=WAVE, episode_steps=12).spec
    spec.kwargs["signal"] = -WAVE
    again, expected = gym.make(EnvSpec.from_json(spec.to_json())), gym.make(spec)
    np.testing.assert_array_equal(from_the_start(again), from_the_start(expected))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2.*upgrade"),
        ('"Fleet"', '"Path"', "fleet is damaged"),
        ('"data": "', '"data": "AAAA', "fleet is damaged"),
        ('"weight"', '"mass"', "fleet is damaged"),
    ],
)
def test_a_spec_that_cannot_be_read_says_why(old, new, message):
    text = gym.make(ID, fleet=Fleet.mixed(2)).spec.to_json()
    with pytest.raises(ValueError, match=message):
        gym.make(EnvSpec.from_json(text.replace(old, new)))


def test_a_stored_json_spec_builds():
    env = gym.make(EnvSpec.from_json((STORED / "spec-v1.json").read_text("utf-8")))
    options = {"fleet": Batteries(power=5, capacity=13.5), "signal": [1, -2, 3, 0.5]}
    expected = gym.make(HOMES, episode_steps=2, **options)
    np.testing.assert_array_equal(from_the_start(env), from_the_start(expected))


def stored_cases():
    """Each was stored after `from_the_start(env, 3)`, with its next 9 steps' results."""
    for version in (1, 2):
        content = gzip.decompress((STORED / f"environments-v{version}.pickle.gz").read_bytes())
        yield from (((version, name), case) for name, case in pickle.loads(content).items())


RELEASED = dict(stored_cases())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("version", "name"), [key for key in RELEASED if key[1] != "parallel"])
def test_what_a_release_stored_goes_on_as_it_did(version, name):
    stored = RELEASED[version, name]
    envs = [pickle.loads(stored["env"])]
    envs.append(pickle.loads(pickle.dumps(envs[0])))
    specs = [pickle.loads(stored["spec"])] if "spec" in stored else []
    specs += [EnvSpec.from_json(stored["json"])] if "json" in stored else []
    for spec in specs:
        envs.append(gym.make_vec(spec) if name == "batch" else gym.make(spec))
        from_the_start(envs[-1], 3)
    for env in envs:
        np.testing.assert_allclose(run(env, 9, start=3), stored["next"], rtol=1e-5, atol=1e-6)


def test_a_released_pettingzoo_environment_goes_on_as_it_did():
    pytest.importorskip("pettingzoo")
    env = pickle.loads(RELEASED[2, "parallel"]["env"])
    seen = list(env.step(dict.fromkeys(env.agents, -0.5))[0].values())
    np.testing.assert_allclose(seen, RELEASED[2, "parallel"]["next"], atol=1e-6)


def test_a_released_pickle_still_bars_its_held_out_days():
    env = pickle.loads(RELEASED[2, "held out"]["env"])
    with pytest.raises(ValueError, match="episode 0 is not in the test split"):
        env.reset(options={"episode": 0})


def test_a_later_format_is_refused():
    env = gym.make(ID, reference=[1, 2]).unwrapped
    env._format += 1
    with pytest.raises(ValueError, match="upgrade flexenv"):
        pickle.loads(pickle.dumps(env))
