"""The option `forecast`."""

import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy.signal import lfilter

from flexenv import Fleet, describe, read_signal

WAVE = np.sin(np.arange(48) / 3)
TIMES = pd.date_range("2024-03-31 00:00", periods=48, freq="5min", tz="Europe/Brussels")
SIGNAL = pd.Series(WAVE, TIMES)  # the clocks go forward after 24 samples


def made(task="WindFirmingCausal-v0", **options):
    """A unit of the signal asks for 1 kW."""
    usual = {"fleet": Fleet(power_min=-10, power_max=10), "signal": SIGNAL, "full_scale": 8}
    return gym.make(f"flexenv/{task}", **usual | {"episode_steps": 12, "horizon": 3} | options)


def shown(env, episode=2):
    """(T, horizon): the forecast at each step."""
    rows = [env.reset(seed=0, options={"episode": episode})[0]]
    rows += [env.step([0.0])[0] for _ in range(env.unwrapped.length - 1)]
    return describe(env).decode(np.array(rows)).forecast


def test_released_ids_keep_their_forecasts_and_can_swap_them():
    causal, exact = shown(made()), shown(made("WindFirming-v0"))
    assert causal[0] == pytest.approx(WAVE[24] * np.array([1, 0.98, 0.93]))
    assert exact[0] == pytest.approx(WAVE[24:27])
    np.testing.assert_array_equal(shown(made(forecast="exact")), exact)
    np.testing.assert_array_equal(shown(made("WindFirming-v0", forecast="built-in")), causal)


def test_a_fitted_forecast_fades_as_the_signal_does():
    values = lfilter([1], [1, -0.5], np.random.default_rng(0).normal(size=30_000))
    env = made(signal=values, forecast="fitted")
    assert shown(env)[0] / values[24] == pytest.approx([1, 0.5, 0.25], abs=0.02)
    assert describe(env).forecast == "fitted"


@pytest.mark.filterwarnings("ignore:full_scale has no effect")
@pytest.mark.parametrize("task", ["WindFirming-v0", "Balancing-v0"])
@pytest.mark.parametrize("step", [2.5, 5, 10])
def test_the_signal_as_its_own_forecast_is_exact(task, step):
    options = {"step_minutes": step, "episode_steps": 6}
    exact = shown(made(task, **options))
    for own in (WAVE, SIGNAL, SIGNAL.tz_convert("UTC")):
        np.testing.assert_allclose(shown(made(task, forecast=own, **options)), exact, atol=1e-5)


def test_a_wrong_forecast_is_shown_but_changes_no_reference():
    env = made(forecast=WAVE + 0.5)
    assert shown(env)[0] == pytest.approx(WAVE[24:27] + np.array([0, 0.5, 0.5]))
    assert env.step([0.0])[4]["reference"] == pytest.approx(WAVE[35])
    assert describe(env).statistics.forecast_rms == pytest.approx([0, 0.5, 0.5])


def test_a_column_for_each_lead():
    table = np.column_stack([np.full(48, 99), WAVE + 0.1, WAVE + 0.2])
    assert shown(made(forecast=table))[1] == pytest.approx(WAVE[25] + np.array([0, 0.1, 0.2]))


def test_a_coarser_forecast_meets_the_signal_at_the_same_instant():
    hours = pd.date_range("2024-03-31 00:00", periods=3, freq="h", tz="UTC")
    with pytest.warns(UserWarning, match=r"left out 1 of 4 episodes \(0\)"):
        env = made(forecast=pd.Series([0.1, 0.2, 0.3], hours))
    assert shown(env, 2)[0, 1:] == pytest.approx(0.2)  # 03:00 in Brussels is 01:00 in UTC
    with pytest.raises(ValueError, match="episode 0 is not covered"):
        env.reset(options={"episode": 0})


def test_a_column_or_a_file_is_flipped_with_the_signal_and_outlives_its_file(tmp_path):
    both, alone = tmp_path / "both.csv", tmp_path / "alone.csv"
    pd.DataFrame({"time": TIMES, "actual": -WAVE, "expected": -WAVE / 2}).to_csv(both, index=False)
    pd.DataFrame({"time": TIMES, "expected": -WAVE / 2}).to_csv(alone, index=False)
    signal, wanted = read_signal(both, "actual", flip=True), shown(made(forecast=WAVE / 2))
    envs = [made(signal=signal, forecast=each) for each in ("expected", alone, str(alone))]
    envs.append(made(forecast=np.column_stack([np.roll(WAVE, -k) / 2 for k in range(3)])))
    both.unlink(), alone.unlink()
    for env in envs:
        twins = gym.make(EnvSpec.from_json(env.spec.to_json())), pickle.loads(pickle.dumps(env))
        for twin in (env, *twins):
            np.testing.assert_allclose(shown(twin), wanted, atol=1e-6)


def test_a_lone_reference_takes_a_forecast_in_kilowatts():
    env = made(signal=None, full_scale=None, reference=WAVE[:12], forecast=np.full(12, 3))
    assert shown(env, 0)[0] == pytest.approx([WAVE[0], 3, 3])


def test_a_forecast_of_the_wrong_sign_is_noted():
    with pytest.warns(UserWarning, match="units and sign"):
        made(forecast=-WAVE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecast": "exakt"}, "neither exact, built-in, fitted nor a file"),
        ({"forecast": WAVE[:-1]}, "each of the signal's 48 samples"),
        ({"forecast": WAVE + np.inf}, "infinite"),
        ({"forecast": np.ones((48, 2))}, "needs 3 columns"),
        ({"forecast": SIGNAL.shift(freq="48h")}, "covers no episode"),
        ({"forecast": SIGNAL[:30], "signal": WAVE}, "cannot be aligned"),
        ({"forecast": WAVE, "signal": None, "full_scale": None}, "needs your own signal"),
        (
            {"forecast": "fitted", "signal": None, "reference": WAVE[:12], "full_scale": None},
            "one fixed reference",
        ),
    ],
)
def test_a_forecast_that_cannot_be_used_says_why(options, message):
    with pytest.raises(ValueError, match=message):
        made(**options)


@pytest.mark.parametrize("forecast", ["built-in", "fitted", np.zeros(48)])
def test_a_filled_gap_hides_the_future_from_any_forecast_but_the_exact(forecast):
    gappy = np.where(np.arange(48) == 26, np.nan, WAVE)
    assert shown(made("WindFirming-v0", signal=gappy, forecast=forecast))[2, 0] == pytest.approx(
        WAVE[25]
    )
