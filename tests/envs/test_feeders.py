"""Neighbourhood-v0, and feeders through each kind of environment."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import flexenv
from flexenv import Fleet, describe
from flexenv.loads import standard

ID = "flexenv/Neighbourhood-v0"
SMALL = {"loads": 20, "episode_steps": 4}
FLOWS = ("feeder_flow", "feeder_overload", "feeder_rating")
DAY = pd.Timestamp("2024-07-01")
LOG = pd.DataFrame(
    {
        "charger": list("abcdefgh"),
        "arrival": DAY,
        "departure": DAY + pd.Timedelta("23h"),
        "energy": 10.0,
    }
)


def test_it_is_the_fleet_of_homes_mixed_over_ten_transformers():
    fleet, homes = (describe(gym.make(each)).fleet for each in (ID, "flexenv/Homes-v0"))
    assert fleet.kind.tolist() == homes.kind.tolist()
    assert fleet.power_max.tolist() == homes.power_max.tolist()
    assert [len(set(fleet.kind[fleet.feeders.index == k])) for k in range(10)] == [5] * 10
    assert (fleet.devices.discharge > 0).sum() == fleet.using("sessions").sum() / 2 == 10


@pytest.mark.parametrize(("loads", "feeders"), [(1, 1), (7, 1), (500, 50)])
def test_any_size_has_a_transformer_for_ten_loads(loads, feeders):
    env = gym.make(ID, loads=loads, step_minutes="1min", episode_steps=2)
    assert env.reset(seed=0)[1]["feeder_rating"].shape == (feeders,)


def test_a_logs_chargers_take_the_places_of_the_tasks_own():
    env = gym.make(ID, sessions=flexenv.read_sessions(LOG, power=7), **SMALL)
    fleet, usual = describe(env).fleet, standard.neighbourhood(20)
    cars = fleet.using("sessions")
    assert (len(fleet), fleet.names[-8:]) == (24, tuple("abcdefgh"))
    assert np.bincount(fleet.feeders.index[cars]).tolist() == [4, 4]
    assert sorted(fleet.devices.discharge[cars]) == [0] * 4 + [7] * 4
    shares = [each.feeders.rating / each.feeders.sum(each.power_max) for each in (fleet, usual)]
    assert shares[0] == pytest.approx(shares[1])
    env.reset(seed=0, options={"episode": 0})
    assert env.step(np.zeros(24))[4]["baseline"][cars] == pytest.approx(10 / 23)


@pytest.mark.filterwarnings("ignore:.*power of its chargers")
def test_a_logs_chargers_do_not_join_your_feeders_unasked():
    with pytest.raises(ValueError, match="on none of the fleet's feeders"):
        gym.make(ID, fleet=Fleet.mixed(2).with_feeders(0, 5), sessions=LOG)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_is_gymnasiums_own_across_restarts(mode):
    ours = gym.make_vec(ID, 2, autoreset_mode=mode, **SMALL)
    theirs = gym.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, **SMALL)
    np.testing.assert_equal(ours.reset(seed=3), theirs.reset(seed=3))
    overloads = 0
    for actions in np.random.default_rng(0).uniform(0.5, 1, (10, 2, 20)):
        step, expected = ours.step(actions), theirs.step(actions)
        for each in (step, expected):
            each[4]["final_obs"] = list(each[4].get("final_obs", ()))
        np.testing.assert_equal(step, expected)
        overloads += step[4]["feeder_overload"].sum()
    assert overloads > 0


def test_stable_baselines_gets_each_copys_feeders():
    pytest.importorskip("stable_baselines3")
    envs, env = flexenv.SB3VecEnv(ID, num_envs=2, **SMALL), gym.make(ID, **SMALL)
    envs.seed(0), envs.reset(), env.reset(seed=1)
    for _ in range(4):
        ours, single = envs.step(np.ones((2, 20)))[3][1], env.step(np.ones(20))[4]
        np.testing.assert_equal([ours[key] for key in FLOWS], [single[key] for key in FLOWS])


def test_an_agent_is_told_of_its_own_feeder():
    pytest.importorskip("pettingzoo")
    fleet = Fleet(power_min=-4, power_max=[4, 4, 4]).with_feeders([0, 1, 0], [5, 9])
    seen = []
    for rating in ([5, 9], [6, 9]):
        rated = replace(fleet, feeders=replace(fleet.feeders, rating=rating))
        env = flexenv.parallel_env(ID, fleet=rated, episode_steps=2)
        env.reset(seed=0)
        observations, *_, infos = env.step(dict.fromkeys(env.agents, 1.0))
        seen.append(list(observations.values()))
    told = [[info[key] for key in FLOWS] for info in infos.values()]
    np.testing.assert_allclose(told, [[8, 2, 6], [4, 0, 9], [8, 2, 6]], atol=1e-5)
