"""The classical policies on devices."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from support import DEVICE_IDS, random_devices, seeds, solve_qp

from flexenv import Fleet, rollout
from flexenv.baselines import (
    DualAscent,
    Greedy,
    PriorityStack,
    ProjectedGradient,
    Proportional,
    SharingADMM,
)
from flexenv.baselines.paper.experiments.devices import strays
from flexenv.baselines.sharing_admm.store_projection import discounts, nearest_plans
from flexenv.devices import Batteries, Chargers
from flexenv.signals.sessions import Sessions

ID = "flexenv/Homes-v0"


def cars(departures, energies):
    count = len(energies)
    return Sessions(np.arange(count), np.zeros(count), np.array(departures), np.array(energies))


@given(seed=seeds)
def test_a_stores_projection_matches_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    slots, keep = rng.integers(1, 10), rng.choice([1, 0.97, 0.8])
    lengths = rng.integers(1, 6, slots).astype(float)
    ends = np.cumsum(lengths)
    gains = [sum(keep**k for k in range(int(length))) for length in lengths]
    rows = np.tril(keep ** np.maximum(ends[:, None] - ends, 0) * gains)
    possible, wishes = rng.normal(0, 1, slots), rng.normal(0, 3, slots)
    room = rng.uniform(0, 3, (4, slots)) * (rng.random((4, slots)) > 0.15) + 1e-7
    limits = np.array([possible, possible, rows @ possible, rows @ possible])
    limits += room * np.array([-1, 1, -1, 1])[:, None]
    low, high = limits[[0, 2]].ravel(), limits[[1, 3]].ravel()
    best = solve_qp(
        np.diag(lengths), -lengths * wishes, np.vstack([np.eye(slots), rows]), low, high
    )
    factors, ours = discounts(lengths, np.full(1, keep * 1.0), np.ones(1)), np.empty((slots, 1))
    nearest_plans(wishes[:, None], np.zeros(1), factors, limits[..., None], ours, np.empty(1))
    np.testing.assert_allclose(ours[:, 0], best, atol=1e-5)


@settings(max_examples=6)
@given(seed=seeds)
@pytest.mark.parametrize(
    "policy", [DualAscent, Greedy, PriorityStack, ProjectedGradient, Proportional, SharingADMM]
)
def test_each_runs_on_any_mix_and_the_safe_ones_need_no_guard(policy, seed):
    rng = np.random.default_rng(seed)
    fleet, step = random_devices(rng), rng.choice([5, 15, 60]).item()
    reference = np.repeat(rng.uniform(-1, 1, 6), 8) * fleet.capacity
    options = {"step_minutes": step, "horizon": int(rng.integers(1, 7)), "qos": "measure"}
    env = gym.make(ID, fleet=fleet, reference=reference, **options)
    episode = rollout(env, policy(env))
    assert np.isfinite(episode.cost) and abs(episode.power).sum() > 0
    if policy in (Greedy, PriorityStack, SharingADMM):
        assert episode.energy_breaches == episode.ramp_breaches == episode.clipped == 0


@pytest.mark.parametrize("policy", [PriorityStack, ProjectedGradient, SharingADMM])
def test_a_batch_acts_as_its_rows_do(policy):
    options = {"loads": 10, "episode_steps": 20}
    envs, env = gym.make_vec(ID, 2, **options), gym.make(ID, **options)
    agent, observation, state, costs = policy(envs), envs.reset(seed=1)[0], None, 0
    for _ in range(20):
        action, state = agent.predict(observation, state)
        observation, *_, info = envs.step(action)
        costs += info["cost"]
    assert costs == pytest.approx([rollout(env, policy(env), seed).cost for seed in (1, 2)], 1e-5)


def test_the_stack_charges_the_least_lax_car_first():
    """The laxities are 2, 4/3 and 2/3 hours, and the baselines add up to 10.5 kW."""
    sessions = cars([4.0, 2.0, 8.0], [12.0, 4.0, 44.0])
    for change, drawn in ((-6.5, [0, 0, 4]), (0, [0, 4.5, 6]), (3, [1.5, 6, 6])):
        env = gym.make(ID, fleet=Chargers(power=[6] * 3), reference=[change], sessions=sessions)
        episode = rollout(env, PriorityStack(env))
        assert (episode.baseline + episode.power)[0] == pytest.approx(drawn, abs=1e-5)


def test_the_stack_fills_the_emptiest_and_drains_the_fullest():
    env = gym.make(
        ID, fleet=Batteries(power=4, capacity=9, start=[0.5, 0.2, 0.8]), reference=[6, -5]
    )
    power = rollout(env, PriorityStack(env)).power
    assert power == pytest.approx(np.array([[2, 4, 0], [-1, 0, -4]]), abs=1e-5)


def test_the_papers_algorithm_takes_a_store_for_a_load_with_its_present_limits():
    """The first update sees the room that the battery starts with: 0.2 kWh up and 0.8 down."""
    same = Fleet(power_min=-5, power_max=5, energy_min=-0.8, energy_max=0.2)
    battery, plans = Batteries(power=5, capacity=1, round_trip=1, start=0.8), []
    for fleet in (same, battery):
        env = gym.make("flexenv/WindFirming-v0", fleet=fleet, reference=[20, 5, -1, 9, 3])
        plans.append(ProjectedGradient(env).predict(env.reset(seed=0)[0])[1][0])
    np.testing.assert_allclose(*plans, atol=1e-6)
    assert plans[1][0, 0, 1:].sum() / 12 == pytest.approx(0.2)


def test_straying_is_measured_in_physical_units():
    fleet = Fleet.of(Batteries(power=6, capacity=2, round_trip=1), Chargers(power=[6, 6]))
    sessions = cars([1 / 6, 9], [0.5, 1])
    env = gym.make(ID, fleet=fleet, reference=np.zeros(3), sessions=sessions, qos="measure")
    found = strays(rollout(env, lambda observation: np.array([1, -1, -1])))
    assert found == {"batteries_percent": pytest.approx([25]), "cars_kwh": pytest.approx([0.5])}


@pytest.mark.parametrize("env_id", DEVICE_IDS)
def test_sharing_admm_beats_greedy(env_id):
    envs, costs = gym.make_vec(env_id, 8, loads=30, split="validation"), []
    for policy in (SharingADMM(envs), Greedy(envs)):
        observation, state, cost = envs.reset(seed=0)[0], None, 0.0
        for _ in range(288):
            action, state = policy.predict(observation, state)
            observation, reward, *_ = envs.step(action)
            cost -= reward.sum()
        costs.append(cost)
    assert costs[0] < 0.98 * costs[1]
