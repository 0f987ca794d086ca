import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import IDS, NONE, breaches, random_fleet, rest_of, seeds, solve_qp

from flexenv import Fleet, describe, rollout, solve_optimum
from flexenv.baselines import Greedy
from flexenv.optimum import certified
from flexenv.optimum import solve as optimum
from flexenv.optimum.certificate import certify
from flexenv.optimum.episode import check_size, episode_program
from flexenv.optimum.program import Solution
from flexenv.simulation.hindsight import Hindsight, hindsight
from flexenv.tasks import SUITES


def resized(fleet, factor, **others):
    names = [f"{kind}_{end}" for kind in ("power", "ramp", "energy") for end in ("min", "max")]
    return dataclasses.replace(fleet, **{n: getattr(fleet, n) * factor for n in names}, **others)


def general_optimum(fleet, reference):
    """The cost of the same problem, written out densely."""
    steps, loads, window = len(reference), len(fleet), round(fleet.window_minutes / 5)
    rows, low, high = [], [], []
    for t in range(steps):
        for i in range(loads):
            for terms, least, most in (
                ({t: 1}, fleet.power_min[i], fleet.power_max[i]),
                ({t: 1 / 5, t - 1: -1 / 5}, fleet.ramp_min[i], fleet.ramp_max[i]),
                ({t - k: 5 / 60 for k in range(window)}, fleet.energy_min[i], fleet.energy_max[i]),
            ):
                row = np.zeros((steps, loads))
                row[:, i] = [terms.get(step, 0) for step in range(steps)]
                past = rest_of(fleet, i) * sum(factor for step, factor in terms.items() if step < 0)
                rows.append(row.ravel())
                low.append(least - past)
                high.append(most - past)
    hessian = np.kron(np.eye(steps), np.diag(fleet.weight) + 1)
    linear = -np.repeat(reference, loads)
    x = solve_qp(hessian, linear, rows, np.array(low), np.array(high))
    return x @ hessian @ x / 2 + linear @ x + reference @ reference / 2


@given(seed=seeds, steps=st.integers(1, 14), window=st.sampled_from([5, 10, 25, 40]))
def test_matches_a_general_solver_and_keeps_the_limits(seed, steps, window):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, 4, window)
    reference = rng.uniform(-1, 1, steps) * fleet.capacity
    best, true = solve_optimum(fleet, reference, cache=False), general_optimum(fleet, reference)
    assert best.lower_bound <= true * (1 + 1e-9)
    assert best.cost == pytest.approx(true, rel=1e-5) == best.lower_bound
    assert breaches(fleet, best.power) == NONE


@given(seed=seeds)
def test_the_bound_holds_for_any_answer_and_exposes_a_wrong_one(seed):
    rng = np.random.default_rng(seed)
    fleet, reference = random_fleet(rng, 3), rng.normal(0, 9, 6)
    program = episode_program(describe(gym.make(IDS[2], fleet=fleet)), Hindsight(reference))
    table = certified.certified(program, False, False)[0].table
    certificate = certify(program, Solution(table + rng.normal(0, 0.1, table.shape)))
    assert certificate.lower_bound <= general_optimum(fleet, reference) * (1 + 1e-9)
    assert certificate.residual > 1e-5


@settings(max_examples=150)
@given(seed=seeds)
def test_a_kettle_beside_a_smelter_is_certified(seed):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, 5, rng.choice([5, 25, 240]))
    fleet = resized(fleet, 10 ** rng.uniform(-3, 5, 5), weight=10 ** rng.uniform(-4, 4, 5))
    walk = np.cumsum(rng.normal(size=rng.choice([1, 3, 40])))
    reference = walk / abs(walk).max() * fleet.capacity * rng.choice([1e-3, 0.8, 3])
    best = solve_optimum(fleet, reference, cache=False)
    assert best.lower_bound == pytest.approx(best.cost, rel=1e-5)
    assert breaches(fleet, best.power) == NONE


def test_only_a_long_solve_shows_progress(capsys, monkeypatch):
    def said(**options):
        solve_optimum(Fleet.mixed(3), [5, 1], cache=False, **options)
        return capsys.readouterr()

    assert said() == ("", "")
    monkeypatch.setattr(certified, "QUIET_SECONDS", -1.0)
    assert "optimum of 3 loads: iteration 2, gap" in said().err
    assert said(progress=False) == ("", "")


def test_by_hand():
    best = solve_optimum(Fleet(power_min=0, power_max=9, weight=[1, 2]), [5, 0])
    assert best.power == pytest.approx(np.array([[2, 1], [0, 0]]), abs=2e-3)
    assert best.cost == pytest.approx((4 + 2 + 4) / 2)
    assert solve_optimum(Fleet.paper(3), np.zeros(9)).cost == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("env_id", IDS)
