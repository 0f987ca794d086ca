"""Weather, hot water and sessions: the synthetic models, causality, and the pairing of days."""

import dataclasses
import re
from datetime import datetime

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from flexenv import Fleet, Signal, describe
from flexenv.devices import AirConditioners, Chargers, HeatPumps, WaterHeaters
from flexenv.scenarios.events import KILOWATTS, STEP
from flexenv.signals.sessions import Sessions
from flexenv.signals.signal import Stretch

ID = "flexenv/Homes-v0"
HOURLY = {"step_minutes": 60, "episode_steps": 24}
ROOM = {"fleet": AirConditioners(), **HOURLY}


def events_of(devices, hours):
    return devices.as_fleet().groups[0].devices.events(1, 0.0, hours)


def scenario(env, episode=0, seed=0):
    env.reset(seed=seed, options={"episode": episode})
    return env.unwrapped.scenario


def dated(values, start):
    return Signal(values, 60, stretches=[Stretch(0, start and datetime.fromisoformat(start))])


def wave(days, start=None):
    return dated(np.sin(np.arange(24 * days)), start)


def numbered_days(days, start):
    """Hour h of day d has d / 10 + h / 1000 degrees."""
    return dated((np.arange(days)[:, None] / 10 + np.arange(24) / 1000).ravel(), start)


def log(days, names=("north", "south")):
    """On day d a car takes d + 1 kWh at the second charger, from 08:00 to 16:00."""
    day = np.arange(days)
    times = 24.0 * day + 8, 24.0 * day + 16
    return Sessions(
        day * 0 + 1, *times, day + 1.0, names, np.array([7.0, 11]), datetime(2019, 5, 1)
    )


@pytest.mark.parametrize(
    ("at_work", "expected"),
    [
        (0.0, [(13.75, 18.75, 22.75), (1.5, 11.0, 20.3), (3.3, 19.4, 51.4)]),
        (1.0, [(6.0, 7.3, 15.7), (2.2, 8.4, 10.5), (4.5, 11.7, 32.2)]),
    ],
)
def test_synthetic_sessions_have_the_published_percentiles(at_work, expected):
    rows = events_of(Chargers(power=np.tile([7.0, 11], 9000), at_work=at_work), 96.0)
    same = np.diff(rows[:, 0]) == 0
    assert (rows[1:, 1] >= rows[:-1, 2])[same].all()
    _, arrival, departure, energy = rows[(rows[:, 1] >= 26) & (rows[:, 1] < 74)].T
    hour, stay = (arrival - 2) % 24 + 2, departure - arrival
    np.testing.assert_allclose(
        np.percentile([hour, stay, energy], [10, 50, 90], 1).T, expected, 0.03
    )
    assert not at_work or np.corrcoef(hour, stay)[0, 1] == pytest.approx(-0.73, abs=0.015)


def test_synthetic_hot_water_peaks_morning_and_evening():
    _, start, end, heat = events_of(WaterHeaters(litres=np.full(4000, 200.0)), 24.0).T
    litres = heat * 3600 / 4.186 / (48.5 - 15)
    assert litres.sum() / 4000 == pytest.approx(200, rel=0.01)
    by_hour = np.bincount(np.rint(start).astype(int), litres)
    assert (by_hour[:12].argmax(), by_hour[12:].argmax() + 12) == (7, 19)
    assert (end - start).max() < 0.25


def test_synthetic_inputs_follow_the_split_the_episode_and_the_seed():
    train, test = (gym.make(ID, loads=10, split=split) for split in ("train", "test"))
    first = scenario(train, 3)
    np.testing.assert_equal(vars(scenario(train, 3)), vars(first))
    for other in (scenario(test, 3), scenario(train, 4), scenario(train, 3, seed=1)):
        assert not np.isin(first.events[:-1, KILOWATTS], other.events[:, KILOWATTS]).any()
    assert abs(first.weather - scenario(test, 3).weather).max() > 0.5
    assert abs(np.mean([scenario(train, k).weather for k in range(60)], 0).argmax() / 12 - 15) < 1
    assert all(name.startswith("synthetic") for name in train.unwrapped.episodes.sources.values())
    assert scenario(gym.make(ID, fleet=HeatPumps())).weather.mean() < 15


