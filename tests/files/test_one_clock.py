"""Dated records meet at the same instant, and devices live by the local time of the place."""

import pickle
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexenv import Signal, read_sessions, read_signal, read_weather
from flexenv.devices import Chargers
from flexenv.scenarios.calendar import Clock, minutes_between
from flexenv.scenarios.clock import local_clock
from flexenv.scenarios.sessions import Visits
from flexenv.scenarios.weather import Outdoors
from flexenv.signals.signal import Stretch, on_step

LA = "America/Los_Angeles"
WRITINGS = ("utc", "offsets", "standard", "unmarked", "named")


def hours(start, days, zone="UTC"):
    return pd.date_range(start, periods=24 * days, freq="h", tz=zone)


def written(instants, writing, zone):
    """Instants as a file may spell them, and the options that its reader is given."""
    local = instants.tz_convert(zone)
    standard = min(pd.Timestamp(2024, month, 1, tz=zone).utcoffset() for month in (1, 7))
    texts = {
        "utc": instants.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ"),
        "offsets": local.strftime("%Y-%m-%d %H:%M%z"),
        "standard": (instants.tz_convert(None) + standard).strftime("%Y-%m-%d %H:%M"),
    }.get(writing, local.strftime("%Y-%m-%d %H:%M"))
    offset = f"UTC{standard.total_seconds() / 3600:+.0f}"
    return list(texts), {"timezone": {"standard": offset, "named": zone}.get(writing)}


def series(read, instants, values, writing="utc", zone=LA):
    texts, options = written(instants, writing, zone)
    return read(pd.DataFrame({"time": texts, "temp (C)": values}), **options)


def cars(arrivals, writing="offsets", zone=LA):
    (first, options), (last, _) = (
        written(arrivals + pd.Timedelta(hours=stay), writing, zone) for stay in (0, 4)
    )
    frame = pd.DataFrame({"charger": "A", "arrival": first, "departure": last, "energy": 9.0})
    return read_sessions(frame, power=7, **options)


def run(signal, weather=None, log=None, timezone=None, steps=24):
    """The clock, the weather and the visits of hourly episodes."""
    runs = [(stretch, len(values) // steps) for stretch, values in on_step(signal, 60)]
    clock = local_clock(Clock.of(runs, 60 * steps), timezone, weather, log)
    fleet = Chargers(power=7, names=["A"]).as_fleet()
    outdoors = weather and Outdoors(weather, clock, steps, 60, "own", cold=False)
    return clock, outdoors, log and Visits(log, fleet, clock, steps, 60)


def wave(instants, writing="utc", zone=LA):
    return series(read_signal, instants, np.sin(np.arange(len(instants))), writing, zone)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    writings=st.tuples(*[st.sampled_from(WRITINGS)] * 3),
    place=st.sampled_from(
        [
            (LA, "2025-03-06"),
            (LA, "2025-10-30"),
            ("Europe/Berlin", "2025-10-23"),
            ("Australia/Sydney", "2025-10-01"),
        ]
    ),
    steps=st.sampled_from([1, 7, 24, 60]),
)
def test_records_meet_at_the_same_instant_however_they_are_written(writings, place, steps):
    zone, first = place
    everything = hours(first, 8)
    instants = everything[48:-24]
    days = pd.date_range(first, periods=8) + pd.Timedelta("8h")
    arrivals = days.tz_localize(zone)
    weather = series(read_weather, everything, np.arange(192) / 10, writings[1], zone)
    with warnings.catch_warnings(action="error"):
        clock, outdoors, visits = run(
            wave(instants, writings[0], zone),
            weather,
            cars(arrivals, writings[2], zone),
            zone,
            steps,
        )
    assert len(clock.minutes) == 120 // steps
    for episode, start in enumerate(instants[::steps][: len(clock.minutes)]):
        assert clock.minutes[episode] % 1440 == 60 * start.tz_convert(zone).hour
        assert 10 * outdoors.of(episode) == pytest.approx(48 + episode * steps + np.arange(steps))
        since = ((arrivals - start) / pd.Timedelta("1h")).to_numpy()
        expected = [[hour, hour + 4] for hour in since if -4 < hour < steps]
        assert [row for row in visits.of(episode)[:, 1:3].tolist() if row[1] > 0] == expected


JULY = hours("2025-07-01", 3)
MORNINGS = (pd.date_range("2025-06-29", "2025-07-06") + pd.Timedelta("8h")).tz_localize(LA)


def test_a_logs_offsets_tell_the_place_of_a_signal_in_utc():
    with pytest.warns(
        UserWarning, match="UTC-07:00, as in the table.*signal is in UTC, and is mov"
    ):
        clock, _, visits = run(wave(JULY), log=cars(MORNINGS))
    assert (clock.origin, clock.minutes[0]) == (datetime(2025, 6, 30), 17 * 60)
    assert visits.of(1)[-1, 1] == 15
    assert clock.moved == ("the signal from UTC to UTC-07:00",)


@pytest.mark.filterwarnings("error")
def test_the_weathers_zone_keeps_an_aligned_pair_together():
    weather = read_weather(pd.Series(np.arange(72) / 10, JULY), timezone=LA)
    clock, outdoors, _ = run(wave(JULY), weather)
    assert (outdoors.of(1)[0], clock.minutes[1] % 1440) == (2.4, 17 * 60)


def test_what_is_assumed_is_said():
    weather = series(read_weather, JULY, 20.0)
    with pytest.warns(UserWarning, match="not known: the signal names no zone.*UTC.*--timezone"):
        clock = run(wave(JULY, "unmarked"), weather)[0]
    assert "is in UTC, which is taken as local time" in clock.note
    assert not clock.moved
    with pytest.warns(UserWarning, match="timezone has no effect"):
        run(Signal(np.zeros(24), 60), timezone=LA)
    with pytest.raises(ValueError, match="unknown timezone 'Paris'"):
        run(wave(JULY), timezone="Paris")


@pytest.mark.filterwarnings("ignore")
def test_a_log_of_another_place_and_year_keeps_its_time_of_day():
    signal = wave(hours("2022-01-10", 2, "Europe/Brussels"), "offsets", "Europe/Brussels")
    assert run(signal, log=cars(MORNINGS))[2].of(0)[0, 1] == 8
    assert run(signal, log=cars(MORNINGS, "utc"), timezone=LA)[2].of(0)[-1, 1] == 17


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("month", "zone", "hour"),
    [(7, "America/Denver", 11), (1, "America/Denver", 12), (7, "Europe/Paris", 12), (7, None, 12)],
)
def test_a_typical_year_is_in_standard_time(month, zone, hour):
    typical = Stretch(0, datetime(1900, 1, 1), utc_offset=-420, zone="UTC-07:00")
    weather = Signal(np.arange(8760) % 24, 60, stretches=[typical])
    signal = Signal(np.zeros(24), 60, stretches=[Stretch(0, datetime(2014, month, 15))])
    assert run(signal, weather, timezone=zone)[1].of(0)[12] == hour


