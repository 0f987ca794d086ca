import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from support import NONE, breaches, random_fleet, seeds

from flexenv import Fleet, rollout, solve_optimum
from flexenv.baselines import MPC, Greedy
from flexenv.devices import Batteries, Chargers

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
    monkeypatch.setattr(MPC, "_plan", lambda *_: None)
    env = gym.make("flexenv/Balancing-v0", fleet=Fleet.paper(5), episode_steps=10)
    policy = MPC(env)
    np.testing.assert_array_equal(rollout(env, policy).power, rollout(env, Greedy(env)).power)
    assert policy.fallbacks == 10


@pytest.mark.parametrize("step_minutes", [1, 5, 60])
@pytest.mark.filterwarnings("ignore:.*window")
def test_it_keeps_every_device_within_its_limits_unguarded(step_minutes):
    options = {"loads": 15, "episode_steps": 48, "step_minutes": step_minutes}
    env = gym.make("flexenv/Homes-v0", qos="measure", **options)
    policy = MPC(env)
    episode = rollout(env, policy, 3)
    assert (episode.ramp_breaches, episode.energy_breaches, policy.fallbacks) == (0, 0, 0)


def test_it_steers_a_store_back_from_beyond_its_bounds():
    fleet = Fleet.of(Batteries(power=6, capacity=1))
    env = gym.make(ID, fleet=fleet, reference=np.full(9, 5), qos="measure")
    env.reset(seed=0)
    observation, policy = [env.step([1])[0] for _ in range(5)][-1], MPC(env)
    assert (policy.predict(observation)[0], policy.fallbacks) == (pytest.approx([-1]), 0)


def test_it_does_not_leave_a_car_to_the_last_moment():
    """Greedy follows a request for less until the car must charge flat out."""
    sessions = {"charger": [0], "arrival": [0], "departure": [3], "energy": [9]}
    fleet, reference = Fleet.of(Chargers(power=7, weight=0.1)), np.full(36, -3)
    env = gym.make(ID, fleet=fleet, reference=reference, sessions=pd.DataFrame(sessions))
    best = solve_optimum(fleet, reference, sessions=pd.DataFrame(sessions)).cost
    assert best == pytest.approx(36 * 3**2 / 2)  # it can only keep to its baseline

    class Knowing(MPC):
        def forecast(self, seen):
            return np.full((1, self.steps), -3)

    policies = Greedy(env), MPC(env), Knowing(env, hedge=0, trust_minutes=1e6)
    greedy, planned, knowing = (rollout(env, policy).cost for policy in policies)
    assert knowing == pytest.approx(best, rel=1e-3)
    assert 1.01 * best < planned < 0.8 * greedy


@pytest.mark.parametrize("wrong", [lambda x: x[:, 1:], lambda x: x * np.nan])
def test_a_bad_forecast_is_refused(wrong):
    class Careless(MPC):
        def forecast(self, seen):
            return wrong(super().forecast(seen))

    env = gym.make(ID, loads=2)
    with pytest.raises(ValueError, match="forecast must"):
        rollout(env, Careless(env))


def test_its_actions_do_not_depend_on_the_unit():
    def shares(unit):
        power = np.array([2.0, 5.0]) * unit
        slow = {"ramp_min": -power / 50, "ramp_max": power / 50, "energy_max": power / 9}
        windowed = Fleet(power_min=-power, power_max=power, **slow)
        fleet = Fleet.of(windowed, Batteries(power=power, capacity=power / 2))
        env = gym.make(ID, fleet=fleet, reference=9 * unit * np.sin(np.arange(40) / 6))
        return rollout(env, MPC(env)).power / unit

    for unit in (1e-6, 1e6):
        np.testing.assert_allclose(shares(unit), shares(1), atol=1e-3)


def test_a_warm_start_comes_only_from_the_same_row_and_episode():
    envs = gym.make_vec("flexenv/Homes-v0", 2, loads=10)
    policy, state = MPC(envs), None
    first = observation = envs.reset(seed=0)[0]
    for _ in range(4):
        action, state = policy.predict(observation, state)
        observation = envs.step(action)[0]
    warm = policy.predict(observation, state)[0]
    cold = policy.predict(observation, (0 * state[0], *state[1:]))[0]
    assert 0 < np.abs(warm - cold).max() < 0.05
    alone = pickle.loads(pickle.dumps(policy)).predict(observation[1], [p[1:] for p in state])[0]
    np.testing.assert_array_equal(alone, warm[1])
    afresh = policy.predict(observation[::-1], None, True)[0]
    np.testing.assert_array_equal(policy.predict(observation[::-1], state)[0], afresh)
    np.testing.assert_array_equal(policy.predict(first, state)[0], policy.predict(first)[0])
