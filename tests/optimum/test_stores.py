"""The optimum for stores, alone and among windowed loads."""

import itertools
import runpy
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import random_fleet, seeds, solve_qp

import flexenv
from flexenv import Fleet, rollout, solve_optimum
from flexenv.baselines import MPC, Greedy
from flexenv.devices import (
    AirConditioners,
    Batteries,
    Chargers,
    Device,
    HeatPumps,
    Limits,
    StateEquation,
    WaterHeaters,
)
from flexenv.optimum.certificate import certify
from flexenv.optimum.certified import certified
from flexenv.optimum.episode import episode_program
from flexenv.optimum.solver.iteration import COLD, Solver
from flexenv.simulation.hindsight import hindsight

ID = "flexenv/Homes-v0"
GENERAL = Path(__file__).parents[2] / "examples" / "benchmarks" / "general_solver.py"
least_cost = runpy.run_path(str(GENERAL))["least_cost"]

pytestmark = pytest.mark.filterwarnings("ignore:.*(filled linearly|proven bound|trimmed|too weak)")


def random_devices(seed, decades=0, size=None):
    """An environment with some of every kind, in any order, at any step, perhaps on feeders."""
    rng = np.random.default_rng(seed)
    scale, weight = 10 ** rng.uniform(-decades, decades, (2, 2))
    power = rng.uniform(1, 10, 2) * scale
    room = {"resistance": 10 ** rng.uniform(-1, 1, 2) / scale, "capacitance": 2 * scale}
    groups = [
        Batteries(
            power=power,
            capacity=power * 10 ** rng.uniform(-1, 1, 2),
            round_trip=rng.choice([1, 0.9, 0.5], 2),
            start=rng.choice([0, 0.4, 1], 2),
            weight=weight,
        ),
        AirConditioners(power=power, **room, weight=weight[::-1]),
        HeatPumps(power=power, **room),
        WaterHeaters(power=[4.5]),
        Chargers(power=[7, 11, 3], discharge=[0, 11, 1], depth=[0, 9, 2], weight=weight[0]),
        random_fleet(rng, 2, 60),
    ]
    fleet = Fleet.of(*(groups[k] for k in rng.permutation(6)[: rng.integers(2, 7)]))
    if rng.random() < 0.5:
        feeder = rng.permutation(len(fleet)) % 2
        rating = np.bincount(feeder, fleet.rating) * rng.uniform(0.05, 0.6, 2)
        fleet = fleet.with_feeders(feeder, rating)
    size = rng.choice([0.05, 0.8]) if size is None else size
    reference = np.repeat(rng.uniform(-1, 1, 4), 6) * fleet.capacity * size
    step = rng.choice([1, 5, 15, 60])
    return gym.make(ID, fleet=fleet, reference=reference, step_minutes=step).unwrapped


def program_of(env, seed):
    env.reset(seed=seed)
    return episode_program(env.problem, hindsight(env.problem, env.scenario))


def replay(env, power, seed=0, options=None):
    """The cost of playing a schedule, and its largest change by the guard, in ratings."""
    env.reset(seed=seed, options=options)
    problem = flexenv.describe(env)
    infos = [env.step(problem.to_action(row))[4] for row in power]
    change = np.abs([info["power"] for info in infos] - power)[:, problem.stores.index]
    return sum(info["cost"] for info in infos), (change / problem.stores.power).max()


@settings(max_examples=15)
@given(seed=seeds)
def test_the_bound_matches_a_general_solver_and_holds_for_any_multipliers(seed):
    program = program_of(random_devices(seed), seed)
    (solution, proof), true = certified(program, False, False), least_cost(program)
    assert proof.lower_bound == pytest.approx(true, rel=1e-5, abs=1e-6)
    noise = np.random.default_rng(seed).normal(0, 0.1, solution.table.shape)
    wrong = certify(program, replace(solution, table=solution.table + noise))
    assert wrong.lower_bound <= true * (1 + 1e-6) and wrong.residual > 1e-5


