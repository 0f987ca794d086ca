"""The PettingZoo environment."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support import IDS

import flexenv
from flexenv import Fleet
from flexenv.wrappers import shared_control

FLEET = Fleet.mixed(4)


def make(task="WindFirming-v0", **options):
    return flexenv.parallel_env(task, **{"fleet": FLEET, "episode_steps": 12} | options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("task", IDS)
def test_pettingzoos_own_checks(task):
    parallel_api_test(make(task), num_cycles=20)
    parallel_seed_test(lambda: make(task), num_cycles=20)


@pytest.mark.parametrize("reward", ["team", "difference"])
def test_agents_are_the_shared_wrappers_rows(reward):
    env = make(reward=reward)
    bare = gym.make_vec("flexenv/WindFirming-v0", 1, fleet=FLEET, episode_steps=12)
    rows = shared_control(bare, reward=reward)
    env.reset(seed=4), rows.reset(seed=4)
    for actions in np.random.default_rng(0).uniform(-2, 2, (12, 4, 1)):
        got = env.step(dict(reversed(list(zip(env.agents, actions, strict=True)))))
        for ours, theirs in zip(got[:4], rows.step(actions), strict=False):
            np.testing.assert_allclose(list(ours.values()), theirs, atol=1e-6)
        assert env.state() in env.state_space
    assert env.agents == []
    with pytest.raises(ResetNeeded):
        env.step({})


def test_an_agent_learns_nothing_of_the_others_but_sums():
    """Two fleets differ in the others' limits and actions, but in no sum over the loads."""
    seen = []
    for size, weight, actions in (([4, 4], [1, 1], [0.2, 0.2]), ([2, 6], [2, 2 / 3], [0.8, 0.0])):
        power = np.array([3.0, *size])
        fleet = Fleet(power_min=-power, power_max=power, weight=[1, *weight])
        env = make(fleet=fleet)
        env.reset(seed=0)
        observations, *_, infos = env.step(dict(zip(env.agents, [0.5, *actions], strict=True)))
        seen.append((observations["load_0"], observations["load_1"], infos["load_0"]["power"]))
    np.testing.assert_allclose(seen[0][0], seen[1][0], atol=1e-5)
    assert np.abs(seen[0][1] - seen[1][1]).max() > 0.1
    assert seen[0][0].base is None  # not a window on an array of everyone's rows


def test_the_spaces_are_also_dicts_as_skrl_reads_them():
    env = make()
    for agent in env.possible_agents:
        assert env.observation_spaces[agent] is env.observation_space(agent)
        assert env.action_spaces[agent] is env.action_space(agent)
    assert env.action_space("load_0") is not env.action_space("load_1")


def test_agents_take_the_fleets_names():
    assert make(fleet=replace(FLEET, names=list("abcd"))).possible_agents == list("abcd")
    with pytest.raises(ValueError, match="2 loads are called 'a'"):
        make(fleet=replace(FLEET, names=list("abca")))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load_9": 0.0}, "'load_9' is not an agent"),
        ({"load_2": np.nan}, "load_2 must be one finite number"),
        ({"load_2": [0.0, 1.0]}, "load_2 must be one finite number"),
    ],
)
def test_bad_actions_name_the_agent(change, message):
    env = make()
    env.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(dict.fromkeys(env.agents, 0.0) | change)
    with pytest.raises(ValueError, match="'load_0' has none"):
        env.step(dict.fromkeys(env.agents[1:], 0.0))
