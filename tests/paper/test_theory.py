"""The paper's propositions, lemmas and theorem, and the cases in which they fail."""

import daqp
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.sparse import kronsum

import flexenv
from flexenv import Fleet
from flexenv.baselines import ProjectedGradient
from flexenv.baselines.paper.theory.memory_problem import MemoryProblem, norms, rotate
from flexenv.baselines.paper.theory.proof import Proof
from flexenv.baselines.paper.theory.statements import statements

seeds = st.integers(0, 2**32)


def random_proof(seed, allows_zero):
    random = np.random.default_rng(seed)
    loads = random.integers(1, 5)
    low, high = -random.uniform(0, 5, loads), random.uniform(1, 10, loads)
    mean_max = high * random.uniform(0.3, 1, loads)
    mean_min = (low if allows_zero else mean_max) * random.uniform(0.1, 0.9, loads)
    fleet = Fleet(
        power_min=low,
        power_max=high,
        ramp_min=-random.uniform(0.02, 1, loads),
        ramp_max=random.uniform(0.02, 1, loads),
        energy_min=mean_min * 25 / 60,
        energy_max=mean_max * 25 / 60,
        weight=10 ** random.uniform(-2, 0.7, loads),
    )
    problem = MemoryProblem(fleet, int(random.integers(1, 7)))
    reference = random.normal(0, fleet.capacity * 10 ** random.uniform(-3, 0), 12)
    return Proof(problem, problem.windows(reference), random.uniform(0.1, 1) * problem.step_limit)


def dense_hessian(weight, memory_weight, horizon):
    blocks = [np.diag([m] + [w] * horizon) for m, w in zip(memory_weight, weight, strict=True)]
    return np.kron(np.ones((len(weight),) * 2), np.eye(horizon + 1)) + block_diag(*blocks)


def holds(left, right):
    return bool(np.all(left <= right + 1e-4))


@settings(max_examples=20)
@given(seeds, st.booleans())
def test_the_exact_solution_agrees_with_a_dense_active_set_solver(seed, allows_zero):
    proof = random_proof(seed, allows_zero)
    fleet, horizon = proof.problem.fleet, proof.problem.horizon
    own = np.vstack([np.diff(np.eye(horizon + 1), axis=0) / 5, [0] + [25 / 60 / horizon] * horizon])
    low, high = (
        np.r_[power.repeat(horizon + 1), np.column_stack([ramp] * horizon + [energy]).ravel()]
        for power, ramp, energy in (
            (fleet.power_min, fleet.ramp_min, fleet.energy_min),
            (fleet.power_max, fleet.ramp_max, fleet.energy_max),
        )
    )
    hessian = dense_hessian(fleet.weight, fleet.weight, horizon)
    u = np.tile(proof.windows[5], (len(fleet), 1))
    u[:, 0] += fleet.weight * proof.best.plans[4, :, 1]
    rows = np.kron(np.eye(len(fleet)), own)
    expected = daqp.solve(hessian, -u.ravel(), rows, high, low, primal_tol=1e-10)[0]
    np.testing.assert_allclose(proof.best.plans[5].ravel(), expected, atol=1e-3)
    contraction = np.linalg.norm(np.eye(len(hessian)) - proof.step_size * hessian, 2)
    assert proof.problem.contraction(proof.step_size) == pytest.approx(contraction)
    assert contraction < 1


def test_the_analysed_iterates_are_the_policy_in_its_environment():
    fleet, reference = Fleet.mixed(6), 20 * np.sin(np.arange(40) / 4)
    env = gym.make("flexenv/Balancing-v0", fleet=fleet, reference=reference, qos="measure")
    problem = MemoryProblem(fleet)
    plans = problem.iterates(problem.windows(reference), problem.step_size).plans
    power = flexenv.rollout(env, ProjectedGradient(env)).power
    np.testing.assert_allclose(plans[..., 1], power, atol=1e-5)


@given(seeds)
def test_the_shift_commutes_with_the_hessian_only_for_equal_memory_weights(seed):
    weight, other = np.random.default_rng(seed).uniform(0.1, 4, (2, 3))
    shift = np.kron(np.eye(3), rotate(np.eye(6)).T)
    for memory in (weight, other):
        hessian = dense_hessian(weight, memory, 5)
        gap = np.linalg.norm(shift @ hessian - hessian @ shift, 2)
        assert gap == pytest.approx(np.abs(memory - weight).max(), abs=1e-12)