@pytest.mark.parametrize("change", ["reference", "weather", "events"])
def test_nothing_after_a_step_reaches_its_observation(change):
    env, runs = gym.make(ID, loads=20).unwrapped, []
    real = scenario(env, 5)
    cut = int(real.events[real.events[:, STEP] > 100, STEP].min())
    later = np.arange(288) >= cut
    other = {
        "reference": real.reference + 9 * later,
        "weather": real.weather + 9 * later,
        "events": np.vstack([real.events[real.events[:, STEP] < cut], real.events[-1]]),
    }[change]
    for each in (real, dataclasses.replace(real, **{change: other})):
        simulator = env.batch(1)
        simulator.start(0, each)
        seen = [simulator.observe()]
        seen += [simulator.step(np.full((1, 20), 0.1)).observation for _ in range(cut)]
        runs.append(np.array(seen))
    np.testing.assert_array_equal(runs[0][:cut], runs[1][:cut])
    assert (runs[0][cut] != runs[1][cut]).any()


def test_the_signals_clock_is_the_devices_through_both_changes():
    times = pd.date_range("2021-03-01 06:00", "2021-11-20", freq="h", tz="Europe/Berlin")
    signal = pd.Series(np.sin(np.arange(len(times))), times)
    env = gym.make(ID, signal=signal, weather=numbered_days(365, "2021-01-01"), **ROOM)
    for episode in (0, 26, 27, 243, 244, 250):
        start = times[24 * episode]
        seen = describe(env).decode(env.reset(options={"episode": episode})[0])
        assert seen.hour_of_day == start.hour
        degrees = (start.day_of_year - 1) / 10 + start.hour / 1000
        assert env.unwrapped.scenario.weather[0] == pytest.approx(degrees)


@pytest.mark.parametrize(
    ("signal", "weather", "days"),
    [
        (wave(5), numbered_days(3, "2020-07-01"), [0, 1, 2, 0, 1]),
        (wave(3, "2014-02-27"), numbered_days(365, "1900-01-01"), [57, 58, 59]),
        (wave(3, "2016-02-28"), numbered_days(365, "2001-01-01"), [58, 58, 59]),
        (wave(2, "2020-07-03"), numbered_days(9, "2020-07-01"), [2, 3]),
        (wave(3, "2014-01-01 06:00"), numbered_days(3, "2020-07-01"), [0.06, 1.06, 0.06]),
        (wave(2, "2014-01-01 06:00"), np.arange(48) / 240, [0, 1]),
        (wave(2), np.full(24, 0.7), [7, 7]),
    ],
)
def test_days_of_weather_pair_with_episodes(signal, weather, days):
    env = gym.make(ID, signal=signal, weather=weather, **ROOM)
    assert [10 * scenario(env, k).weather[0] for k in range(len(days))] == pytest.approx(days)


def test_dates_that_a_record_lacks_are_left_out():
    with pytest.warns(UserWarning, match=r"left out 2 of 4 episodes \(0, 1\)"):
        env = gym.make(ID, signal=wave(4, "2019-04-29"), sessions=log(5), loads=4, **HOURLY)
    assert env.unwrapped.episodes.usable.tolist() == [2, 3]
    with pytest.raises(ValueError, match="episode 1 is not covered by sessions"):
        scenario(env, 1)


def test_a_log_brings_its_chargers_and_its_days():
    env = gym.make("flexenv/Charging-v0", sessions=log(3), **HOURLY)
    assert describe(env).fleet.names == ("north", "south")
    assert [scenario(env, k).events[0].tolist() for k in (1, 5)] == [
        [8, 1, 2 / 8, 16],
        [8, 1, 3 / 8, 16],
    ]
    assert len(describe(gym.make(ID, sessions=log(3))).fleet) == 82
    assert len(describe(gym.make(ID, fleet=Fleet.mixed(4), sessions=log(3))).fleet) == 6
    mine = Chargers(power=9, names=["south", "east", "north"])
    assert scenario(gym.make(ID, fleet=mine, sessions=log(3))).events[0, 1] == 0


