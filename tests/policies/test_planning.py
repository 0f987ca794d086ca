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
from flexenv.baselines.planning.hedge import Hedge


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


def test_the_hedge_grows_as_the_room_that_is_left_shrinks():
    """Surprises of 10 kW for 3 hours, against 400 kWh each way from half full."""
    expected = Expectation(np.zeros((4, 1)), np.ones(4), np.full(4, 10.0), np.array([3, 3, 3, 0]))
    offset = np.array([0, 320, -320, 400])
    price = Hedge(strength=0.2, onset=0.5).price(expected, np.full(4, 400), offset)
    far, near = (30 / np.hypot(30, 200)) ** 3, (30 / 50) ** 3
    assert price == pytest.approx([2 * far, 2 * near, 2 * near, 0])