@settings(max_examples=40)
@given(seed=seeds)
def test_any_mix_is_certified_and_its_stores_play_it_as_it_is(seed):
    env = random_devices(seed, decades=3)
    episode = rollout(env, Greedy(env), seed)
    best = solve_optimum(env.problem.fleet, episode, cache=False)
    cost, change = replay(env, best.power, seed)
    assert change < 1e-4
    assert best.lower_bound <= min(episode.cost, cost) * (1 + 1e-5)
    if not len(env.problem.windowed):
        assert cost == pytest.approx(best.cost, rel=1e-4)


@settings(max_examples=10)
@given(seed=seeds)
def test_mpc_solves_the_programme_that_it_states(seed):
    env = random_devices(seed)
    policy, observation, state = MPC(env), env.reset(seed=seed)[0], None
    with mock.patch.object(Solver, "__init__", autospec=True, side_effect=Solver.__init__) as made:
        for _ in range(4):
            action, state = policy.predict(observation, state)
            observation = env.step(action)[0]
    program = made.call_args.args[1]
    standing = next(each for each in Solver(program, COLD) if each.gap < 1e-6 * each.cost)
    assert standing.cost == pytest.approx(least_cost(program), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("reference", [[4, 4, 4, 4, 4, 4], [3, -2, 5, 5, -4, 1]])
def test_with_losses_the_search_finds_the_true_optimum_and_scores_divide_by_the_bound(reference):
    """The truth is the best over all 64 ways to give the steps their directions."""
    reference, costs = np.array(reference, float), []
    for charging in map(np.array, itertools.product([False, True], repeat=6)):
        rows = np.vstack([np.eye(6), np.tri(6) * np.where(charging, 0.8, 1 / 0.8) / 4])
        low, high = np.r_[-5.0 * ~charging, [-1.0] * 6], np.r_[5.0 * charging, [1.0] * 6]
        power = solve_qp(1.01 * np.eye(6), -reference, rows, low, high)
        costs.append((0.01 * power @ power + (power - reference) @ (power - reference)) / 2)
    fleet = Fleet.of(Batteries(power=5, capacity=2, round_trip=0.64, start=0.5, weight=0.01))
    with pytest.warns(UserWarning, match="scores divide by the bound"):
        best = solve_optimum(fleet, reference, step_minutes=15)
    assert best.score_divisor == best.lower_bound < min(costs) == pytest.approx(best.cost, rel=1e-5)
    assert best.gap == pytest.approx(best.cost / best.lower_bound - 1, rel=1e-5)


FULL = Fleet.of(
    Batteries(power=[5, 5, 100], capacity=[10, 10, 400], round_trip=0.7, start=1, weight=0.01)
)
SURPLUS = np.random.default_rng(5).normal(12, 26, 24)


@pytest.mark.parametrize("fleet", [FULL, FULL.with_feeders([0, 1, 1], [4, 45])])
def test_a_few_full_batteries_get_a_steady_cost_that_no_policy_beats(fleet):
    costs = []
    for noise in np.random.default_rng(0).uniform(-0.01, 0.01, (4, 24)):
        best = solve_optimum(fleet, SURPLUS + noise, cache=False)
        costs.append(best.cost)
    assert max(costs) < 1.02 * min(costs) and best.gap > 0.005
    env = gym.make("flexenv/Batteries-v0", fleet=fleet, reference=SURPLUS + noise)
    assert replay(env, best.power)[0] == pytest.approx(best.cost, rel=1e-5)
    assert best.cost < min(rollout(env, policy(env)).cost for policy in (Greedy, MPC))


def test_a_search_is_cached_and_a_damaged_entry_still_gives_a_true_schedule(tmp_path, monkeypatch):
    monkeypatch.setenv("FLEXENV_CACHE", str(tmp_path))
    first = solve_optimum(FULL, SURPLUS)
    monkeypatch.setattr("flexenv.optimum.solve.search", None)
    assert solve_optimum(FULL, SURPLUS).cost == first.cost
    np.save(next(tmp_path.rglob("*.directions.npy")), np.full((24, 3), np.nan))
    worse = solve_optimum(FULL, SURPLUS)
    env = gym.make("flexenv/Batteries-v0", fleet=FULL, reference=SURPLUS)
    assert replay(env, worse.power)[0] == pytest.approx(worse.cost, rel=1e-5)
    assert worse.score_divisor == first.score_divisor


@dataclass(frozen=True, kw_only=True)
class Sumps(Device):
    """A lossy kind whose level is led up and then down, with little room."""

    def dynamics(self, step_hours):
        return StateEquation(keep=0.98, gain=step_hours, efficiency=0.7)

    def limits(self, episode):
        path, room = 0.2 * self.power * np.sin(episode.hours), 0.002 * self.power
        bounds = {"level_min": path - room, "level_max": path + room}
        return Limits(baseline=0, band_min=-self.power, band_max=self.power, **bounds)


def test_a_lossy_kind_that_cannot_stand_still_gets_a_schedule_that_it_can_play():
    env = gym.make(ID, fleet=Fleet.of(Sumps(power=[4, 9])), reference=SURPLUS, step_minutes=15)
    episode = rollout(env, Greedy(env))
    best = solve_optimum(episode.problem.fleet, episode, cache=False)
    cost, change = replay(env, best.power)
    assert change < 1e-4 and cost == pytest.approx(best.cost, rel=1e-5)
    assert best.lower_bound <= best.cost <= episode.cost


@settings(max_examples=40)
@given(seed=seeds, size=st.sampled_from([0, 1e-12, 1e-7, 1e-4]))
def test_a_calm_or_zero_reference_is_solved(seed, size):
    env = random_devices(seed, decades=2, size=size)
    episode = rollout(env, Greedy(env), seed)
    best = solve_optimum(env.problem.fleet, episode, cache=False)
    assert best.lower_bound <= episode.cost * (1 + 1e-5) + 1e-12
    assert replay(env, best.power, seed)[1] < 1e-4


def test_batteries_take_turns_to_absorb_a_lasting_surplus():
    env = gym.make("flexenv/Batteries-v0", loads=40, reference=np.full(72, 150.0))
    best = solve_optimum(flexenv.describe(env).fleet, np.full(72, 150.0))
    assert (best.power < -1).any()
    assert replay(env, best.power)[0] < 1.005 * best.lower_bound


def test_arguments_describe_the_same_episode_as_an_environment():
    fleet = Fleet.of(AirConditioners(power=5.6), WaterHeaters(power=4.5), Chargers(power=[7, 7]))
    reference, weather = 5 * np.sin(np.arange(48) / 5), np.linspace(25, 35, 48)
    env = gym.make(ID, fleet=fleet, reference=reference, weather=weather, step_minutes=30)
    episode = rollout(env, Greedy(env), 7)
    with pytest.warns(UserWarning, match="draws at seed"):
        same, other = (
            solve_optimum(fleet, reference, step_minutes=30, weather=weather, seed=seed).cost
            for seed in (7, 8)
        )
    assert solve_optimum(fleet, episode).cost == same != other
    for wrong in ({"seed": 7}, {"step_minutes": 5}, {"weather": weather}):
        with pytest.raises(ValueError, match="an episode brings its own"):
            solve_optimum(fleet, episode, **wrong)
    with pytest.raises(ValueError, match="of another fleet"):
        solve_optimum(Fleet.mixed(4), episode)
    with pytest.raises(ValueError, match="weather"):
        solve_optimum(Fleet.mixed(4), reference, weather=weather)


@pytest.mark.parametrize("env_id", [ID, "flexenv/WindFirmingOptOut-v0"])
def test_an_episode_that_was_cut_short_gets_the_optimum_of_its_own_steps(env_id):
    env = gym.wrappers.TimeLimit(gym.make(env_id, loads=10), 20)
    episode = rollout(env, Greedy(env))
    best = solve_optimum(episode.problem.fleet, episode)
    assert best.power.shape == (20, 10) and best.lower_bound <= episode.cost


GROUPS = {
    "B": Batteries(
        power=[3, 5, 7, 10],
        capacity=[3, 13.5, 7, 30],
        round_trip=0.9,
        start=0.5,
        weight=[0.5, 1, 2, 4],
    ),
    "A": AirConditioners(
        power=[4, 5, 6, 7],
        resistance=[2.5, 2, 1.5, 1.5],
        capacitance=[1.5, 2, 2.5, 2],
        cop=2.5,
        set_point=22,
        comfort=1,
        weight=[4, 2, 1, 0.5],
    ),
    "C": Chargers(power=[7, 7, 11, 11], weight=[1, 1, 2, 2]),
    "V": Chargers(
        power=[7, 7, 11, 11], discharge=[7, 0, 5, 11], depth=[10, 0, 5, 20], weight=[1, 1, 2, 2]
    ),
    "L": Batteries(
        power=[3, 5, 7, 10],
        capacity=[3, 13.5, 7, 30],
        round_trip=1,
        start=0.5,
        weight=[0.5, 1, 2, 4],
    ),
}
SESSIONS = {
    "charger": [0, 0, 1, 2, 2, 3],
    "arrival": [-4, 19, 8, 7.5, 13, 1],
    "departure": [7, 31, 17, 9.5, 21, 23],
    "energy": [22, 30, 18, 20, 40, 11],
}


@pytest.mark.parametrize(
    ("kinds", "gain", "known"),
    [
        ("B", 0.015, (6970.5, 6972.2, 9276.2, 0)),
        ("A", 0.006, (1301.3, 1301.3, 1480.7, 132.9)),
        ("C", 0.005, (1258.0, 1258.0, 4256.2, 115.5)),
        ("BAC", 0.025, (11238.8, 11241.4, 21374.5, 248.4)),
    ],
)
def test_known_answers(data, kinds, gain, known):
    """Bound, replayed schedule, Greedy and daily baseline energy, from another implementation."""
    found = np.zeros(4)
    for _, best, cost, greedy in known_days(data, kinds, gain):
        found += best.lower_bound, cost, greedy.cost, greedy.baseline.sum() / 12 / 13
    assert found == pytest.approx(known, rel=1e-3)


def test_known_answers_for_cars_that_feed_back(data):
    found = [(best.cost, greedy.cost) for _, best, _, greedy in known_days(data, "V", 0.005)]
    assert np.sum(found, axis=0) == pytest.approx([1253.6, 4331.0], rel=1e-3)


@pytest.mark.parametrize(
    ("kinds", "known"),
    [
        ("LAC", (17072.9, 27862.9, 62925.3, 40.47, 167.65, 6.84)),
        ("LAV", (16871.7, 28355.0, 65114.7, 38.87, 172.27, 6.84)),
    ],
)
def test_known_answers_on_feeders(data, kinds, known):
    """Costs of the optimum, Greedy and blind Greedy; kWh of overload by those two and by none."""
    found, ratings = np.zeros(6), np.array([6, 12, 6])
    for env, best, _, greedy in known_days(data, kinds, 0.025, ratings):
        blind = rollout(env, Greedy(env, blind=True))
        alone = np.maximum(greedy.baseline.reshape(288, 4, 3).sum(axis=1) - ratings, 0)
        found[:3] += best.cost, greedy.cost, blind.cost
        found[3:] += [
            kw.sum() / 12 for kw in (greedy.feeder_overload, blind.feeder_overload, alone)
        ]
    assert found == pytest.approx(known, rel=1e-3)


def known_days(data, kinds, gain, ratings=None):
    """For each of 13 real days: its environment, optimum, replayed cost and Greedy's episode."""
    signal = flexenv.read_signal(data / "WindGenTotalLoadYTD_2014_1.csv").values
    fleet, inputs = Fleet.of(*(GROUPS[kind] for kind in kinds)), {}
    if ratings is not None:
        fleet = fleet.with_feeders(np.arange(len(fleet)) % 3, ratings)
    if "A" in kinds:
        inputs["weather"] = 28 + 8 * np.cos(2 * np.pi * (np.arange(288) / 12 - 15) / 24)
    if {"C", "V"} & set(kinds):
        inputs["sessions"] = pd.DataFrame(SESSIONS)
    for day in range(0, 169, 14):
        reference = gain * signal[288 * day : 288 * (day + 1)]
        env = gym.make(ID, fleet=fleet, reference=reference, **inputs)
        greedy, best = rollout(env, Greedy(env)), solve_optimum(fleet, reference, **inputs)
        cost = replay(env, best.power)[0]
        assert cost == pytest.approx(best.cost, rel=1e-5) and cost < 1.005 * best.lower_bound
        yield env, best, cost, greedy
