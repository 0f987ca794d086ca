"""The paper's rules of communication, safety and stability."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import NONE, breaches, random_fleet, seeds

from flexenv import Fleet, rollout
from flexenv.baselines import ProjectedGradient, SharingADMM
from flexenv.baselines.sharing_admm import TAIL, Grid

ID = "flexenv/WindFirming-v0"


@given(seed=seeds, window=st.sampled_from([5, 10, 25, 60]), horizon=st.integers(1, 8))
def test_its_requests_are_safe_unguarded(seed, window, horizon):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, window_minutes=window)
    reference = np.repeat(rng.uniform(-2, 2, 15), 5) * fleet.capacity
    env = gym.make(ID, fleet=fleet, reference=reference, horizon=horizon, qos="measure")
    assert breaches(fleet, rollout(env, SharingADMM(env)).requested) == NONE


def test_the_grid_gets_one_round_of_sums_whose_size_is_the_horizon(monkeypatch):
    calls, respond = [], Grid.respond

    def recorded(grid, *arrays):
        calls.append([array.shape for array in arrays])
        return respond(grid, *arrays)

    monkeypatch.setattr(Grid, "respond", recorded)
    env = gym.make(ID, episode_steps=7)
    rollout(env, SharingADMM(env))
    assert calls == [[(1, 5 + TAIL)] * 4] * 7
    assert [field.name for field in dataclasses.fields(Grid)] == ["loads", "penalty"]


def test_given_the_broadcasts_a_load_ignores_all_others(monkeypatch):
    rng = np.random.default_rng(0)
    fleet = Fleet.mixed(6)
    scale = np.array([1, 3, 0.2, 2, 5, 0.5])
    limits = ("power_min", "power_max", "ramp_min", "ramp_max", "energy_min", "energy_max")
    others = dataclasses.replace(
        fleet,
        weight=fleet.weight[[0, 5, 4, 3, 2, 1]],
        **{name: getattr(fleet, name) * scale for name in limits},
    )
    broadcasts, runs = rng.normal(0, 9, (20, 1, 5 + TAIL)), []
    for each in (fleet, others):
        script = iter(broadcasts)
        monkeypatch.setattr(Grid, "respond", lambda _, prices, *__, s=script: (prices, next(s)))
        env = gym.make(ID, fleet=each, reference=rng.normal(0, 9, 20))
        runs.append(rollout(env, SharingADMM(env)).requested)
    np.testing.assert_allclose(runs[0][:, 0], runs[1][:, 0], atol=1e-9)
    assert np.ptp(runs[0][:, 0]) > 1
    assert (abs(runs[0] - runs[1]).max(axis=0)[1:] > 0.1).all()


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