@pytest.mark.filterwarnings("ignore")
def test_a_leap_day_takes_a_leap_day():
    times = pd.date_range("2020-01-01", "2020-12-31 23:00", freq="h")
    weather = read_weather(pd.Series(times.day, times))
    outdoors = run(wave(hours("2024-02-28", 3), "unmarked", "UTC"), weather)[1]
    assert [outdoors.of(episode)[12] for episode in range(3)] == [28, 29, 1]


@pytest.mark.filterwarnings("ignore")
def test_a_filled_gap_is_played_without_the_value_after_it():
    weather = Signal([1, np.nan, np.nan, 7, np.nan], 60, longest_fill=180)
    assert weather.values[:4].tolist() == [1, 3, 5, 7]
    np.testing.assert_equal(on_step(weather, 60, causal=True)[0][1], [1, 1, 1, 7, np.nan])
    assert run(Signal(np.zeros(4), 60), weather, steps=4)[1].of(0).tolist() == [1, 1, 1, 7]


def test_a_row_in_the_skipped_hour_can_be_left_out():
    times = pd.date_range("2025-10-05", periods=5, freq="h")
    with pytest.warns(UserWarning, match="row 3: left out 1 row, as the clocks skipped"):
        weather = read_weather(
            pd.Series(range(5), times), timezone="Australia/Sydney", bad_rows="skip"
        )
    assert weather.values.tolist() == [0, 1, 3, 4]


@pytest.mark.parametrize(
    ("heading", "last", "offset"),
    [("time (UTC)", "", 0), ("time", " GMT", 0), ("time", " BST", None), ("time", "", None)],
)
def test_a_heading_or_every_cell_may_say_utc(file, heading, last, offset):
    rows = [f"2025-03-30 0:00{last and ' GMT'},1", f"2025-03-30 0:30{last},2"]
    assert read_signal(file([f"{heading},MW", *rows])).stretches[0].utc_offset == offset


def test_minutes_between_two_signals():
    spring = hours("2025-03-08", 3)
    starts = {
        (writing, skipped): wave(spring[skipped:], writing).stretches[0]
        for writing in WRITINGS
        for skipped in (0, 48)
    }
    for first, second in [("utc", "offsets"), ("unmarked",) * 2, ("named", "unmarked")]:
        assert minutes_between(starts[first, 0], starts[second, 48]) == 48 * 60
        assert minutes_between(starts[second, 48], starts[first, 0]) == -48 * 60


def test_records_pickled_without_zones_are_unmarked():
    signal, log = wave(JULY), cars(MORNINGS)
    for record, names in ((signal.stretches[0], "utc_offset zone"), (log, "utc_offsets zone")):
        for name in names.split():
            del vars(record)[name]
    signal, log = pickle.loads(pickle.dumps((signal, log)))
    with pytest.warns(UserWarning, match="names no zone"):
        assert run(signal, log=log)[2].of(1)[-1, 1] == 8


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("options", [{}, {"power": 7}])
@pytest.mark.parametrize(
    ("names", "place"), [(["1", "0"], 0), (["9", "8", "1"], 2), (["a", "b"], 1), (None, 1)]
)
def test_a_chargers_name_wins_over_its_place(options, names, place):
    fleet = Chargers(power=[7] * len(names or "ab"), names=names).as_fleet()
    log = read_sessions([(1, 8, 12, 9)], **options)
    assert Visits(log, fleet, Clock(None, np.zeros(1)), 24, 60).of(0)[0, 0] == place
