"""`ProjectedGradient` against the paper's equations, written out densely."""

import warnings
from dataclasses import replace

import daqp
import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import block_diag

import flexenv
from flexenv import Fleet
from flexenv.baselines import ProjectedGradient

FLEET = Fleet(
    power_min=[0, -4, 1, -2],
    power_max=[10, 6, 5, 2],
    ramp_min=[-0.1, -0.3, -0.05, -0.2],
    ramp_max=[0.2, 0.1, 0.15, 0.2],
    energy_min=[0, -0.5, 0.8, -0.4],
    energy_max=[2, 1.5, 1.6, 0.3],
    weight=[0.1, 1.5, 4, 0.6],
)
REFERENCE = 8 + 14 * np.sin(np.arange(40) / 3)


def make(**options):
    return gym.make("flexenv/Balancing-v0", fleet=FLEET, reference=REFERENCE, **options)


def nearest(point, load):
    """One load's projection, by a general QP solver."""
    slots = len(point)
    share = (slots - 1) * 5 / 25  # of the energy window that the plan covers
    rows = np.vstack([np.diff(np.eye(slots), axis=0) / 5, [0] + [5 / 60] * (slots - 1)])
    low, high = (
        np.r_[[power[load]] * slots, [ramp[load]] * (slots - 1), share * energy[load]]
        for power, ramp, energy in (
            (FLEET.power_min, FLEET.ramp_min, FLEET.energy_min),
            (FLEET.power_max, FLEET.ramp_max, FLEET.energy_max),
        )
    )
    solution, _, status, _ = daqp.solve(np.eye(slots), -point, rows, high, low, primal_tol=1e-10)
    assert status == 1
    return solution


def transcription(drawn, horizon=5, shift="wrap", memory_weight=FLEET.weight, iterations=1):
    """The requests of z ← Π(P (z - α (∇²η z - u))), given what was really drawn."""
    loads, slots = len(FLEET), horizon + 1
    memory = np.broadcast_to(memory_weight, loads)
    step_size = 0.99 / (max(*FLEET.weight, *memory) + loads)
    blocks = [np.diag([m] + [w] * horizon) for m, w in zip(memory, FLEET.weight, strict=True)]
    hessian = np.kron(np.ones((loads, loads)), np.eye(slots)) + block_diag(*blocks)
    later = list(range(1, slots))
    sources = {"wrap": [*later, 0], "hold": [*later, horizon], "none": [0, *later]}[shift]
    rotation = np.kron(np.eye(loads), np.eye(slots)[sources])
    signal = np.r_[FLEET.rest.sum(), REFERENCE, [REFERENCE[-1]] * horizon]
    z, requests = FLEET.rest.repeat(slots), []
    for t, previous in enumerate([FLEET.rest, *drawn[:-1]]):
        requests.append(z[1::slots])
        u = np.tile(signal[t : t + slots], loads)
        u[::slots] += memory * previous
        for matrix in [np.eye(len(z))] * (iterations - 1) + [rotation]:
            moved = (matrix @ (z - step_size * (hessian @ z - u))).reshape(loads, slots)
            z = np.concatenate([nearest(point, load) for load, point in enumerate(moved)])
    return np.array(requests)


@pytest.mark.parametrize("qos", ["measure", "enforce"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"horizon": 1},
        {"horizon": 9},
        {"shift": "hold"},
        {"shift": "none"},
        {"memory_weight": 0},
        {"memory_weight": [9, 0, 2, 1]},
        {"iterations": 3},
        {"iterations": 2, "shift": "hold", "memory_weight": 6, "horizon": 3},
    ],
    ids=str,
)
def test_requests_match_the_dense_equations(qos, options):
    env = make(qos=qos, horizon=options.get("horizon", 5))
    episode = flexenv.rollout(env, ProjectedGradient(env, **options))
    np.testing.assert_allclose(
        episode.requested, transcription(episode.power, **options), atol=2e-5
    )


@pytest.mark.parametrize(("iterations", "shift"), [(1, "wrap"), (3, "hold")])
def test_without_a_horizon_it_is_a_clipped_gradient_step(iterations, shift):
    env = make(qos="measure")
    policy = ProjectedGradient(env, horizon=0, iterations=iterations, shift=shift)
    power, expected = FLEET.rest, []
    for asked in [FLEET.rest.sum(), *REFERENCE[:-1]]:
        for _ in range(iterations):
            gradient = FLEET.weight * power + power.sum() - asked
            power = np.clip(power - 0.99 / 8 * gradient, FLEET.power_min, FLEET.power_max)
        expected.append(power)
    np.testing.assert_allclose(flexenv.rollout(env, policy).power, expected, atol=1e-5)


def test_other_loads_reach_a_load_only_through_the_sum_of_their_plans():
    other = replace(FLEET, ramp_max=[0.2, 1, 1, 1], weight=[0.1, 4, 0.2, 3])
    plans = np.random.default_rng(0).integers(0, 3, (1, 4, 6)).astype(float)
    updated = []
    for fleet, order in ((FLEET, [0, 1, 2, 3]), (other, [0, 3, 1, 2])):
        env = gym.make("flexenv/Balancing-v0", fleet=fleet, reference=REFERENCE)
        policy = ProjectedGradient(env)
        state = (plans[:, order].copy(), *policy.initial_state(1)[1:])
        updated.append(policy.predict(env.reset()[0], state)[1][0][0])
    np.testing.assert_array_equal(updated[0][0], updated[1][0])
    assert not np.allclose(updated[0][1:], updated[1][1:])


def test_the_energy_limit_is_in_kilowatt_hours():
    fleet = Fleet(power_min=0, power_max=10, energy_max=2)
    env = gym.make("flexenv/Balancing-v0", fleet=fleet, reference=np.full(30, 90.0), qos="measure")
    power = flexenv.rollout(env, ProjectedGradient(env, shift="hold")).power
    assert power[-5:].sum() * 5 / 60 == pytest.approx(2, rel=1e-5)  # not a sum of 2 kW


def test_information_counts_the_rounds_of_messages():
    assert ProjectedGradient(make()).information == "broadcast only"
    assert "3 rounds" in ProjectedGradient(make(), iterations=3).information


@pytest.mark.parametrize(("options", "bound"), [({}, 1 / 8), ({"memory_weight": 6}, 1 / 10)])
def test_a_step_size_warns_from_the_end_of_the_stated_range(options, bound):
    with pytest.warns(UserWarning, match="step_size.*theorem"):
        ProjectedGradient(make(), step_size=bound, **options)
    with warnings.catch_warnings(action="error"):
        ProjectedGradient(make(), step_size=0.999 * bound, **options)
        assert ProjectedGradient(make(), **options).step_size == pytest.approx(0.99 * bound)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shift": True}, "shift.*wrap, hold, none"),
        ({"iterations": 0}, "iterations must be at least 1"),
        ({"iterations": 1.5}, "iterations must be a whole number"),
        ({"memory_weight": [1, 2]}, "memory_weight must be one number or 4"),
        ({"memory_weight": [1, 2, -1, 0]}, "memory_weight.*load 2"),
        ({"memory_weight": np.nan}, "memory_weight must be finite"),
        ({"memory_weight": 1, "horizon": 0}, "no memory slot"),
        ({"step_size": 0}, "step_size"),
        ({"horizon": 6}, "make the environment with horizon=6"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        ProjectedGradient(make(), **options)