def test_excluding_an_episode_excludes_its_recorded_days():
    options = {"signal": wave(7), "sessions": log(3), **HOURLY}
    env = gym.make("flexenv/Charging-v0", exclude=[1], **options)
    assert env.unwrapped.episodes.usable.tolist() == [0, 2, 3, 5, 6]
    assert np.isnan(env.unwrapped.episodes.reference(1)).all()
    with pytest.raises(ValueError, match="exclude leaves no episode"):
        gym.make("flexenv/Charging-v0", exclude=[0, 1, 2], **options)


def test_a_users_signal_is_split_only_on_request():
    with pytest.warns(UserWarning, match="no effect on your own signal.*hold_out=0.2"):
        gym.make(ID, signal=wave(10), split="test", **ROOM)
    envs = [
        gym.make(ID, signal=wave(10), hold_out=0.2, split=split, **ROOM)
        for split in (None, "validation", "test")
    ]
    usable = [env.unwrapped.episodes.usable.tolist() for env in envs]
    assert usable == [[0, 1, 2, 3, 4, 5], [6, 7], [8, 9]]
    with pytest.raises(ValueError, match="episode 9 is not in the train split"):
        scenario(envs[0], 9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weather": np.full(24, 95.0)}, "95 at sample 0: that looks like °F"),
        ({"weather": np.full(24, 300.0)}, "looks like K"),
        ({"weather": np.full(30, 20.0)}, "weather has 30 temperatures; give one a step"),
        ({"weather": dated(np.full(9, 20.0), "2020-01-01")}, "covers no episode"),
        ({"fleet": Chargers(power=7), "weather": np.zeros(24)}, "no use for weather"),
        ({"fleet": Chargers(power=7), "sessions": log(2)}, "no charger of that name"),
        ({"fleet": Chargers(power=7), "sessions": log(2, None)}, "count them from 0"),
        ({"hold_out": 0.2}, "hold_out splits your own signal"),
        ({"hold_out": 0.2, "signal": wave(2)}, "leaves none of 2"),
    ],
)
def test_what_cannot_be_honoured_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ID, **ROOM | options)


def test_a_large_fleets_kept_memory_changes_nothing(monkeypatch):
    def seen():
        envs = gym.make_vec("flexenv/Homes-v0", 3, loads=10)
        envs.reset(seed=0)
        return [envs.step(np.full((3, 10), np.sin(step)))[0] for step in range(20)]

    expected = seen()
    monkeypatch.setattr("flexenv.simulation.store_batch._LARGE", 1)
    np.testing.assert_array_equal(seen(), expected)


@pytest.mark.parametrize(
    ("devices", "outdoors", "note"),
    [
        # Flat out, 2 kW holds a room 2 kW × 2.5 × 2 °C/kW = 10 °C above the outdoors.
        (HeatPumps(power=2, cop=2.5, set_point=20), -20, r"reaches -9\.9 °C.*too weak"),
        (AirConditioners(power=2, set_point=22), 42, r"reaches 32\.0 °C.*too weak"),
        (AirConditioners(set_point=22), 0, r"reaches 0\.1 °C.*only one way"),
        (HeatPumps(power=2, cop=2.5, set_point=20), 6, None),
    ],
)
def test_rooms_far_from_their_set_point_are_noted(devices, outdoors, note, recwarn):
    gym.make(ID, fleet=devices, weather=np.full(24, float(outdoors)), **HOURLY)
    notes = [str(each.message) for each in recwarn if "set point" in str(each.message)]
    assert [bool(re.search(note, each)) for each in notes] == [True] * bool(note)
