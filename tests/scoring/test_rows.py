"""What rows and episodes record of networks, feeders, notes and users' tasks."""

import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import flexenv
from flexenv.baselines import Greedy
from flexenv.devices import Batteries
from flexenv.distributed import DistributedPolicy, GridSide, LoadSide
from flexenv.scoring.running import optima
from flexenv.tasks import TASKS

TASK = "WindFirming-v0"
SMALL = {"episode_steps": 12, "episodes": [4, 9], "workers": 1}
FLEET = flexenv.Fleet.of(
    Batteries(power=[5, 3], capacity=10, names=["shed", "loft"]),
    flexenv.Fleet(power_min=-4, power_max=4, weight=1, names=["pump"]),
).with_feeders(["east", "west", "east"], {"east": 6, "west": 50})


def full_power(observation):
    return np.ones(3)


@pytest.fixture
def registry(monkeypatch):
    """Forget the tasks that a test registers."""
    before = dict(TASKS), dict(gym.registry)
    yield
    for table, content in zip((TASKS, gym.registry), before, strict=True):
        table.clear()
        table.update(content)


def test_late_requests_leave_the_loads_at_rest_and_then_follow():
    env = gym.make(f"flexenv/{TASK}", fleet=FLEET, episode_steps=4)
    late = flexenv.rollout(env, full_power, delay=2)
    assert late.requested[:, 2].tolist() == [0, 0, 4, 4]
    assert not flexenv.rollout(env, full_power, seed=None, loss=1).requested.any()
    with pytest.raises(ValueError, match="give loss and delay to rollout"):
        flexenv.rollout(gym.make(f"flexenv/{TASK}", fleet=FLEET, loss=0.1), full_power, delay=1)


def test_only_a_policy_that_passes_the_check_is_recorded_as_distributed():
    class Honest(LoadSide):
        def message(self, own, state):
            return np.stack([own.safe_min, own.safe_max], axis=-1), state

        def request(self, own, state):
            return own.safe_max * own.heard[..., 0], state

    class Peeking(Honest):
        def request(self, own, state):
            return own.safe_max * 0 + own.safe_max.mean(axis=1, keepdims=True), state

    class Grid(GridSide):
        def broadcast(self, seen, state):
            return np.tanh(seen.forecast[:, 0] / 50), state

    class Boasting(Greedy):
        information = "broadcast only"

    policies = {
        "boasting": Boasting,
        "greedy": "greedy",
        "honest": lambda env: DistributedPolicy(env, Honest, Grid),
        "peeking": lambda env: DistributedPolicy(env, Peeking, Grid),
    }
    rows = flexenv.benchmark(policies, TASK, loads=6, **SMALL).rows[1::2]
    assert [row.get("distributed") for row in rows] == ["unchecked", None, "passed", "failed"]
    assert (rows[2]["numbers_up"], rows[2]["numbers_down"]) == (2, 1)
    assert "other loads' values" in rows[3]["distributed_reason"] and "numbers_up" not in rows[3]
    assert not {"loss", "delay"} & rows[0]["settings"].keys()


def test_rows_and_traces_have_the_feeders_overloads():
    """At full power the east feeder carries 5 + 4 kW on a rating of 6, for 20 minutes."""
    options = SMALL | {"fleet": FLEET, "episode_steps": 4, "episodes": 1}
    (row,) = flexenv.benchmark({"full": lambda env: full_power}, TASK, **options).rows
    assert (row["overload_kwh"], row["overloaded_steps"]) == (pytest.approx(1), 4)
    east = {"name": "east", "rating": 6, "flow": [9] * 4, "overload_kwh": pytest.approx(1)}
    assert (row["trace"]["feeders"][0], row["played"]["feeders"]) == (east, 2)


def test_an_episode_as_a_table_has_each_loads_name_kind_and_readings():
    episode = flexenv.rollout(gym.make(f"flexenv/{TASK}", fleet=FLEET, episode_steps=4), full_power)
    frame = episode.to_frame()
    assert len(frame) == 12 and "temperature" not in frame
    last = frame[frame["step"] == 3].set_index("name")
    assert last["kind"].to_dict() == {"shed": "battery", "loft": "battery", "pump": "windowed"}
    assert last["power"].tolist() == [5, 3, 4] and set(last["hours"]) == {0.25}
    assert last["feeder"].tolist() == ["east", "west", "east"]
    assert last["feeder_overload"].tolist() == [3, 0, 3]
    charge = episode.readings.state_of_charge.value[3]
    np.testing.assert_array_equal(last["state_of_charge"], charge)


