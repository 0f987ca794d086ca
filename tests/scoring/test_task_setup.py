"""Which days a run scores, which a policy may see, and what is recorded of its inputs."""

from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import flexenv
from flexenv.devices import Batteries
from flexenv.scenarios.calendar import Clock
from flexenv.scoring.results.store import differences
from flexenv.scoring.running.plan import Plan
from flexenv.scoring.running.protocol import Protocol
from flexenv.scoring.running.sampling import by_energy, spread
from flexenv.signals.sessions import Sessions
from flexenv.signals.signal import Stretch

TASK = "WindFirming-v0"
HOURLY = {"step_minutes": 60, "episode_steps": 24}

pytestmark = pytest.mark.filterwarnings("ignore:step_minutes=60", "ignore:signal never changes")


def plan(tasks=TASK, suite=None, episodes=4, loads=None, **options):
    protocol = Protocol.checked(HOURLY | options, loads, 0, False, episodes)
    return Plan.of(protocol, "greedy", tasks, suite)


def hourly(days, start="2021-03-01", seed=0):
    values = 25 + np.random.default_rng(seed).normal(size=24 * days)
    return flexenv.Signal(values, 60, stretches=[Stretch(0, datetime.fromisoformat(start))])


def log(days):
    """One car a day at the first of two chargers. Its energy tells the day."""
    day, power = np.arange(days), np.array([7.0, 7.0])
    times = 24.0 * day + 8, 24.0 * day + 16
    return Sessions(0 * day, *times, 1 + day / 10, ("a", "b"), power, datetime(2019, 5, 1))


def days_in(env, episodes, part):
    """What tells each episode from any other: its reference, its weather or its cars."""
    found = set()
    for episode in episodes:
        env.reset(seed=0, options={"episode": int(episode)})
        found.add(getattr(env.scenario, part).tobytes())
    return found


@given(days=st.integers(8, 105).map(lambda weeks: 7 * weeks), first=st.integers(1, 7))
def test_episodes_cover_the_week_and_the_seasons_evenly(days, first):
    clock = Clock(datetime(2024, 1, first), 1440.0 * np.arange(days))
    chosen = np.array(spread(np.arange(days), 52, [clock], 1440))
    assert np.bincount((chosen + first - 1) % 7).tolist() == [7, 8, 7, 8, 7, 8, 7]
    assert np.abs(chosen - (np.arange(52) + 0.5) * days / 52).max() <= 7


@given(st.lists(st.floats(0, 100), min_size=1, max_size=60), st.integers(1, 30))
def test_days_drawn_by_energy_are_weighted_back_to_the_whole(levels, count):
    levels = np.array(levels)
    pool = SimpleNamespace(usable=np.arange(len(levels)), reference=levels.__getitem__)
    weights = by_energy(pool, count)
    assert len(weights) == min(count, len(levels)) and min(weights.values()) >= 1
    size = levels**2 + 0.1 * np.mean(levels**2)
    assert sum(size[day] * weight for day, weight in weights.items()) == pytest.approx(size.sum())


def test_a_stormy_day_is_certain_and_the_calm_ones_share_the_rest():
    levels = np.array([1, 1, 30, 1, 1, 1, 1])
    pool = SimpleNamespace(usable=np.arange(7), reference=levels.__getitem__)
    assert by_energy(pool, 3) == pytest.approx({1: 3, 2: 1, 5: 3})


