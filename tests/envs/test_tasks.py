import subprocess
import sys
from datetime import datetime

import gymnasium as gym
import numpy as np
import pytest
from support import IDS

from flexenv import Fleet, Signal, describe, rollout
from flexenv.baselines import Proportional
from flexenv.signals.signal import Stretch

WINDUP, BALANCING, FIRMING, CAUSAL, OPT_OUT = IDS
WALK = np.random.default_rng(0).normal(0, 20, 3 * 288).cumsum()


def reference(env, episode=0):
    return rollout(env, Proportional(env), options={"episode": episode}).reference


def test_a_step_by_hand():
    fleet = Fleet(power_min=[0, -4], power_max=[10, 4], ramp_max=[0.4, np.inf], weight=[2, 3])
    env = gym.make(FIRMING, fleet=fleet, reference=[7, 8, 9], horizon=4)
    seen = describe(env).decode(env.reset(seed=0)[0])
    assert seen.forecast == pytest.approx([7, 8, 9, 9])
    assert (seen.previous_reference, seen.minute_of_hour) == (0, 0)
    assert [*seen.safe_min, *seen.safe_max] == pytest.approx([0, -4, 2, 4], abs=1e-6)

    observation, reward, _, _, info = env.step([0.0, 0.25])
    assert (info["requested"].tolist(), info["power"].tolist()) == ([5, 1], [2, 1])
    assert (info["error"], info["clipped"]) == (-4, 1)
    assert info["cost"] == (2 * 4 + 3 * 1 + 16) / 2
    assert reward == -13.5 / 14
    seen = describe(env).decode(observation)
    assert seen.previous_power == pytest.approx([2, 1])
    assert (seen.previous_reference, seen.minute_of_hour) == pytest.approx((7, 5))


def test_history_is_newest_first():
    env = gym.make(FIRMING, fleet=Fleet(power_min=0, power_max=2, energy_max=9))
    env.reset(seed=0)
    observation = [env.step([action])[0] for action in (-0.5, 0, 0.5)][-1]
    assert describe(env).decode(observation).history.ravel().tolist() == [1.5, 1, 0.5, 0]


def test_each_task_scales_its_reference():
    assert reference(gym.make(WINDUP)) == pytest.approx(
        np.repeat([252.5, 606, 252.5], [48, 48, 192])
    )
    day = WALK[288:576]
    stretched = (day - day.min()) / np.ptp(day) * 505
    assert reference(gym.make(BALANCING, signal=WALK), 1) == pytest.approx(stretched)
    assert reference(gym.make(BALANCING, signal=np.ones(288))) == pytest.approx(252.5)
    scaled = day * 0.8 * Fleet.mixed(100).capacity
    assert reference(gym.make(FIRMING, signal=WALK, full_scale=900), 1) == pytest.approx(
        scaled / 900
    )
    peak = np.percentile(abs(WALK), 99)
    assert reference(gym.make(FIRMING, signal=WALK), 1) == pytest.approx(scaled / peak)


def test_spaces_do_not_depend_on_the_signal():
    assert gym.make(FIRMING).observation_space == gym.make(FIRMING, signal=WALK).observation_space


def observations(env_id, signal):
    env = gym.make(env_id, signal=signal, full_scale=750)
    first, _ = env.reset(seed=4, options={"episode": 1})
    return np.array([first, *(env.step(np.full(100, 0.3))[0] for _ in range(288))])


@pytest.mark.parametrize("now", [0, 1, 130, 286])
@pytest.mark.parametrize(("env_id", "causal"), [(CAUSAL, True), (OPT_OUT, True), (FIRMING, False)])
def test_the_future_reaches_only_exact_forecasts(env_id, causal, now):
    changed = WALK.copy()
    changed[288 + now + 1 :] += 100
    same = (observations(env_id, WALK) == observations(env_id, changed)).all(axis=1)
    assert same[: now + 1].all() == causal
    assert not same[now + 1]


def test_the_causal_forecast_is_exact_now_and_fades():
    env = gym.make(CAUSAL, reference=[100, 0, 0, 0, 0, 0, 0, 0], horizon=7)
    forecast = describe(env).decode(env.reset(seed=0)[0]).forecast
    assert forecast[[0, 1, 6]] == pytest.approx([100, 98, 73])


