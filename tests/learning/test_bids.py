"""Bids as a way to act, their forecast, and training them by backpropagation."""

import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from scipy.optimize import minimize

import flexenv
from flexenv import Fleet
from flexenv.baselines import Greedy
from flexenv.baselines.learned import load_agent
from flexenv.baselines.learned.backprop import BackpropRun
from flexenv.baselines.learned.bidder import Bidder
from flexenv.baselines.learned.gradient import Tape
from flexenv.baselines.learned.miniatures import miniature
from flexenv.baselines.learned.practice import Practice
from flexenv.baselines.learned.setting import Setting, mean_cost
from flexenv.controls.bids.loads import FEATURES
from flexenv.controls.bids.mode import Bids
from flexenv.controls.bids.signal import Forecaster, Recent
from flexenv.devices import Batteries
from flexenv.wrappers import bids_control


def setting(task="Batteries-v0", loads=6, recipe=(), seed=0, **options):
    signal = flexenv.synthetic_signal().values[: 40 * 288]
    options = {"episode_steps": 48, "signal": signal} | options
    checked = Setting.checked(task, None, None, "backprop", seed, loads, options)
    small = {"groups": 2, "fleets": 8, "validation_episodes": 8, "width": 8, "grid_width": 16}
    return replace(checked, recipe=replace(checked.recipe, **small | dict(recipe)))


@pytest.mark.parametrize("task", ["WindFirmingOptOut-v0", "Homes-v0"])
def test_zero_bids_are_greedy(task):
    envs, bare = (gym.make_vec(f"flexenv/{task}", 2, loads=10) for _ in range(2))
    rows, (observations, _) = bids_control(envs), bare.reset(seed=4)
    rows.reset(seed=4)
    for _ in range(30):
        features, *_, info = rows.step(np.zeros((20, 2)))
        observations, *_, expected = bare.step(Greedy(bare).predict(observations)[0])
        np.testing.assert_allclose(info["power"], expected["power"].ravel(), atol=1e-4)
        assert features in rows.observation_space


def test_clearing_minimises_the_cost_plus_the_bids():
    fleet = Fleet.of(Fleet.mixed(3), Batteries(power=[2, 4], capacity=5, weight=[1, 3]))
    env = gym.make("flexenv/Homes-v0", fleet=fleet, reference=[6.0, 4.0])
    env.reset(seed=0)
    problem = flexenv.describe(env)
    seen = problem.decode(env.step(np.full(5, 0.3))[0][None])
    action = np.array([[0.1, 0.4], [-0.1, 0.5], [0.05, -0.3], [0.0, 0.2], [-0.3, 0.0]])
    unit = fleet.capacity * (1 / (1 / fleet.weight).sum() + 0.01)
    value = unit * np.sinh(6 * action[:, 0])
    stiffness = unit / fleet.rating * np.sinh(6 * action[:, 1].clip(0))
    anchor = seen.previous_power[0] * [1, 1, 1, 0, 0]

    def objective(d):
        bids = value @ d + stiffness @ (d - anchor) ** 2 / 2
        return (fleet.weight @ d**2 + (d.sum() - 4) ** 2) / 2 + bids

    bounds = list(zip(seen.safe_min[0], seen.safe_max[0], strict=True))
    best = minimize(objective, anchor, bounds=bounds, tol=1e-14).x
    np.testing.assert_allclose(Bids(problem).cleared(seen, action[None])[0], best, atol=1e-4)


def test_a_miniature_of_like_loads_acts_as_the_whole_fleet():
    whole = Fleet.mixed(1).take(np.zeros(12, int))
    shares = []
    for fleet in (whole, miniature(whole, 3, np.random.default_rng(0))):
        env = gym.make("flexenv/WindFirming-v0", fleet=fleet, episode_steps=30)
        shares.append(flexenv.rollout(env, Greedy(env), seed=1).power.sum(1) / fleet.capacity)
    np.testing.assert_allclose(*shares, atol=1e-6)