def test_warnings_of_the_task_the_optimum_and_the_policy_are_in_the_rows(monkeypatch, tmp_path):
    def wary(env):
        warnings.warn("mind the gap", stacklevel=1)
        return Greedy(env)

    def solve(*arguments, real=optima.optimum_of, **named):
        warnings.warn("loosely proven", stacklevel=1)
        return real(*arguments, **named)

    monkeypatch.setattr(optima, "optimum_of", solve)
    signal = np.r_[np.sin(np.arange(12 * 20)), [np.nan] * 48, np.sin(np.arange(24))]
    with pytest.warns(UserWarning):
        flexenv.benchmark(wary, TASK, signal=signal, loads=2, out=tmp_path, **SMALL)
    for row in flexenv.read_results(tmp_path).rows:
        assert "left out 4 of 26 episodes" in row["notes"][0]
        assert row["notes"][1:] == ["loosely proven", "mind the gap"]
        assert row["optimum_gap"] == pytest.approx(
            row["optimum"] / row["lower_bound"] - 1, abs=1e-7
        )


def test_the_places_time_zone_and_what_was_assumed_are_recorded():
    times = pd.date_range("2021-03-01", periods=24 * 12, freq="5min", tz="UTC")
    signal = pd.Series(np.sin(np.arange(len(times))), times)
    options = SMALL | {"signal": signal, "loads": 2, "timezone": "Europe/Paris"}
    row = flexenv.benchmark("greedy", "Charging-v0", **options).rows[0]
    assert row["settings"]["timezone"] == "Europe/Paris"
    assert any("Europe/Paris" in note for note in row["notes"])


def test_tasks_with_their_own_steps_share_a_folder(tmp_path):
    options = {"loads": 4, "episodes": 1, "workers": 1, "out": tmp_path}
    flexenv.benchmark("greedy", TASK, **options)
    imbalance, wind = flexenv.benchmark("greedy", "Imbalance-v0", **options).rows
    lengths = [
        (r["played"]["step_minutes"], r["played"]["episode_steps"]) for r in (imbalance, wind)
    ]
    assert lengths == [(15, 96), (5, 288)] and imbalance["signal"] != wind["signal"]
    assert imbalance["settings"]["step_minutes"] is None
    with pytest.raises(ValueError, match=r"step_minutes 15\.0 against 5\.0"):
        flexenv.benchmark("greedy", "Imbalance-v0", step_minutes="5min", **options)


def test_a_users_task_resumes_only_while_it_is_the_same(registry, tmp_path):
    def score(share):
        flexenv.register_task("Farm-v0", fleet=FLEET, share=share)
        return flexenv.benchmark("greedy", "Farm-v0", out=tmp_path, **SMALL).rows

    assert score(0.5) == score(0.5)
    with pytest.raises(ValueError, match="another version of Farm-v0"):
        score(0.6)


def test_a_scripts_own_tasks_reach_the_workers(tmp_path):
    script = """
import gymnasium as gym, flexenv
from flexenv.baselines import Greedy
farm = flexenv.register_task("Farm-v0", fleet=lambda n: flexenv.Fleet.mixed(n), episode_steps=5)
options = {"task": "WindFirming-v0", "loads": 3, "horizon": 2, "episode_steps": 6}
gym.register("my/Small-v0", "flexenv.envs.single:FlexEnv", kwargs=options)
rows = flexenv.benchmark("greedy", [farm, "my/Small-v0"], episodes=[7, 8], workers=2).rows
for row, task in zip(rows[1::2], (farm, "my/Small-v0"), strict=True):
    env = gym.make(task, split="test")
    cost = flexenv.rollout(env, Greedy(env), 0, {"episode": 8}).cost
    print(row["task"], row["load_steps"], round(row["cost"] / cost, 6))
"""
    out = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert out.split() == ["Farm-v0", "500", "1.0", "my/Small-v0", "18", "1.0"]
