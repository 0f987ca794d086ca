"""TorchRL and Minari themselves. They come with the `clients` extra."""

import re
import runpy
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv import Fleet
from flexenv.baselines import Greedy
from flexenv.devices import Batteries

ROOT = Path(__file__).resolve().parents[2]
KINDS = ["flexenv/WindFirming-v0", "flexenv/Homes-v0"]
SMALL = {"loads": 6, "episode_steps": 3}

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # the libraries' own advice


class TestTorchRL:
    @pytest.fixture
    def envs(self):
        return pytest.importorskip("torchrl.envs", reason="needs the clients extra")

    @pytest.mark.parametrize("mode", [None, "SameStep", "Disabled"])
    @pytest.mark.parametrize("env_id", KINDS)
    def test_a_rollout_crosses_the_ends_of_episodes(self, envs, env_id, mode):
        if mode:
            env = gym.make_vec(env_id, 2, autoreset_mode=mode, **SMALL)
        else:
            env = gym.make(env_id, **SMALL)
        after = envs.GymWrapper(env).rollout(7, break_when_any_done=False)["next"]
        assert after["truncated"].reshape(-1, 7)[-1].nonzero().ravel().tolist() == [2, 5]
        assert (after["reward"] < 0).all()
        if mode == "SameStep":
            cost = -after["reward"][..., 0] * flexenv.describe(env).fleet.capacity
            np.testing.assert_allclose(after["cost"], cost, rtol=1e-5)

    @pytest.mark.parametrize("env_id", KINDS)
    def test_every_load_is_an_agent(self, envs, env_id):
        pytest.importorskip("pettingzoo")
        env = flexenv.parallel_env(env_id, **SMALL)
        wrapped = envs.PettingZooWrapper(env, group_map={"loads": env.possible_agents})
        after = wrapped.rollout(5, break_when_any_done=False)["next", "loads"]
        cost = -after["reward"][..., 0] * env.problem.fleet.capacity
        assert cost.shape == (5, 6)
        np.testing.assert_allclose(after["info", "cost"].reshape(5, 6), cost, rtol=1e-5)


class TestMinari:
    @pytest.fixture
    def minari(self, monkeypatch, tmp_path):
        monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
        return pytest.importorskip("minari", reason="needs the clients extra")

    def test_the_recovered_environment_replays_the_dataset(self, minari):
        fleet = Fleet.of(Fleet.mixed(2), Batteries(power=5, capacity=13.5))
        env = gym.make(KINDS[1], fleet=fleet, signal=np.sin(np.arange(50)), episode_steps=5)
        collector = minari.DataCollector(env, record_infos=True)
        played = flexenv.rollout(collector, Greedy(env), seed=3)
        collector.create_dataset("replay-v0")
        collector.close()

        dataset = minari.load_dataset("replay-v0")
        (episode,), again = dataset.iterate_episodes(), dataset.recover_environment()
        seen = [again.reset(seed=3)[0], *(again.step(action)[0] for action in episode.actions)]
        np.testing.assert_array_equal(seen, episode.observations)
        assert episode.infos["cost"].sum() == pytest.approx(played.cost)

    def test_the_example_clones_a_baseline(self, minari, monkeypatch, capsys):
        small = ["--loads", "8", "--episodes", "4", "--updates", "300"]
        monkeypatch.setattr(sys, "argv", ["minari_cloning.py", *small])
        runpy.run_path(str(ROOT / "examples" / "minari_cloning.py"), run_name="__main__")
        lines = re.findall(r": ([\d,]+)$", capsys.readouterr().out, re.M)
        teacher, untrained, clone = (float(line.replace(",", "")) for line in lines)
        assert clone < 1.5 * teacher < untrained
