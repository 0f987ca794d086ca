"""The packaged agents, and loading saved ones."""

import json
import subprocess
import sys
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO, SAC, TD3
from support import IDS

import flexenv
from flexenv import Fleet
from flexenv.baselines import Greedy, ProjectedGradient
from flexenv.baselines.learned import Pretrained, PretrainedShared, load_agent
from flexenv.baselines.learned.network import Network, Origin, write_agent
from flexenv.baselines.learned.setting import mean_cost

TASK = "flexenv/WindFirming-v0"


def make(task=TASK, loads=3, **options):
    return gym.make(task, **{"fleet": Fleet.mixed(loads), "episode_steps": 6} | options)


@pytest.mark.parametrize("task", IDS[1:])
def test_packaged_agents_beat_the_paper_and_the_residual_its_base(task):
    envs = gym.make_vec(task, 16, split="validation")
    kinds = (Pretrained, PretrainedShared, ProjectedGradient, Greedy)
    residual, shared, paper, greedy = (mean_cost(envs, kind(envs)) for kind in kinds)
    assert max(residual, shared) < paper
    assert residual < greedy


def test_the_shared_agent_carries_over_to_a_thousand_loads():
    envs = gym.make_vec(TASK, 4, split="validation", fleet=Fleet.mixed(1000))
    assert mean_cost(envs, PretrainedShared(envs)) < mean_cost(envs, ProjectedGradient(envs))


@pytest.mark.filterwarnings("ignore:.*gap")
def test_on_real_wind_the_agent_learned_from_nothing_beats_the_paper(data):
    signal = flexenv.read_signal(data / "WindGenTotalLoadYTD_2013_1.csv")
    envs = gym.make_vec("flexenv/WindFirmingCausal-v0", 8, signal=signal)
    assert mean_cost(envs, PretrainedShared(envs)) < mean_cost(envs, ProjectedGradient(envs))


def test_they_say_what_they_need_and_build_on():
    residual, shared = Pretrained(make()), PretrainedShared(make())
    assert (residual.base, residual.information) == ("greedy", Greedy.information)
    assert (shared.base, shared.information) == (None, ProjectedGradient.information)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"task": IDS[0]}, "no agent is packaged for Windup-v0"),
        ({"horizon": 3}, "horizon=5, not 3"),
        ({"step_minutes": 2.5}, "step_minutes=5, not 2.5"),
        ({"fleet": replace(Fleet.mixed(3), window_minutes=60)}, "window of 5 step"),
    ],
)
def test_where_they_cannot_apply_they_say_why(options, message):
    with pytest.raises(ValueError, match=message):
        Pretrained(make(**options))


def test_running_them_and_listing_the_command_load_no_torch():
    script = (
        "import sys, gymnasium, flexenv, flexenv.baselines.learned.command\n"
        "env = gymnasium.make('flexenv/Balancing-v0', episode_steps=3)\n"
        "flexenv.rollout(env, flexenv.baselines.learned.Pretrained(env))\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.fixture
def saved(tmp_path):
    """A per-load agent for three loads that always asks for tanh(0.5) of their ratings."""
    inputs = np.ones(make().observation_space.shape, np.float32)
    weights, biases = (np.zeros((len(inputs), 3), np.float32),), (np.full(3, 0.5, np.float32),)
    origin = Origin("WindFirming-v0", "per-load", None, "sac", 0, 3, 5, 5.0, 5)
    origin = replace(origin, fleet=flexenv.describe(make()).stamp["fleet"])
    write_agent(tmp_path / "agent.npz", origin, Network(inputs, inputs, weights, biases, True))
    return tmp_path / "agent.npz"


def test_another_task_or_fleet_size_is_explained(saved):
    with pytest.raises(ValueError, match="exactly 3 loads, not 4"):
        load_agent(saved, make(loads=4))
    other = make("flexenv/WindFirmingCausal-v0")
    with pytest.raises(ValueError, match="--task WindFirming-v0"):
        load_agent(saved.parent, other)
    episode = flexenv.rollout(other, load_agent(saved.parent, other, any_task=True))
    np.testing.assert_allclose(episode.requested[0], np.tanh(0.5) * Fleet.mixed(3).rating, 1e-6)


def rewrite(file, changes, **arrays):
    with np.load(file) as stored:
        arrays = dict(stored) | arrays
    arrays["description"] = json.dumps(json.loads(str(arrays["description"])) | changes)
    np.savez(file, **arrays)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda file: rewrite(file, {"format_version": 3, "new": 1}), "upgrade flexenv"),
        (lambda file: rewrite(file, {"control": "residual", "base": "a.py:f"}), "unknown base"),
        (lambda file: rewrite(file, {"control": "residual"}), "damaged"),
        (lambda file: rewrite(file, {"control": "price"}), "damaged"),
        (lambda file: rewrite(file, {}, bias_0=np.full(3, np.nan)), "damaged"),
        (lambda file: rewrite(file, {}, mean=np.array([{}], object)), "damaged"),
        (lambda file: file.write_bytes(file.read_bytes()[:300]), "damaged"),
        (lambda file: file.write_bytes(b""), "damaged"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(saved, spoil, message):
    spoil(saved)
    with pytest.raises(ValueError, match=message):
        load_agent(saved, make())


def test_a_folder_without_an_agent_is_refused(tmp_path):
    with pytest.raises(FileNotFoundError, match="flexenv train"):
        load_agent(tmp_path, make())


@pytest.mark.parametrize("kind", [PPO, A2C, SAC, TD3])
def test_a_plain_model_loads_from_its_zip(kind, tmp_path):
    options = {"buffer_size": 10} if kind in (SAC, TD3) else {}
    model = kind("MlpPolicy", make(), seed=0, policy_kwargs={"net_arch": [8]}, **options)
    model.save(file := tmp_path / "model.zip")
    loaded = load_agent(file, make())
    assert type(loaded) is kind
    assert flexenv.rollout(make(), loaded).cost == flexenv.rollout(make(), model).cost
    with pytest.raises(ValueError, match="but 4 loads"):
        load_agent(file, make(loads=4))