def test_a_kronecker_sum_has_the_wrong_size():
    blocks = [weight * np.eye(6) for weight in (1, 2)]
    assert kronsum(*blocks).shape != dense_hessian([1, 2], [1, 2], 5).shape


@settings(max_examples=30)
@given(seeds)
def test_the_lemmas_and_the_theorem_hold_when_the_limits_allow_zero(seed):
    proof = random_proof(seed, allows_zero=True)
    apart, allowed = proof.lemma_1()
    assert holds(apart, allowed / len(proof.problem.fleet))
    for inequality in (proof.lemma_2, proof.one_step, proof.recursion, proof.theorem):
        assert holds(*inequality())


@settings(max_examples=30)
@given(seeds)
def test_when_they_exclude_zero_lemma_2_needs_one_more_term(seed):
    proof = random_proof(seed, allows_zero=False)
    problem, (left, right) = proof.problem, proof.lemma_2()
    unforced = problem.solve(np.zeros(len(problem.fleet)), np.zeros(problem.horizon + 1))
    assert holds(left, right + 2 * norms(unforced))
    for inequality in (proof.lemma_1, proof.one_step, proof.recursion):
        assert holds(*inequality())


def test_the_bounds_match_their_formulas_written_as_loops():
    proof = random_proof(3, allows_zero=True)
    problem, step, u, best = proof.problem, proof.step_size, proof.run.inputs, proof.best.inputs
    rate, scale = problem.contraction(step), len(problem.fleet) / (step * problem.least)
    norm, end = np.linalg.norm, len(u) - 1
    g = {t: norm(best[t] - best[t - 1]) + 2 * norm(best[t - 1]) for t in range(1, end + 1)}
    delta = max(norm(rotate(u[j]) - best[t]) for t in range(end + 1) for j in range(t + 1))
    start = rate**end * proof.distance[0]
    theorem = start + step * (scale * max(g.values()) + delta) / (1 - rate)
    printed = start + step * sum(
        rate ** (end - lag) * (norm(rotate(u[end - lag]) - best[end]) + scale * g[end])
        for lag in range(1, end + 1)
    )
    assert proof.theorem()[1][end] == pytest.approx(theorem)
    assert proof.printed_sum()[1][end] == pytest.approx(printed)


@pytest.fixture(scope="module")
def verdicts():
    checked = statements(random_proof(1, allows_zero=True))
    return {(each["statement"], each["case"]): each for each in checked}


def test_only_the_documented_statements_fail(verdicts):
    """The rest include the fixed point, and the Hessian and gradient by finite differences."""
    assert {key for key, each in verdicts.items() if not each["holds"]} == {
        ("Gradient, with u as printed", "4 loads"),
        ("QoS set is not empty", "slow load"),
        ("Lemma 2", "minimum energy"),
        ("Theorem 1's bound", "minimum energy"),
        ("Proof: unrolled sum as printed", "pulse"),
    }


def test_the_counter_example_to_lemma_2_has_a_closed_form(verdicts):
    """The optimum is [4.8 ζ / (1 + ζ), 4.8, …, 4.8] and u* is [4.8 ζ, 0, …, 0]."""
    lemma, weight = verdicts["Lemma 2", "minimum energy"], 0.01
    assert lemma["left"] == pytest.approx(np.sqrt(2) * 4.8 / (1 + weight), rel=1e-5)
    assert lemma["right"] == pytest.approx(2 * 4.8 * weight / (1 + weight), rel=1e-5)


def test_a_constant_reference_is_not_tracked_exactly():
    problem = MemoryProblem(Fleet(power_min=0, power_max=10))
    windows = np.full((40, 6), 4.0)
    np.testing.assert_allclose(problem.optima(windows).plans[-1, 0], [3, 2, 2, 2, 2, 2], atol=1e-6)
    plans = problem.iterates(windows, problem.step_size).plans
    np.testing.assert_allclose(plans[-1, 0], [2, 2, 2, 2, 2, 3], atol=0.011)


@pytest.mark.parametrize(("share", "settles"), [(0.95, True), (1.05, False)])
def test_the_iterates_stop_settling_at_two_over_the_greatest_eigenvalue(share, settles):
    problem = MemoryProblem(Fleet(power_min=-9, power_max=9, weight=np.linspace(0.1, 1, 30)))
    plans = problem.iterates(np.full((200, 6), 30.0), share * 2 / problem.greatest).plans
    totals = plans[-12:, :, 1].sum(axis=1)
    assert (np.ptp(totals) < 0.1) == settles
    assert share * 2 / problem.greatest > 1.8 * problem.step_limit
