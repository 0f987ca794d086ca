"""The solver and the certificate on any programme that a device or a feeder can bring."""

import runpy
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given, settings
from support import random_fleet, seeds

from flexenv import Fleet
from flexenv.loads.windowed.constraints import window_shares
from flexenv.optimum.certificate import certify
from flexenv.optimum.certified import _ATTEMPTS, certified
from flexenv.optimum.episode import episode_program
from flexenv.optimum.program import FeederLimits, Program, Solution, StoreLoads, WindowedLoads
from flexenv.optimum.solver.iteration import COLD, WARM, Solver
from flexenv.simulation.hindsight import Hindsight
from flexenv.simulation.problem import Problem

GENERAL = Path(__file__).parents[2] / "examples" / "benchmarks" / "general_solver.py"
least_cost = runpy.run_path(str(GENERAL))["least_cost"]


def random_stores(rng, steps, index):
    """Lopsided, one-sided or shut bands, and level bounds about a path that leaves zero."""
    shape = steps, len(index)
    rating, efficiency = rng.uniform(1, 10, len(index)), rng.choice([1, 0.95, 0.7], len(index))
    high, low = rating * rng.choice([0, 0.01, 0.4, 1, 1], (2, *shape)) * [[[1]], [[-1]]]
    keep, gain = np.broadcast_to(rng.choice([1, 0.9], len(index)), shape), np.full(shape, 0.25)
    power = rng.uniform(low, high)
    level = gain * power * np.where(power > 0, efficiency, 1 / efficiency)
    for t in range(1, steps):
        level[t] += keep[t] * level[t - 1]
    below, above = rating * rng.choice([0.01, 0.3, 2], (2, 1, len(index)))
    bounds = low, high, level - below, level + above, np.zeros(shape)
    return StoreLoads(
        index, 10 ** rng.uniform(-1, 1, len(index)), rating, efficiency, keep, gain, *bounds
    )


def random_program(seed, steps=None):
    """Windowed loads and stores, on up to four feeders, of which some may be empty."""
    rng = np.random.default_rng(seed)
    steps, count = steps or rng.choice([1, 7, 60]), rng.choice([0, 1, 4])
    reference = np.repeat(rng.normal(0, 15, steps), 5)[:steps]
    (windowed,) = episode_program(Problem(random_fleet(rng, 3), 5.0), Hindsight(reference)).families
    stores = random_stores(rng, steps, len(windowed.index) + np.arange(rng.choice([1, 10])))
    index = rng.integers(max(count, 1), size=stores.index[-1] + 1)
    rating, baseline = 10 ** rng.uniform(0, 1.5, count), rng.normal(2, 3, (steps, count))
    feeders = FeederLimits(index, rating, baseline, rng.choice([0.1, 10, 1000])) if count else None
    durations, trust = rng.uniform(0.5, 2, (2, steps))
    return Program(reference, durations, trust, (windowed, stores), feeders)


def converged(solver):
    return next(each for each in solver if each.gap < 1e-7 * each.cost and each.excess < 1e-7)


@settings(max_examples=40)
@given(seed=seeds)
def test_the_bound_matches_a_general_solver_and_holds_for_any_multipliers(seed):
    program = random_program(seed)
    (solution, proof), true = certified(program, False, False), least_cost(program)
    assert proof.lower_bound == pytest.approx(true, rel=1e-5) == proof.cost
    noise = np.random.default_rng(seed).normal(0, 0.1, solution.table.shape)
    wrong = certify(program, replace(solution, table=solution.table + noise))
    assert wrong.lower_bound <= true * (1 + 1e-6) and wrong.residual > 1e-5


@settings(max_examples=10)
@given(seed=seeds)
def test_a_certificate_is_the_same_in_pieces_of_any_size(seed):
    program = random_program(seed, 7)
    shape = Solution.shape(7, program.loads, program.feeder_count)
    solution = Solution(np.random.default_rng(seed).normal(0, 0.1, shape), program.feeder_count)
    whole = certify(program, solution)
    for size in (1, 2, 3):
        with mock.patch("flexenv.optimum.certificate._PIECE", size):
            assert certify(program, solution) == pytest.approx(whole, rel=1e-9)


@settings(max_examples=20)
@given(seed=seeds)
@example(seed=346)  # which needs a second attempt
def test_the_way_for_long_episodes_reaches_the_same_cost(seed):
    program = random_program(seed, 60)
    dense = certified(program, False, False)[1]
    attempts = [options._replace(dense_steps=0) for options in _ATTEMPTS]
    with mock.patch("flexenv.optimum.certified._ATTEMPTS", attempts):
        assert certified(program, False, False)[1].cost == pytest.approx(dense.cost, rel=1e-5)


@settings(max_examples=25)
@given(seed=seeds)
def test_long_windows_over_uneven_blocks_match_a_general_solver(seed):
    rng = np.random.default_rng(seed)
    steps, window = rng.integers(1, 70), rng.integers(1, 60)
    lengths = rng.choice([[1, 1], [1, 2], [1, 9]][seed % 3], steps)
    shares, rating = window_shares(lengths, window), rng.uniform(1, 5, 3)
    reach = np.array([1, 0.3, 0.15])[:, None, None] * rating * np.ones((steps, 1))
    loads = WindowedLoads(np.arange(3), rng.uniform(0.1, 2, 3), rating, shares, -reach, reach)
    program = Program(rng.normal(3, 4, steps), 1.0 * lengths, np.ones(steps), (loads,))
    true = least_cost(program)
    for dense_steps in (0, steps):
        solver = Solver(program, COLD._replace(dense_steps=dense_steps))
        assert converged(solver).cost == pytest.approx(true, rel=1e-5)


def test_ten_times_the_steps_take_less_than_twice_the_iterations():
    """In 30 s a ramp is narrower than the usual slack at the start."""

    def iterations(step_minutes):
        minutes = np.arange(0, 360, step_minutes)
        reference = 36 * np.sin(minutes / 9) + 24 * np.sin(minutes / 70)
        program = episode_program(Problem(Fleet.paper(8), step_minutes), Hindsight(reference))
        standings = enumerate(Solver(program, COLD))
        return next(count for count, each in standings if each.gap < 1e-7 * each.cost)

    assert iterations(0.5) < 2 * iterations(5.0)


def test_a_start_from_a_poor_guess_mostly_converges_and_never_to_another_cost():
    """Where it does not converge, MPC starts again without the guess."""
    reached = 0
    for seed in range(40):
        program = random_program(seed, 60)
        solution, proof = certified(program, False, False)
        guess = Solution(np.roll(solution.table, 1, axis=0), program.feeder_count)
        with suppress(StopIteration):
            found = converged(Solver(program, WARM._replace(iterations=80), guess))
            assert found.cost == pytest.approx(proof.cost, rel=1e-5)
            reached += 1
    assert reached >= 32