def test_the_forecast_finds_a_rule_that_depends_on_the_time_of_the_hour():
    """The reference is noise, but flips its sign from :00 to :05."""
    values = np.random.default_rng(0).normal(size=(3000, 12))
    values[:, 1] = -values[:, 0]
    minute = np.broadcast_to(5.0 * np.arange(12), values.shape)
    recent = Recent(values[..., None], values[..., None], minute, minute)
    ahead = Forecaster.fitted(recent).changes(recent)[..., 0] + values
    np.testing.assert_allclose(ahead[:, 0], values[:, 1], atol=1e-3)
    assert abs(ahead[:, 2]).max() < 0.3


class Replaying(Bidder):
    """A bidder that is shown the inputs of an earlier pass, which the gradient takes as given."""

    def forward(self, own, signal, share):
        return super().forward(self.inputs.pop(0).reshape(own.shape), signal, share)


@pytest.mark.parametrize("task", ["WindFirmingOptOut-v0", "Homes-v0"])
def test_the_weights_gradient_matches_finite_differences(task):
    chosen = setting(task, 10, {"stride": 1, "groups": 1, "fleets": 2})
    random, tape, practice = np.random.default_rng(0), Tape(), Practice(chosen, chosen.recipe)
    stretch = practice.draw(random, practice.groups[0])
    bidder = Bidder.untrained(random, FEATURES, stretch.signal.shape[-1], 8, 16)
    bidder.tell[:] = random.normal(0, 0.2, bidder.tell.shape)
    tape.play(bidder, stretch)
    gradient, inputs = tape.unwind(bidder, stretch), [each.own for each in tape.traces.values()]
    for name, slope in gradient._asdict().items():
        costs, length = [], np.linalg.norm(slope)
        for step in (1e-3, -1e-3):
            moved = Replaying(
                *bidder._replace(**{name: getattr(bidder, name) + step * slope / length})
            )
            moved.inputs = list(inputs)
            costs.append(tape.play(moved, stretch).sum())
        assert (costs[0] - costs[1]) / 2e-3 == pytest.approx(length, rel=0.03), name


def test_training_beats_greedy_on_other_days(tmp_path):
    BackpropRun.of(setting("Charging-v0", 12), tmp_path, 30_000).learn()
    envs = gym.make_vec("flexenv/Charging-v0", 32, loads=12, split="test", episode_steps=48)
    assert mean_cost(envs, load_agent(tmp_path, envs)) < 0.97 * mean_cost(envs, Greedy(envs))


def test_an_interrupted_run_ends_as_an_unbroken_one(tmp_path):
    def interrupt(steps, curve):
        if len(curve.points) == 2:
            raise KeyboardInterrupt

    whole = BackpropRun.of(setting(), tmp_path / "whole", 4000)
    whole.learn()
    with pytest.raises(KeyboardInterrupt):
        BackpropRun.of(setting(), tmp_path / "broken", 4000).learn(interrupt)
    resumed = BackpropRun.of(setting(), tmp_path / "broken", 4000)
    assert 0 < resumed.done < 4000
    resumed.learn()
    assert resumed.curve == whole.curve
    assert len({point.cost for point in whole.curve.points}) > 2
    with pytest.raises(ValueError, match=r"other settings \(seed"):
        BackpropRun.of(setting(seed=1), tmp_path / "whole", 4000)
    (tmp_path / "whole" / "checkpoint.npz").write_text("half a file")
    with pytest.raises(ValueError, match="damaged"):
        BackpropRun.of(setting(), tmp_path / "whole", 4000)


def test_a_stored_run_of_format_2_loads_and_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "agent-v2", tmp_path / "run")
    run = BackpropRun.of(setting("Homes-v0", 5, {"fleets": 2}, episode_steps=12), folder, 72)
    envs = run.setting.validation_envs()
    assert mean_cost(envs, load_agent(folder, envs)) == pytest.approx(46.382384)
    run.learn()
    assert [point.steps for point in run.curve.points] == [24, 48, 72]
