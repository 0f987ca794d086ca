import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from support import NONE, breaches, random_fleet, seeds

from flexenv import Fleet, rollout, solve_optimum
from flexenv.baselines import MPC, Greedy, mpc

ID = "flexenv/WindFirming-v0"


def test_with_the_whole_future_in_view_it_reaches_the_optimum():
    fleet, reference = Fleet.paper(6), np.repeat([0, 25, 5, 0], [6, 6, 4, 14])
    env = gym.make(ID, fleet=fleet, reference=reference, horizon=30)
    best = solve_optimum(fleet, reference).cost
    assert rollout(env, MPC(env)).cost == pytest.approx(best, rel=1e-3)
    assert rollout(env, Greedy(env)).cost > 1.2 * best


@settings(max_examples=15)
@given(seed=seeds)
def test_its_requests_are_safe_unguarded(seed):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng)
    env = gym.make(
        ID, fleet=fleet, reference=rng.uniform(-1, 1, 25) * fleet.capacity, qos="measure"
    )
    policy = MPC(env)
    assert breaches(fleet, rollout(env, policy).power) == NONE
    assert policy.fallbacks <= 2


def test_failed_solves_are_counted_and_fall_back_to_greedy(monkeypatch):
    monkeypatch.setattr(mpc, "GAP", -1.0)  # which no plan meets
    env = gym.make("flexenv/Balancing-v0", fleet=Fleet.paper(5), episode_steps=10)
    policy = MPC(env)
    np.testing.assert_array_equal(rollout(env, policy).power, rollout(env, Greedy(env)).power)
    assert policy.fallbacks == 10
