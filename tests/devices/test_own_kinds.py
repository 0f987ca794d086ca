"""Kinds of device that a user defines."""

import pickle
import runpy
from dataclasses import dataclass
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from support import seeds, solve_qp

import flexenv
from flexenv import Fleet
from flexenv.baselines import Greedy
from flexenv.devices import Batteries, Device, Limits, StateEquation
from flexenv.loads.digests import checksum
from flexenv.scoring.running.policies import find, registered

PoolPumps = runpy.run_path(Path(__file__).parents[2] / "examples" / "own_device.py")["PoolPumps"]


@dataclass(frozen=True, kw_only=True)
class Twins(Device):
    """Batteries again, through the public interface."""

    capacity: float

    def dynamics(self, step_hours):
        return StateEquation(1, step_hours, 0.9**0.5)

    def limits(self, episode):
        return Limits(0, -self.power, self.power, -self.capacity / 2, self.capacity / 2)


@dataclass(frozen=True, kw_only=True)
class Tanks(Device):
    """Leaky, with a lopsided band that varies at random, and bounds that leave zero behind."""

    inputs = ("weather",)

    def dynamics(self, step_hours):
        return StateEquation(0.99, step_hours)

    def limits(self, episode):
        baseline = self.power * episode.random.uniform(0.2, 0.4, (len(episode.hours), 1))
        floor = self.power * (0.3 * episode.hours - 0.2).clip(max=0.5)
        baseline = baseline + 0 * episode.weather
        return Limits(baseline, -baseline, self.power - baseline, floor, floor + self.power)


def kind_with(**changes):
    """Twins whose limits have these fields instead."""

    class Odd(Twins):
        def limits(self, episode):
            return super().limits(episode)._replace(**changes)

    return Odd(power=[4, 4], capacity=2, names=["a", "b"])


def make(*groups, **options):
    return gym.make("flexenv/Homes-v0", fleet=Fleet.of(*groups), **options)


def at_random(env, seed):
    rng = np.random.default_rng(seed)
    bias = rng.uniform(-1, 1, env.action_space.shape)
    return flexenv.rollout(env, lambda _: bias + rng.uniform(-0.5, 0.5, len(bias)), seed)


def test_batteries_defined_by_a_user_behave_as_the_built_in_ones():
    figures = {"power": [3, 7], "capacity": [2, 5]}
    ours, theirs = (make(Fleet.mixed(1), kind(**figures)) for kind in (Batteries, Twins))
    one, other = at_random(ours, 1), at_random(theirs, 1)
    assert other.power == pytest.approx(one.power, abs=1e-12) and one.clipped > 100
    best = [flexenv.solve_optimum(each.problem.fleet, each).cost for each in (one, other)]
    assert best[0] == pytest.approx(best[1], rel=1e-6)


@given(seeds)
@settings(max_examples=10)
def test_a_pump_runs_its_hours_each_day_whatever_it_is_asked(seed):
    pumps = PoolPumps(power=[1, 2], hours=[6, 24])
    env = make(Batteries(power=3, capacity=4), pumps, step_minutes=30, episode_steps=96)
    episode = at_random(env, seed)
    drawn = (episode.baseline + episode.power)[:, 1:]
    assert drawn.min() > -1e-12 and (drawn < np.array([1, 2]) + 1e-12).all()
    assert drawn.reshape(2, 48, 2).sum(axis=1) / 2 == pytest.approx(np.array([[6, 48]] * 2))
    assert episode.energy_breaches == 0


def test_the_optimum_of_a_users_kind_matches_a_general_solver():
    reference = -4 * np.abs(np.sin(np.arange(12)))
    env = make(Tanks(power=5, weight=2), reference=reference, step_minutes=15)
    episode, hours = at_random(env, 3), np.arange(12) / 4
    ages = np.subtract.outer(np.arange(12), np.arange(12))
    levels, baseline = np.tril(0.99**ages) / 4, episode.baseline[:, 0]
    floor = 5 * (0.3 * hours - 0.2).clip(max=0.5)
    low, high = np.r_[-baseline, floor], np.r_[5 - baseline, floor + 5]
    power = solve_qp(3 * np.eye(12), -reference, np.vstack([np.eye(12), levels]), low, high)
    best = flexenv.solve_optimum(episode.problem.fleet, episode)
    assert best.power[:, 0] == pytest.approx(power, abs=1e-3) and power.max() > 1
    assert episode.level[:, 0] == pytest.approx(levels @ episode.power[:, 0])


