"""Every baseline follows Stable-Baselines3's protocol, alone and in batches."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from support import random_fleet, seeds, solve_qp

import flexenv
from flexenv import Fleet, rollout
from flexenv.baselines import (
    MPC,
    DualAscent,
    Greedy,
    PriorityStack,
    ProjectedGradient,
    Proportional,
    SharingADMM,
)

POLICIES = [DualAscent, Greedy, MPC, PriorityStack, ProjectedGradient, Proportional, SharingADMM]
ID, SMALL = "flexenv/WindFirming-v0", {"fleet": Fleet.mixed(9), "episode_steps": 12}


@pytest.mark.parametrize("policy", POLICIES)
def test_evaluate_policy_on_a_batch_matches_single_rollouts(policy):
    evaluation = pytest.importorskip("stable_baselines3.common.evaluation")
    envs = flexenv.SB3VecEnv(ID, num_envs=2, **SMALL)
    envs.seed(0)
    returns, _ = evaluation.evaluate_policy(
        policy(envs), envs, n_eval_episodes=4, return_episode_rewards=True, warn=False
    )
    env, costs = gym.make(ID, **SMALL), []
    for seed in (0, 1):
        costs += [rollout(env, policy(env), seed).cost, rollout(env, policy(env), None).cost]
    expected = sorted(-cost / SMALL["fleet"].capacity for cost in costs)
    assert sorted(returns) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("kind", ["vector_entry_point", "sync"])
def test_episode_start_clears_one_row_and_no_input_changes(policy, kind):
    envs = gym.make_vec(ID, 2, kind, **SMALL)
    agent, state = policy(envs), None
    observation, _ = envs.reset(seed=0)
    for _ in range(4):
        action, state = agent.predict(observation, state)
        assert action in envs.action_space
        observation = envs.step(action)[0]
    for array in (observation, *(state or ())):
        array.flags.writeable = False
    agent = pickle.loads(pickle.dumps(agent))
    mixed = agent.predict(observation, state, np.array([True, False]))[0]
    np.testing.assert_array_equal(mixed[0], agent.predict(observation[0], None, True)[0])
    np.testing.assert_array_equal(mixed[1], agent.predict(observation, state)[0][1])


@given(seed=seeds)
def test_greedy_matches_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng)
    target = rng.uniform(-1, 1) * fleet.capacity
    env = gym.make(ID, fleet=fleet, reference=[target])
    seen = flexenv.describe(env).decode(env.reset(seed=0)[0])
    hessian = np.diag(fleet.weight) + 1
    best = solve_qp(hessian, np.full(8, -target), np.eye(8), seen.safe_min, seen.safe_max)
    np.testing.assert_allclose(rollout(env, Greedy(env)).power[0], best, atol=1e-4)


@pytest.mark.parametrize(
    ("low", "high", "target", "expected"),
    [(0, [1, 3], 2, [0.5, 1.5]), ([-1, -3], 0, -2, [-0.5, -1.5])],
)
def test_proportional_by_hand(low, high, target, expected):
    env = gym.make(ID, fleet=Fleet(power_min=low, power_max=high), reference=[target])
    episode = rollout(env, Proportional(env))
    assert episode.power[0].tolist() == expected
    assert episode.tracking_error == 0


def test_dropping_the_state_warns():
    env = gym.make("flexenv/Windup-v0")
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="got no state in mid-episode"):
        ProjectedGradient(env).predict(env.step(np.zeros(100))[0])


def test_misuse_is_explained():
    env = gym.make(ID, **SMALL)
    with pytest.raises(ValueError, match="made for another fleet"):
        rollout(gym.make(ID), Greedy(env))
    with pytest.raises(ValueError, match="policy must be an object"):
        rollout(env, Greedy)
    with pytest.raises(ValueError, match="env must come from"):
        Greedy(gym.make("Pendulum-v1"))
    with pytest.raises(ValueError, match="horizon=1 or more"):
        Greedy(gym.make(ID, horizon=0))
