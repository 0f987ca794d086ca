"""`loss` and `delay` on the environments, for training."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv import Fleet

ID = "flexenv/WindFirmingCausal-v0"
OPTIONS = {"fleet": Fleet(power_min=-np.ones(40), power_max=1), "episode_steps": 10}
ACTIONS = np.linspace(0.1, 1, 10)


def drawn(env, seed=0):
    env.reset(seed=seed)
    return np.array([env.step(np.full(40, action))[4]["power"] for action in ACTIONS])


def test_requests_arrive_late_and_a_load_rests_until_then():
    assert drawn(gym.make(ID, delay=2, **OPTIONS))[:, 0] == pytest.approx([0, 0, *ACTIONS[:-2]])


def test_a_load_that_is_cut_off_repeats_its_last_request():
    env = gym.make(ID, loss=0.3, **OPTIONS)
    power = drawn(env)
    cut = ~np.isclose(power, ACTIONS[:, None])
    assert cut.mean() == pytest.approx(0.3, abs=0.07)
    assert (np.diff(power, axis=0, prepend=0)[cut] == 0).all()
    assert (drawn(env, None) != power).any() and (drawn(env) == power).all()


def test_the_network_changes_no_episode():
    envs = gym.make(ID, **OPTIONS), gym.make(ID, loss=0.5, **OPTIONS)
    days = [[env.reset(seed=s)[1]["episode_index"] for s in (4, None, None)] for env in envs]
    assert days[0] == days[1]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_is_its_copies_across_restarts_and_pickling(mode):
    options = OPTIONS | {"loss": 0.3, "delay": 2, "episode_steps": 4}
    ours = gym.make_vec(ID, 3, autoreset_mode=mode, **options)
    theirs = gym.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    ours.reset(seed=1), theirs.reset(seed=1)
    for actions in np.random.default_rng(0).uniform(-1, 1, (14, 3, 40)):
        np.testing.assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])
        ours = pickle.loads(pickle.dumps(ours))


def heard(**network):
    """(T, N) each: the reference in each agent's broadcast, its age, and the agent's next power."""
    pytest.importorskip("pettingzoo")
    env = flexenv.parallel_env(ID, **OPTIONS, **network, reference=40 * ACTIONS, horizon=1)
    (observations, infos), rows = env.reset(seed=0), []
    while env.agents:
        before = [[observations[agent][-8], infos[agent].get("age", 0)] for agent in env.agents]
        observations, *_, infos = env.step(dict.fromkeys(env.agents, 1.0))
        rows.append(np.c_[before, [info["power"] for info in infos.values()]])
    return np.moveaxis(rows, 2, 0)


@pytest.mark.parametrize("network", [{}, {"delay": 2}, {"loss": 0.3}, {"loss": 0.3, "delay": 1}])
def test_an_agent_sees_the_broadcast_that_it_last_heard(network):
    reference, age, power = heard(**network)
    known = np.isfinite(age)
    sent = (np.arange(10)[:, None] - age)[known].astype(int)
    assert reference[known] == pytest.approx(ACTIONS[sent])
    assert not reference[~known].any() and power == pytest.approx(known * 1.0, abs=1e-6)
    delay = network.get("delay", 0)
    assert np.mean(age[delay:] > delay) == pytest.approx(network.get("loss", 0), abs=0.07)


def test_a_load_that_is_cut_off_is_missing_from_the_broadcasts_sums():
    pytest.importorskip("pettingzoo")
    env = flexenv.parallel_env(ID, loss=0.5, **OPTIONS)
    observations, infos = env.reset(seed=0)
    connected = [agent for agent in env.agents if infos[agent]["age"] == 0]
    summed_interval = observations[connected[0]][-5]  # over the fleet's half range
    assert summed_interval == pytest.approx(2 * len(connected) / 40) != 2
