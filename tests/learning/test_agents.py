"""The packaged agents, and loading saved ones."""

import json
import pickle
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO, SAC, TD3
from support import DEVICE_IDS, IDS

import flexenv
from flexenv import Fleet
from flexenv.baselines import Greedy, ProjectedGradient
from flexenv.baselines.learned import (
    Pretrained,
    PretrainedBids,
    PretrainedShared,
    load_agent,
)
from flexenv.baselines.learned.agent import Agent
from flexenv.baselines.learned.network import Network, Origin, write_agent
from flexenv.baselines.learned.packaged import BIDS_FILE, packaged
from flexenv.baselines.learned.training.setting import mean_cost
from flexenv.devices import Batteries, HeatPumps
from flexenv.distributed import check

TASK = "flexenv/WindFirming-v0"
V2 = Path(__file__).parents[1] / "stored" / "agent-v2" / "agent.npz"


def make(task=TASK, loads=3, **options):
    return gym.make(task, **{"fleet": Fleet.mixed(loads), "episode_steps": 6} | options)


@pytest.mark.parametrize("task", IDS[1:])
def test_packaged_agents_beat_the_paper_and_the_residual_its_base(task):
    envs = gym.make_vec(task, 16, split="validation")
    kinds = (Pretrained, PretrainedShared, ProjectedGradient, Greedy)
    residual, shared, paper, greedy = (mean_cost(envs, kind(envs)) for kind in kinds)
    assert max(residual, shared) < paper
    assert residual < greedy


@pytest.mark.parametrize(
    "task", [*IDS[1:], *DEVICE_IDS, "flexenv/Imbalance-v0", "flexenv/Neighbourhood-v0"]
)
def test_the_packaged_bidders_beat_greedy(task):
    envs = gym.make_vec(task, 16, split="validation", loads=40)
    assert mean_cost(envs, PretrainedBids(envs)) < 0.99 * mean_cost(envs, Greedy(envs))


@pytest.mark.parametrize("task", DEVICE_IDS)
def test_on_devices_the_shared_agent_beats_the_paper(task):
    envs = gym.make_vec(task, 8, split="validation")
    assert mean_cost(envs, PretrainedShared(envs)) < mean_cost(envs, ProjectedGradient(envs))


@pytest.mark.parametrize(
    ("fleet", "trained_on"),
    [
        (Fleet.paper(3), "WindFirmingCausal-v0"),
        (Fleet.of(HeatPumps()), "Thermal-v0"),
        (Fleet.of(HeatPumps(), Batteries(power=3, capacity=5), Fleet.mixed(1)), "Homes-v0"),
    ],
)
def test_the_shared_agent_is_chosen_by_the_kinds_of_load(fleet, trained_on):
    assert PretrainedShared(make("flexenv/Batteries-v0", fleet=fleet)).origin.task == trained_on


@pytest.mark.parametrize("task", ["flexenv/WindFirming-v0", "flexenv/Homes-v0"])
def test_the_shared_agent_keeps_the_rules_and_acts_as_behind_its_control(task):
    env = gym.make(task, loads=10, episode_steps=20)
    policies = PretrainedShared(env), Agent(env, *packaged("shared", env))
    assert check(policies[0], env, steps=6)
    ours, central = (flexenv.rollout(env, each, seed=2).power for each in policies)
    np.testing.assert_allclose(ours, central, atol=1e-3)


@pytest.mark.parametrize("control", ["shared-residual", "shared", "bids"])
def test_each_control_gives_an_agent_that_survives_pickling(control):
    policy = Pretrained(make(), control=control)
    assert policy.origin.control == control
    copy = pickle.loads(pickle.dumps(policy))
    assert flexenv.rollout(make(), copy).cost == flexenv.rollout(make(), policy).cost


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
        ({"fleet": Fleet.of(HeatPumps())}, "for devices on WindFirming-v0"),
        ({"horizon": 3}, "horizon=5, not 3"),
        ({"step_minutes": 2.5}, "step_minutes=5, not 2.5"),
        ({"fleet": replace(Fleet.mixed(3), window_minutes=60)}, "window_steps=5, not 12"),
        ({"fleet": Fleet.mixed(3).with_feeders([0, 0, 1], [5, 5])}, "without feeders"),
    ],
)
@pytest.mark.parametrize("kind", [Pretrained, PretrainedShared])
def test_where_they_cannot_apply_they_say_why(kind, options, message):
    with pytest.raises(flexenv.NotApplicable, match=message):
        kind(make(**options))


def test_running_them_and_listing_the_command_load_no_torch():
    script = (
        "import sys, gymnasium, flexenv, flexenv.baselines.learned.command\n"
        "env = gymnasium.make('flexenv/Balancing-v0', episode_steps=3)\n"
        "flexenv.rollout(env, flexenv.baselines.learned.Pretrained(env))\n"
        "flexenv.rollout(env, flexenv.baselines.learned.PretrainedBids(env))\n"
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
    with pytest.raises(ValueError, match="3 loads, but 4"):
        load_agent(saved, make(loads=4))
    with pytest.raises(ValueError, match="other limits, weights"):
        load_agent(saved, make(fleet=replace(Fleet.mixed(3), weight=2)))
    with pytest.raises(ValueError, match="kinds windowed, not heat_pump"):
        load_agent(saved, make(fleet=Fleet.of(HeatPumps(power=[4, 5, 6]))))
    with pytest.raises(ValueError, match="another fleet"):
        flexenv.rollout(make(fleet=Fleet.paper(3)), load_agent(saved, make()))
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
        (lambda file: rewrite(file, {"format_version": 4, "new": 1}), "upgrade flexenv"),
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


@pytest.mark.parametrize(
    ("source", "name"), [(BIDS_FILE, "embed"), (BIDS_FILE, "aim"), (V2, "tell"), (V2, "forecast")]
)
def test_damaged_bidders_are_refused(source, name, tmp_path):
    file = tmp_path / "agent.npz"
    with np.load(source) as stored:
        for spoiled in (stored[name][1:], stored[name][0], stored[name] * np.nan):
            np.savez(file, **dict(stored) | {name: spoiled})
            with pytest.raises(ValueError, match="damaged"):
                load_agent(file, make(), any_task=True)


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