def test_a_replay_costs_what_was_predicted(env_id):
    env, predicted, replayed = gym.make(env_id, split="validation").unwrapped, 0, 0
    for seed in range(2):
        env.reset(seed=seed)
        best = optimum.optimum_of(env.problem, hindsight(env.problem, env.scenario))
        predicted += best.cost
        replayed += sum(env.step(env.problem.to_action(power))[4]["cost"] for power in best.power)
    assert replayed == pytest.approx(predicted, rel=0.005)


@settings(max_examples=30)
@given(seed=seeds)
def test_the_opt_out_optimum_is_a_true_lower_bound(seed):
    rng = np.random.default_rng(seed)
    fleet = random_fleet(rng, 10) if seed % 2 else Fleet.mixed(10)
    reference = np.repeat(rng.uniform(-1, 1, 6), 10) * fleet.capacity
    env = gym.make(IDS[4], fleet=fleet, reference=reference).unwrapped
    episode = rollout(env, Greedy(env), seed)
    low, high = hindsight(env.problem, env.scenario).bounds
    assert (low - 1e-9 <= episode.power).all() and (episode.power <= high + 1e-9).all()
    best = optimum.optimum_of(env.problem, Hindsight(reference, (low, high)), cache=False)
    assert solve_optimum(fleet, reference, cache=False).lower_bound <= best.cost * (1 + 1e-6)
    assert best.lower_bound <= episode.cost


class TestCache:
    FLEET, REFERENCE = Fleet.mixed(4), np.arange(12.0)

    @pytest.fixture
    def solves(self, tmp_path, monkeypatch):
        monkeypatch.setenv("FLEXENV_CACHE", str(tmp_path))
        calls, solve = [], certified._solve
        monkeypatch.setattr(certified, "_solve", lambda *given: calls.append(1) or solve(*given))
        return calls

    def test_is_keyed_by_content(self, solves):
        first = solve_optimum(self.FLEET, self.REFERENCE)
        again = solve_optimum(Fleet.mixed(4), list(range(12)))
        assert (again.cost, again.lower_bound, len(solves)) == (first.cost, first.lower_bound, 1)
        solve_optimum(dataclasses.replace(self.FLEET, weight=1), self.REFERENCE)
        solve_optimum(self.FLEET, self.REFERENCE, step_minutes=1)
        solve_optimum(self.FLEET, self.REFERENCE[::-1])
        assert len(solves) == 4

    @pytest.mark.parametrize(
        "damage",
        [
            lambda path: path.write_bytes(b""),
            lambda path: path.write_bytes(path.read_bytes()[:200]),
            lambda path: path.write_bytes(path.read_bytes().replace(b"'shape': (", b"'shape': [")),
            lambda path: np.save(path, np.load(path) * 0.9),
            lambda path: np.save(path, np.load(path) * np.nan),
            lambda path: np.save(path, np.zeros(3)),
        ],
    )
    def test_a_damaged_entry_is_recomputed(self, solves, tmp_path, damage):
        cost = solve_optimum(self.FLEET, self.REFERENCE).cost
        damage(next(tmp_path.rglob("*.npy")))
        assert [solve_optimum(self.FLEET, self.REFERENCE).cost for _ in range(2)] == [cost] * 2
        assert len(solves) == 2

    def test_an_unwritable_cache_does_no_harm(self, tmp_path, monkeypatch):
        (tmp_path / "file").touch()
        monkeypatch.setenv("FLEXENV_CACHE", str(tmp_path / "file"))
        uncached = solve_optimum(self.FLEET, self.REFERENCE, cache=False)
        assert solve_optimum(self.FLEET, self.REFERENCE).cost == uncached.cost


@pytest.mark.parametrize(
    ("loads", "reference", "message"),
    [
        (3, [1, np.nan], "kilowatts must be finite"),
        (3, np.zeros(9000), "9,000 steps, over the limit"),
        (20_000, np.zeros(288), "loads × steps, over the limit"),
    ],
)
def test_bad_or_huge_problems_are_refused(loads, reference, message):
    with pytest.raises(ValueError, match=message):
        solve_optimum(Fleet.mixed(loads), reference)


@pytest.mark.parametrize("task", SUITES["all"])
def test_a_day_of_every_task_at_ten_seconds_is_within_the_limits(task):
    day = {"step_minutes": "10s", "reference": np.zeros(8640)}
    check_size(describe(gym.make(f"flexenv/{task}", **day)), 8640)
    with pytest.raises(ValueError, match="over the limit"):
        check_size(describe(gym.make(f"flexenv/{task}", loads=400, **day)), 8640)