@pytest.mark.parametrize("name", registered())
def test_every_baseline_runs_a_users_kinds_within_their_limits(name):
    env = make(PoolPumps(power=[1, 2, 3]), Tanks(power=[2, 4]), episode_steps=48)
    try:
        policy = find(name).build(env)
    except flexenv.NotApplicable:
        assert name in ("learned", "learned-shared")  # which were trained for other kinds
        return
    episode = flexenv.rollout(env, policy, seed=2)
    best = flexenv.solve_optimum(episode.problem.fleet, episode)
    assert episode.energy_breaches == 0 and episode.cost >= best.lower_bound > 0


def test_a_batch_a_copy_and_the_differentiable_batch_agree_with_one_environment():
    torch = pytest.importorskip("torch")
    options = {"fleet": Fleet.of(Tanks(power=[2, 4]), PoolPumps(power=1)), "episode_steps": 30}
    env = cloudpickle.loads(cloudpickle.dumps(gym.make("flexenv/Homes-v0", **options)))
    episode = at_random(env, 6)
    batch = gym.make_vec("flexenv/Homes-v0", 2, **options)
    smooth = flexenv.DifferentiableBatch("Homes-v0", 2, **options)
    batch.reset(seed=5), smooth.reset(seed=5)
    costs = np.zeros(2)
    for wanted in np.stack([episode.requested] * 2, axis=1):
        costs[0] += batch.step(episode.problem.to_action(wanted))[4]["cost"][1]
        costs[1] += smooth.step(torch.tensor(wanted))[1][1].item()
    assert costs == pytest.approx(episode.cost, rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"level_min": np.outer(np.arange(288) >= 9, [0, 1]) - 0.9},
            r"load 2 \('b'\) .* step 9: a",
        ),
        ({"level_max": np.where(np.arange(288) > 4, 0.0, 1)[:, None]}, r"level_max = 0 .* step 5"),
        ({"band_min": [-4, 1]}, r"load 2 \('b'\) band_min = 1 .* step 0: the band must hold zero"),
        ({"baseline": 1}, "within ±power"),
        ({"level_max": np.inf}, "must be a finite number"),
        ({"level_min": 2}, "level_min must not be above level_max"),
        ({"baseline": np.zeros(288)}, r"shape \(288,\), which does not broadcast to \(288, 2\)"),
    ],
)
def test_limits_that_could_leave_no_safe_power_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        make(Fleet.mixed(1), kind_with(**changes))


def test_mistakes_in_a_definition_get_a_remedy():
    class Bare(Device):
        hours: float = 1.0

    class Limitless(Device):
        pass

    class Growing(Twins):
        def dynamics(self, step_hours):
            return StateEquation(1.1, step_hours)

    with pytest.raises(ValueError, match="put @dataclass"):
        Bare(power=1, hours=2)
    with pytest.raises(ValueError, match="needs a method limits"):
        make(Limitless(power=1))
    with pytest.raises(ValueError, match=r"keep = 1\.1: in Growing\.dynamics"):
        make(Growing(power=1, capacity=1))
    with pytest.raises(ValueError, match="load 1 has hours = 25: give between"):
        PoolPumps(power=1, hours=[3, 25])


def test_a_users_kind_goes_into_files_specs_and_pickles(tmp_path):
    fleet = Fleet.of(Twins(power=[1, 2], capacity=3), Batteries(power=1, capacity=2))
    fleet.write(tmp_path / "fleet.csv")
    assert Fleet.read(tmp_path / "fleet.csv") == fleet == pickle.loads(pickle.dumps(fleet))
    spec = gym.envs.registration.EnvSpec.from_json(make(fleet).spec.to_json())
    assert flexenv.describe(gym.make(spec)).fleet == fleet
    assert fleet.take([2]) == Batteries(power=1, capacity=2).as_fleet()


def test_a_checksum_follows_a_kinds_limits():
    sums = [checksum(kind_with(level_max=most).as_fleet()) for most in (1, 1, 0.5)]
    assert sums[0] == sums[1] != sums[2]


def test_other_defaults_alone_do_not_make_a_new_kind():
    @dataclass(frozen=True, kw_only=True)
    class Large(Batteries):
        capacity: float = 30.0

    assert Large(power=5).as_fleet() == Batteries(power=5, capacity=30).as_fleet()


def test_a_frame_shows_a_users_reading():
    env = make(PoolPumps(power=[1, 2]), render_mode="rgb_array", episode_steps=3)
    flexenv.rollout(env, Greedy(env))
    assert env.render().shape == (480, 720, 3)
