"""Training a bidding agent by backpropagation."""

import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv import Fleet
from flexenv.baselines import Greedy
from flexenv.baselines.learned import load_agent
from flexenv.baselines.learned.agent import as_policy
from flexenv.baselines.learned.backprop import general
from flexenv.baselines.learned.backprop.gradient import Tape
from flexenv.baselines.learned.backprop.randomisation import miniature
from flexenv.baselines.learned.backprop.run import BackpropRun
from flexenv.baselines.learned.backprop.training_data import FleetGroup, Member, Source
from flexenv.baselines.learned.bids.network import BidNetwork
from flexenv.baselines.learned.packaged import packaged
from flexenv.baselines.learned.training.setting import Setting, mean_cost
from flexenv.distributed import Network, check

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored"


def setting(task="Batteries-v0", loads=6, recipe=(), seed=0, **options):
    signal = flexenv.synthetic_signal().values[: 40 * 288]
    options = {"episode_steps": 48, "signal": signal} | options
    checked = Setting.checked(task, None, None, "backprop", seed, loads, options)
    small = {"groups": 2, "fleets": 8, "validation_episodes": 8, "widths": (8, 16, 8)}
    return replace(checked, recipe=replace(checked.recipe, **small | dict(recipe)))


def one_episode(task, network):
    """An environment, a group that plays its episode of seed 0, and that episode as a stretch."""
    signal = flexenv.synthetic_signal().values[2000:2030]
    env = gym.make(f"flexenv/{task}", loads=20, signal=signal, episode_steps=30).unwrapped
    source = Source(env, 30, np.random.default_rng(0))
    group = FleetGroup([Member(env, source)], 30, network, np.random.default_rng(0))
    return env, group, group.draw(np.random.default_rng(0))


def test_a_miniature_of_like_loads_acts_as_the_whole_fleet():
    whole = Fleet.mixed(1).take(np.zeros(12, int))
    shares = []
    for fleet in (whole, miniature(whole, 3, np.random.default_rng(0))):
        env = gym.make("flexenv/WindFirming-v0", fleet=fleet, episode_steps=30)
        shares.append(flexenv.rollout(env, Greedy(env), seed=1).power.sum(1) / fleet.capacity)
    np.testing.assert_allclose(*shares, atol=1e-6)


@pytest.mark.parametrize(
    ("task", "delay"), [("WindFirming-v0", 0), ("Neighbourhood-v0", 0), ("Homes-v0", 1)]
)
def test_training_plays_as_the_agent_does_in_the_real_environment(task, delay):
    env, group, stretch = one_episode(task, Network(delay=delay))
    origin, network = packaged("bids", env)
    policy = Network(delay=delay).connect(as_policy(env, origin, network), env, 0, 0)
    real = flexenv.rollout(env, policy, seed=0).cost
    assert Tape().play(network, group, stretch)[0] == pytest.approx(real, rel=1e-3)


class Replaying(BidNetwork):
    """A network that is shown the inputs of an earlier pass, which the gradient takes as given."""

    def of_grid(self, inputs):
        """No taught bid follows the grid's last steps, so the gradient leaves those out."""
        taught = len(self.steps) > self.delay + 1
        return BidNetwork.of_grid(self if taught else self.unmoved, self.steps[0].inputs)

    def of_loads(self, own, contexts, rows):
        self.steps.pop(0)
        return super().of_loads(self.steps[0].own, contexts, rows)


@pytest.mark.parametrize(
    ("task", "delay"), [("WindFirmingOptOut-v0", 0), ("Neighbourhood-v0", 0), ("Batteries-v0", 1)]
)
def test_the_weights_gradient_matches_finite_differences(task, delay):
    env, group, stretch = one_episode(task, Network(delay=delay))
    network, tape = packaged("bids", env)[1], Tape()
    tape.play(network, group, stretch)
    gradient = tape.unwind(network, group, stretch, np.ones(1), range(delay + 1, 30))
    steps = [None, *tape.steps.values()]
    for name, slope in gradient._asdict().items():
        costs, length = [], np.linalg.norm(slope)
        for step in (1e-4, -1e-4):  # a longer one crosses corners
            weights = getattr(network, name) + step * slope / length
            moved = Replaying(*network._replace(**{name: weights}))
            moved.steps, moved.unmoved, moved.delay = list(steps), network, delay
            costs.append(tape.play(moved, group, stretch).sum())
        assert (costs[0] - costs[1]) / 2e-4 == pytest.approx(length, rel=0.02), name


def test_training_beats_greedy_on_other_days(tmp_path):
    BackpropRun.of(setting("Charging-v0", 12), tmp_path, 30_000).learn()
    envs = gym.make_vec("flexenv/Charging-v0", 32, loads=12, split="test", episode_steps=48)
    assert mean_cost(envs, load_agent(tmp_path, envs)) < 0.97 * mean_cost(envs, Greedy(envs))


def test_it_trains_on_a_users_task_of_their_own_devices(tmp_path):
    pumps = runpy.run_path(str(ROOT / "examples" / "own_device.py"))["PoolPumps"](power=[1, 2, 3])
    defaults = {"step_minutes": 60, "episode_steps": 24}
    task = flexenv.register_task("Pools-v0", fleet=pumps, share=0.2, **defaults)
    checked = Setting.checked(task, None, None, "backprop", 0, None, {}, Network(loss=0.1))
    recipe = replace(checked.recipe, groups=1, fleets=8, validation_episodes=8)
    run = BackpropRun.of(replace(checked, recipe=recipe), tmp_path, 8_000)
    run.learn()
    assert run.curve.best.cost < run.curve.yardsticks["greedy"]
    env = gym.make(task)
    assert check(load_agent(tmp_path, env), env, steps=3)


def test_the_packaged_agents_recipe_runs(monkeypatch):
    stores = (general.Mix(1, general._FEEDERS, 60, Network(loss=0.1)),)
    monkeypatch.setattr(general, "WITH_STORES", stores)
    monkeypatch.setattr(general, "WINDOWED", (general.Mix(1, general._EXACT, 60),))
    learner = general.general_learner(0, replace(general.RECIPE, fleets=6))
    before = learner.network.tell
    assert learner.update(0, 0) == pytest.approx(1)
    assert 0 < abs(learner.network.tell - before).max() < 0.1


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


@pytest.mark.parametrize(("version", "cost"), [(2, 46.382384), (3, 46.498566)])
def test_a_stored_run_loads_and_resumes(version, cost, tmp_path, recwarn):
    folder = shutil.copytree(STORED / f"agent-v{version}", tmp_path / "run")
    run = BackpropRun.of(setting("Homes-v0", 5, {"fleets": 2}, episode_steps=12), folder, 72)
    envs = run.setting.validation_envs()
    assert mean_cost(envs, load_agent(folder, envs)) == pytest.approx(cost, rel=1e-5)
    run.learn()
    assert [point.steps for point in run.curve.points] == [24, 48, 72]
    assert mean_cost(envs, load_agent(folder, envs)) == pytest.approx(run.curve.best.cost, rel=1e-5)
    assert any("cleared centrally" in str(each.message) for each in recwarn) == (version == 2)
