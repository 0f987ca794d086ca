"""The forecast and the hedge that MPC and sharing ADMM share."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from support import seeds

import flexenv
from flexenv.baselines import MPC, Greedy, SharingADMM
from flexenv.baselines.learned import FittedMPC
from flexenv.baselines.planning.forecast import Expectation, Forecaster
from flexenv.baselines.planning.hedge import hedge_price
from flexenv.baselines.planning.outlook import BAND_MAX, BAND_MIN, HOURS_LEFT, expect_limits


def short_smooth_record(seed, **options):
    """Forty minutes at 10 s, whose measured correlations fit no stationary process."""
    noise = np.random.default_rng(seed).normal(size=259)
    signal = flexenv.Signal(np.convolve(noise, np.hanning(20), "valid"), 1 / 6)
    options |= {"signal": signal, "step_minutes": "10s", "episode_steps": 230}
    return gym.make("flexenv/Batteries-v0", loads=8, **options)


@settings(max_examples=10)
@given(seed=seeds)
def test_a_forecast_fitted_to_a_short_record_stays_within_its_size(seed):
    env = short_smooth_record(seed)
    reference = flexenv.rollout(env, Greedy(env), 0).reference
    forecaster = Forecaster(flexenv.describe(env), 230, memory_minutes=120, hourly=True)
    memory = forecaster.blank(1)
    for shown in reference[:, None, None].repeat(5, axis=2):
        memory = forecaster.remember(shown, memory)
        expected = forecaster.expect(shown, np.zeros(1), memory).reference
        assert abs(expected).max() < 2 * abs(reference).max()


@pytest.mark.parametrize("policy", [MPC, FittedMPC, SharingADMM])
def test_planning_costs_next_to_nothing_where_no_store_can_fill(policy):
    env = short_smooth_record(0)
    ours, greedy = (flexenv.rollout(env, each(env), 0).cost for each in (policy, Greedy))
    assert ours < 1.02 * greedy


@pytest.mark.parametrize("task", ["Batteries", "Thermal"])
@pytest.mark.parametrize("policy", [MPC, FittedMPC, SharingADMM])
def test_a_mild_daily_cycle_is_not_mistaken_for_a_storm(task, policy):
    steps = np.arange(96 * 20)
    values = np.sin(steps * np.pi / 48) + np.random.default_rng(0).normal(0, 0.1, len(steps))
    options = {"signal": flexenv.Signal(values, 15), "step_minutes": 15, "episode_steps": 96}
    env = gym.make(f"flexenv/{task}-v0", loads=20, full_scale=3, **options)
    ours, greedy = (
        sum(flexenv.rollout(env, each(env), 0, {"episode": day}).cost for day in range(2))
        for each in (policy, Greedy)
    )
    assert ours < greedy


@pytest.mark.parametrize(
    ("values", "novelty", "hours"),
    [
        (np.random.default_rng(0).normal(size=96_000), 1, 24**0.5),  # 24 independent hours
        (np.sin(np.arange(96_000) * np.pi / 12), np.sin(np.pi / 12), 0),  # it returns what it took
        (np.ones(96_000), 0, 24),
    ],
)
def test_a_signals_novelty_and_daily_energy_match_hand_calculation(values, novelty, hours):
    env = gym.make("flexenv/Batteries-v0", signal=flexenv.Signal(values, 60), step_minutes=60)
    problem, shown = flexenv.describe(env), np.ones((1, 5))
    forecaster = Forecaster(problem, 10, memory_minutes=0, hourly=False)
    memory = forecaster.remember(shown, forecaster.blank(1))
    expected = forecaster.expect(shown, np.zeros(1), memory)
    assert expected.novelty == pytest.approx([novelty], abs=0.01)
    assert expected.daily_energy / problem.statistics.rms == pytest.approx([hours], abs=0.15)


@pytest.mark.parametrize(
    ("room", "offset", "leak", "daily_energy", "share"),
    [
        (50, 0, 0, 1e9, (1 / 2) ** 1.5),  # the surprise is 0.8 of the room that is left
        (100, 0, 0, 1e9, (1 / 5) ** 1.5),
        (100, 50, 0, 1e9, (1 / 2) ** 1.5),
        (100, -50, 0, 1e9, (1 / 2) ** 1.5),
        (1000, 1000, 0, 1e9, (1 / 10) ** 1.5),  # full stores count 0.15 of their room
        (50, 0, 0, 35, (1 / 2) ** 1.5 / 2),  # a day brings 0.7 of what they can absorb
        (50, 0, 12.5, 35, (1 / 2) ** 1.5 / 65),  # their leak doubles that
        (50, 0, 0, 0, 0),
    ],
)
def test_the_hedge_matches_hand_calculation(room, offset, leak, daily_energy, share):
    """Surprises of 10 kW for 4 hours, of which 0.6 is new in an hour."""
    one = np.ones(1)
    expected = Expectation(one[None], one, 10 * one, 4 * one, 0.6 * one, daily_energy * one)
    assert hedge_price(expected, room * one, offset * one, leak * one) == pytest.approx([6 * share])


def test_a_closed_side_of_a_band_is_expected_to_open_unless_there_is_a_deadline():
    """An idle air conditioner, a battery, a car with 6 hours left, and an empty charger."""
    now, limits = np.zeros((6, 4)), np.empty((4, 3, 4))
    now[BAND_MIN], now[BAND_MAX], now[HOURS_LEFT] = [0, -5, 0, 0], [5, 5, 7, 0], [0, 0, 6, 0]
    expect_limits(now, np.array([1.0, 2.0, 2.0]), limits)  # the later blocks' middles are 2 and 4 h
    opened = [0, -0.5 * (1 - np.exp(-1)), -0.5 * (1 - np.exp(-2))]
    np.testing.assert_allclose(limits[BAND_MIN].T, [opened, [-5] * 3, [0] * 3, [0] * 3])
    assert (limits[BAND_MAX] == now[BAND_MAX]).all()