def test_short_episodes_cover_the_hours_of_the_day_too():
    hours = np.arange(364 * 24)
    chosen = np.array(spread(hours, 52, [Clock(None, 60.0 * hours)], 60))
    assert np.bincount(chosen % 24 // 6).tolist() == [13, 13, 13, 13]


def test_a_users_signal_or_log_has_its_week_covered():
    stage = plan(signal=hourly(365), episodes=52, loads=2).setups[TASK]
    assert set(np.bincount(np.array(list(stage.episodes)) % 7)) == {7, 8}
    with pytest.warns(UserWarning, match="sessions applies only to Charging-v0"):
        stages = plan([TASK, "Charging-v0"], sessions=log(364), episodes=52).setups
    assert set(np.bincount(np.array(list(stages["Charging-v0"].episodes)) % 7)) == {7, 8}
    assert list(stages[TASK].episodes) == list(range(3, 364, 7))


@pytest.mark.parametrize(
    ("task", "options", "part", "own_days"),
    [
        (TASK, {}, "reference", None),
        (TASK, {"split": "train"}, "reference", None),
        (TASK, {"signal": hourly(10)}, "reference", 6),
        (TASK, {"signal": hourly(20), "hold_out": 0.2}, "reference", 12),
        (TASK, {"signal": hourly(3)}, "reference", None),
        (TASK, {"reference": np.ones(24)}, "reference", None),
        ("Thermal-v0", {"weather": hourly(10)}, "weather", None),
        ("Thermal-v0", {"weather": hourly(1)}, "weather", None),
        ("Thermal-v0", {"weather": np.full(24, 30.0)}, "weather", None),
        ("Charging-v0", {"sessions": log(10)}, "events", None),
        ("Charging-v0", {"sessions": replace(log(1), origin=None)}, "events", None),
    ],
)
def test_a_factory_sees_no_scored_day(task, options, part, own_days):
    made = plan(task, loads=None if "sessions" in options else 2, **options)
    stage = made.setups[task]
    scored, practice = stage.scored_env(made.protocol), stage.training_env(made.protocol)
    open_days = practice.episodes.usable
    assert not days_in(scored, stage.episodes, part) & days_in(practice, open_days[:400], part)
    assert len(open_days) == own_days if own_days else len(open_days) > 364
    assert practice.problem.fleet == scored.problem.fleet


def test_a_factory_is_handed_the_training_days():
    def spy(env):
        raise flexenv.NotApplicable(env.episodes.count)

    (row,) = flexenv.benchmark([spy], TASK, loads=2, episodes=1, workers=1, **HOURLY).rows
    assert row["reason"] == "1456"


def test_held_out_days_are_the_last_and_a_split_without_them_is_noted():
    assert list(plan(signal=hourly(20), hold_out=0.2).setups[TASK].episodes) == [16, 17, 18, 19]
    with pytest.warns(UserWarning, match="no effect on your own signal"):
        plan(signal=hourly(20), split="test")


def test_a_suite_gives_each_option_to_the_tasks_that_can_use_it():
    with pytest.warns(UserWarning) as said:
        made = plan(None, "all", loads=20, weather=hourly(9), sessions=log(9), full_scale=500)
    notes = [str(each.message).partition(":")[0] for each in said]
    assert "weather applies only to Thermal-v0, Homes-v0, Imbalance-v0, Neighbourhood-v0" in notes
    assert "sessions applies only to Charging-v0, Homes-v0, Imbalance-v0, Neighbourhood-v0" in notes
    assert notes.count("full_scale has no effect on Balancing-v0") == 1
    assert sum(note.startswith("loads applies only to") for note in notes) == 1
    played = {task: stage.played for task, stage in made.setups.items()}
    assert len(played) == len(flexenv.tasks.SUITES["all"])
    assert (played["Balancing-v0"]["loads"], played["Balancing-v0"]["full_scale"]) == (20, None)
    assert played["Charging-v0"]["devices"] == {"charger": 2}
    assert played["Thermal-v0"]["hot_water"] == "synthetic hot-water use"


def test_a_suite_leaves_out_the_task_that_refuses_devices():
    with pytest.warns(UserWarning, match="left out WindFirmingOptOut-v0"):
        assert len(plan(None, fleet=Batteries(power=5, capacity=10)).setups) == 3


@pytest.mark.parametrize(
    ("one", "other", "setting"),
    [
        ({"weather": hourly(9)}, {}, "weather_sha256"),
        ({"weather": hourly(9)}, {"weather": hourly(9, seed=1)}, "weather_sha256"),
        ({"weather": hourly(9)}, {"weather": hourly(9, "2021-03-02")}, "weather_sha256"),
        ({"sessions": log(9)}, {"sessions": log(10)}, "sessions_sha256"),
        ({"signal": hourly(9)}, {"signal": hourly(9, "2021-03-01 06:00")}, "clock_sha256"),
        (
            {"fleet": Batteries(power=5, capacity=10)},
            {"fleet": Batteries(power=5, capacity=11)},
            "fleet_sha256",
        ),
    ],
)
def test_every_input_enters_the_settings(one, other, setting):
    first, again, second = (plan("Homes-v0", **each).settings for each in (one, one, other))
    assert not differences(first, again)
    assert setting in differences(first, second)


def test_rows_record_the_column_sign_and_scale_in_use(tmp_path):
    times, values = pd.date_range("2021-03-01", periods=48, freq="h"), np.sin(np.arange(48))
    pd.DataFrame({"time": times, "a": 1, "Net MW": values}).to_csv(tmp_path / "s.csv", index=False)
    signal = flexenv.read_signal(tmp_path / "s.csv", "net", flip=True)
    options = HOURLY | {"signal": signal, "loads": 2, "episodes": 1, "workers": 1}
    unscaled, scaled = flexenv.benchmark("greedy", ["Balancing-v0", TASK], **options).rows
    peak = pytest.approx(np.percentile(np.abs(values), 99))
    assert scaled["played"]["full_scale"] == unscaled["settings"]["full_scale"] == peak
    assert unscaled["played"]["full_scale"] is None
    assert scaled["signal_treatment"] == {"column": "Net MW", "flip": True}