@pytest.mark.parametrize("qos", ["enforce", "measure"])
def test_loads_opt_out_whatever_the_actions(qos):
    def resting(seed, action):
        env = gym.make(OPT_OUT, fleet=Fleet(power_min=-np.ones(50), power_max=1), qos=qos)
        env.reset(seed=seed, options={"episode": 3})
        return np.array([env.step(np.full(50, action))[4]["power"] == 0 for _ in range(288)])

    away = resting(0, 1.0)
    assert away.any(axis=0).sum() == 20
    assert all(36 <= steps <= 72 for steps in away.sum(axis=0) if steps)
    assert (away == resting(0, -0.4)).all()
    assert (away != resting(1, 1.0)).any()


def test_episodes_touching_a_long_gap_are_left_out_and_keep_their_numbers():
    values = WALK.copy()
    values[10:16] = values[300:307] = np.nan
    with pytest.warns(UserWarning, match=r"left out 1 of 3 episodes \(1\)"):
        env = gym.make(FIRMING, signal=values)
    assert {env.reset(seed=seed)[1]["episode_index"] for seed in range(20)} == {0, 2}
    with pytest.raises(ValueError, match="episode 1 touches a gap"):
        env.reset(options={"episode": 1})


def test_episodes_never_span_two_stretches_and_know_their_minute():
    stretches = [Stretch(0), Stretch(400, datetime(2020, 1, 1, 7, 35))]
    signal = Signal(WALK, stretches=stretches)
    env = gym.make(FIRMING, signal=signal, full_scale=0.8 * Fleet.mixed(100).capacity)
    assert env.unwrapped.episodes.count == 2
    assert reference(env, 1) == pytest.approx(WALK[400:688])
    assert describe(env).decode(env.reset(options={"episode": 1})[0]).minute_of_hour == 35


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"qos": "strict"}, "unknown qos 'strict'; choose from enforce, measure"),
        ({"split": "dev"}, "unknown split"),
        ({"exclude": 3}, "exclude takes a list"),
        ({"horizon": -1}, "horizon must be at least 0"),
        ({"horizon": 10**6}, "horizon must be at most"),
        ({"step_minutes": 7}, "step_minutes=7 does not divide"),
        ({"step_minutes": np.nan}, "step_minutes must be"),
        ({"step_minutes": 1e-6}, "over the limit"),
        ({"full_scale": 0}, "full_scale must be"),
        ({"full_scale": 0.75}, "unit mistake; give full_scale"),
        ({"fleet": 100}, "fleet must be a Fleet"),
        ({"fleet": Fleet(power_min=0, power_max=0)}, "fleet can draw no power"),
        ({"signal": WALK[:100]}, "signal is shorter than an episode"),
        ({"signal": np.zeros(288)}, "give full_scale"),
        ({"signal": np.full(288, np.nan)}, "every episode of signal touches a gap"),
        ({"signal": WALK, "reference": [1]}, "leave signal out"),
        ({"reference": [1, np.nan]}, r"reference\[1\] is nan"),
        ({"reference": []}, "reference must be"),
        ({"reference": [1e6]}, "unit mistake; give it in kW"),
        ({"reference": [1, 2], "episode_steps": 3}, "episode_steps"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(FIRMING, **options)


def test_unknown_options_and_missing_files_are_named():
    with pytest.raises(TypeError, match="horizn"):
        gym.make(FIRMING, horizn=3)
    with pytest.raises(FileNotFoundError, match=r"absent\.csv"):
        gym.make(FIRMING, signal="absent.csv")
    with pytest.raises(ValueError, match="unknown reset option 'day'"):
        gym.make(FIRMING).reset(options={"day": 1})


def test_rendering_shows_the_episode_so_far():
    env = gym.make(BALANCING, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    for _ in range(20):
        env.step(np.ones(100))
    assert (before.shape, before.dtype) == ((480, 720, 3), np.uint8)
    assert (env.render() != before).any()


def test_stepping_loads_no_heavy_library_even_with_a_render_mode(tmp_path):
    script = (
        "import sys, gymnasium, flexenv, flexenv.baselines\n"
        f"env = gymnasium.make({FIRMING!r}, render_mode='rgb_array')\n"
        "env.reset(); env.step(env.action_space.sample())\n"
        "print(sorted({'pandas', 'matplotlib', 'torch'} & set(sys.modules)))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.strip() == "[]"


def test_a_day_at_ten_seconds_holds_each_sample_of_the_day_at_five_minutes():
    fleet = Fleet(power_min=-1, power_max=1)
    fine = gym.make(CAUSAL, fleet=fleet, step_minutes="10s", episode_steps=8640)
    assert reference(fine, 3) == pytest.approx(
        reference(gym.make(CAUSAL, fleet=fleet), 3).repeat(30)
    )
