"""The paper's rules of communication, safety and stability."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import NONE, breaches, random_fleet, seeds

from flexenv import Fleet, rollout
from flexenv.baselines import ProjectedGradient, SharingADMM
from flexenv.distributed import check

ID = "flexenv/WindFirming-v0"


@given(seed=seeds, window=st.sampled_from([5, 10, 25, 60]), horizon=st.integers(1, 8))
def test_its_requests_are_safe_unguarded(seed, window, horizon):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, window_minutes=window)
    reference = np.repeat(rng.uniform(-2, 2, 15), 5) * fleet.capacity
    env = gym.make(ID, fleet=fleet, reference=reference, horizon=horizon, qos="measure")
    assert breaches(fleet, rollout(env, SharingADMM(env)).requested) == NONE


@pytest.mark.parametrize("task", ["WindFirming", "Homes", "Neighbourhood"])
def test_it_keeps_the_papers_rules_with_messages_that_do_not_grow_with_the_fleet(task):
    envs = [gym.make(f"flexenv/{task}-v0", loads=loads) for loads in (17, 40)]
    small, large = (check(SharingADMM(env), env) for env in envs)
    assert small.status == "passed" and small == large


@pytest.mark.parametrize("name", ["hours", "growth", "penalty", "hedge", "rungs"])
def test_each_constant_is_an_argument_that_matters_and_is_checked(name):
    env = gym.make("flexenv/Homes-v0", loads=10, reference=25 * np.sin(np.arange(72) / 9))
    usual, other = (rollout(env, SharingADMM(env, **given), 0).cost for given in ({}, {name: 3}))
    assert usual != other
    with pytest.raises(ValueError, match=name):
        SharingADMM(env, **{name: -1})


def test_a_constant_reference_ends_at_the_closed_form_optimum():
    fleet = Fleet(power_min=-50, power_max=50, weight=[1, 2, 4])
    env = gym.make(ID, fleet=fleet, reference=np.full(80, 11.0))
    # price = s / (1 + Σ 1 / weight) = 4
    assert rollout(env, SharingADMM(env)).power[-1] == pytest.approx([4, 2, 1], abs=1e-4)


@pytest.mark.parametrize("loads", [10, 1_000, 100_000])
def test_it_settles_after_an_impossible_demand_at_any_size(loads):
    fleet = Fleet.mixed(loads)
    share = np.repeat([1.5, -0.15], [8, 42])
    env = gym.make(ID, fleet=fleet, reference=share * fleet.capacity, qos="measure")
    policy, state, errors = SharingADMM(env), None, []
    observation, _ = env.reset(seed=0)
    for _ in share:
        action, state = policy.predict(observation, state)
        observation, *_, info = env.step(action)
        errors.append(info["error"] / fleet.capacity)
        assert info["ramp_breaches"] == info["energy_breaches"] == 0
    static = 0.15 / (1 + (1 / fleet.weight).sum())  # the error that the optimum itself leaves
    assert errors[-10:] == pytest.approx([static] * 10, abs=0.01 if loads == 10 else 0.002)


@pytest.mark.parametrize("task", ["Balancing", "WindFirming", "WindFirmingCausal"])
def test_it_beats_the_paper_on_the_synthetic_signal(task):
    env = gym.make(f"flexenv/{task}-v0", split="validation")
    ours, paper = (
        sum(rollout(env, policy(env), seed).cost for seed in range(5))
        for policy in (SharingADMM, ProjectedGradient)
    )
    assert ours < 0.95 * paper
