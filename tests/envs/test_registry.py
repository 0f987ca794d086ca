"""Tasks that users register."""

import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import python

import flexenv
from flexenv import Fleet, SyntheticSignal, describe, register_task
from flexenv.devices import Batteries
from flexenv.tasks import TASKS, find_task

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_task.py"
ENTRY = "flexenv.envs.single:FlexEnv"
PAIR = Batteries(power=[6, 4], capacity=20)
WAVE = np.sin(np.arange(40) / 2)
OWN = {"signal": WAVE, "full_scale": 2, "episode_steps": 4}


@pytest.fixture(autouse=True)
def forget_tasks():
    before = [(registry, dict(registry)) for registry in (TASKS, gym.registry)]
    yield
    for registry, content in before:
        registry.clear()
        registry.update(content)


def scored(task, **options):
    results = flexenv.benchmark(["proportional"], task, episodes=[1, 2], workers=1, **options)
    return [(row["cost"], row["optimum"]) for row in results.rows]


def test_a_task_has_its_fleet_signal_share_and_forecast():
    task = register_task("Pair-v0", fleet=PAIR, share=0.5, forecast="exact", **OWN)
    env, envs = gym.make(task), gym.make_vec(task, 2)
    for each in (env, envs, pickle.loads(pickle.dumps(env))):
        seen = describe(each).decode(each.reset(seed=0, options={"episode": 1})[0])
        assert np.ravel(seen.forecast)[:4] == pytest.approx(WAVE[4:8] / 2 * 0.5 * 10)
    assert gym.make(EnvSpec.from_json(env.spec.to_json())).unwrapped.task == "Pair-v0"


def test_options_replace_the_tasks_own_and_what_goes_with_them():
    task = register_task("Row-v0", fleet=lambda n: Batteries(power=[2] * n, capacity=5), **OWN)
    assert len(describe(gym.make(task, loads=3)).fleet) == 3
    other = gym.make(task, signal=100 * WAVE).unwrapped
    assert other.episodes.full_scale == pytest.approx(100, rel=0.01)
    assert (other.length, other.problem.forecast) == (4, "fitted")
    assert gym.make(task, reference=[1, 2], forecast="exact").unwrapped.length == 2


def test_a_tasks_episodes_last_as_long_at_any_step():
    steps = [gym.make("flexenv/Imbalance-v0", loads=2, step_minutes=step) for step in (None, 5, 30)]
    assert [env.unwrapped.length for env in steps] == [96, 288, 48]


def test_a_synthetic_signal_brings_its_splits_and_its_forecast():
    noise = SyntheticSignal(
        "noise", lambda random, days: random.randn(days), "24h", full_scale=4, forecast={2880: 0.5}
    )
    task = register_task("Noise-v0", fleet=PAIR, signal=noise, step_minutes=1440, episode_steps=7)
    env = gym.make(task, split="test")
    first = np.random.RandomState(3).randn() / 4 * 0.8 * 10
    forecast = describe(env).decode(env.reset(options={"episode": 0})[0]).forecast
    assert forecast == pytest.approx(first * np.array([1, 0.75, 0.5, 0.5, 0.5]))


def test_the_benchmark_scores_a_registered_id_as_it_does_the_same_options():
    options = OWN | {"fleet": Fleet.mixed(2)}
    register_task("Ours-v0", forecast="built-in", **options)
    gym.register("mine/Theirs-v0", ENTRY, kwargs={"task": "WindFirmingCausal-v0", **options})
    gym.register("Made-v0", lambda: gym.make("flexenv/Ours-v0").unwrapped)
    expected = scored("WindFirmingCausal-v0", **options)
    for task in ("Ours-v0", "flexenv/Ours-v0", "mine/Theirs-v0", "Made-v0"):
        assert scored(task) == expected, task


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_episode_steps": 5}, "register it with episode_steps=5"),
        ({"kwargs": {"task": "Windup-v0", "loss": 0.1}}, "settings of a run"),
        ({"additional_wrappers": (gym.wrappers.ClipAction.wrapper_spec(),)}, "through ClipAction"),
        ({"entry_point": "gymnasium.envs.classic_control:CartPoleEnv", "kwargs": {}}, "not a flex"),
    ],
)
def test_an_id_that_the_benchmark_would_misread_is_refused(settings, message):
    gym.register("Odd-v0", **{"entry_point": ENTRY, "kwargs": {"task": "Windup-v0"}} | settings)
    with pytest.raises(ValueError, match=message):
        find_task("Odd-v0")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("Homes-v0", {}, "built-in task"),
        ("my task", {}, "letters, digits and dashes"),
        ("A-v0", {"share": 50}, "fraction of capacity"),
        ("A-v0", {"loads": 3}, "function of their number"),
        ("A-v0", {"horizn": 3}, "unknown option 'horizn'"),
        ("A-v0", {"fleet": 3}, "fleet must be a Fleet"),
        ("A-v0", {"signal": "imbalanse"}, "neither wind, imbalance nor a file"),
    ],
)
def test_a_bad_task_is_refused_and_leaves_nothing(name, options, message):
    before = dict(TASKS)
    with pytest.raises(ValueError, match=message):
        register_task(name, **{"fleet": PAIR} | options)
    assert before == TASKS


def test_a_file_of_tasks_that_fails_says_why(tmp_path):
    (tmp_path / "mine.py").write_text("1 / 0")
    with pytest.raises(ValueError, match=r"mine\.py \(ZeroDivisionError"):
        find_task(f"{tmp_path}/mine.py:Mine-v0")


def test_an_entry_point_shows_a_task_to_the_command_line(tmp_path, monkeypatch):
    (info := tmp_path / "depots-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: depots\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[flexenv.tasks]\ngood = depots\nbad = absent\n")
    (tmp_path / "depots.py").write_text(EXAMPLE.read_text("utf-8"), "utf-8")
    listed = json.loads(python("-m", "flexenv", "list", "--json", cwd=tmp_path))["tasks"]
    own = {"task": "Depot-v0", "suite": None, "forecast": "causal", "step": "15 min"}
    assert listed[-1] == own | {"loads": "batteries"}
    assert listed[-2]["loads"].endswith("on 10 feeders")


def test_the_example_is_scored_in_worker_processes(tmp_path):
    lines = python(EXAMPLE, cwd=tmp_path).splitlines()
    assert "training split of the solar error" in lines[0]
    assert any("Depot" in line for line in lines) and "failed" not in "".join(lines)
