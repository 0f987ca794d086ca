"""Dates, clock changes, steps, gaps and stretches. Each row's value is its true place in time."""

import warnings
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flexenv import Fleet, read_signal, rollout
from flexenv.baselines import Proportional

pytestmark = pytest.mark.filterwarnings("error")
START = datetime(2024, 1, 30, 11, 30)


def moments(count, start=START, minutes=30):
    return [start + timedelta(minutes=minutes * row) for row in range(count)]


def lines(times, spelling="%Y-%m-%d %H:%M:%S", header="time", without=()):
    spell = spelling if callable(spelling) else lambda moment: moment.strftime(spelling)
    rows = [f"{spell(moment)};{row}" for row, moment in enumerate(times) if row not in without]
    return [f"{header};value", *rows]


def on_the_clock(zone, start, count, minutes=15):
    times = moments(count, datetime.fromisoformat(start).replace(tzinfo=UTC), minutes)
    return [moment.astimezone(ZoneInfo(zone)) for moment in times]


def assert_in_place(signal, count, minutes=30):
    np.testing.assert_allclose(signal.values, np.arange(count))
    assert (signal.step_minutes, len(signal.stretches)) == (pytest.approx(minutes), 1)


def unix(moment):
    return int(moment.replace(tzinfo=UTC).timestamp())


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("time", "%Y-%m-%dT%H:%M:%S.000Z"),
        ("time", "%Y-%m-%d %H:%M:%S-0800"),
        ("time", "%Y/%m/%d %H:%M UTC+01:00"),
        ("time", "%d/%m/%Y %H:%M"),
        ("time", "%m/%d/%y %I:%M:%S %p"),
        ("time", "%d.%m.%y %H.%M.%S"),
        ("time", "%d-%b-%y %H:%M PST"),
        ("time", "%a, %d %B %Y %H:%M:%S"),
        ("time", "%b %d, %Y, %I:%M%p"),
        ("time", "%Y%m%d%H%M"),
        ("time", "%Y%m%dT%H%M%SZ"),
        ("date;time", "%d/%m/%Y;%H:%M"),
        ("time;date", "%H:%M:%S;%Y%m%d"),
        ("date;time", "%Y-%m-%d 00:00:00;%H:%M"),
        ("Year;Month;Day;Hour;Minute", "%Y;%m;%d;%H;%M"),
        ("published;start;end", "2024-05-01 09:00;%Y-%m-%d %H:%M;%Y-%m-%d %H:%M:59"),
        ("MTU", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + timedelta(minutes=30):%d.%m.%Y %H:%M}"),
        ("date;slot", lambda t: f"{t:%d.%m.%Y;%H:%M}-{t + timedelta(minutes=30):%H:%M}"),
        ("time", lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M}"),
        ("time", lambda t: f"{t.year}年{t.month}月{t.day}日 {t:%H:%M}"),
        ("time", lambda t: f"{t - timedelta(1):%F} 24:00" if not t.hour + t.minute else str(t)),
        ("timestamp", unix),
        ("timestamp", lambda t: unix(t) * 1000),
        ("date", lambda t: f"{(t - datetime(1899, 12, 30)) / timedelta(1):.6f}"),
    ],
)
def test_dates_in_their_usual_spellings(file, header, spelling):
    signal = read_signal(file(lines(moments(100), spelling, header)))
    assert_in_place(signal, 100)
    assert signal.stretches[0].start == START


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("", "%H:%M"),
        (
            "",
            lambda t: f"{(t - START) // timedelta(hours=1)}:{(t - START).seconds // 60 % 60:02}:00",
        ),
        ("", lambda t: pd.Timedelta(t - START)),
        ("time_s", lambda t: (t - START).total_seconds()),
        ("Hours", lambda t: (t - START) / timedelta(hours=1)),
    ],
)
def test_times_without_a_date(file, header, spelling):
    assert_in_place(read_signal(file(lines(moments(100), spelling, header))), 100)


def test_hours_numbered_by_their_end(file):
    times = moments(48, datetime(2024, 1, 30), 60)
    signal = read_signal(file(lines(times, lambda t: f"{t:%F};{t.hour + 1}", "Date;Hour Ending")))
    assert_in_place(signal, 48, 60)
    assert signal.stretches[0].start == times[0]


def test_an_unknown_spelling_is_refused_until_given(file):
    path = file(lines(moments(4), "%Hh%M on %d %m %Y"))
    with pytest.raises(ValueError, match=r"line 2: .*--read time_format=.*--read step_minutes="):
        read_signal(path)
    assert_in_place(read_signal(path, time_format="%Hh%M on %d %m %Y"), 4)
    assert_in_place(read_signal(path, step_minutes=30), 4)


def test_the_last_row_can_decide_the_order_of_day_and_month(file):
    times = moments(12 * 48 + 1, datetime(2024, 2, 1))
    for spelling in ("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"):
        assert_in_place(read_signal(file(lines(times, spelling))), len(times))


def test_one_file_can_decide_the_order_for_another(file):
    header, *rows = lines(moments(96, datetime(2024, 2, 12)), "%d/%m/%Y %H:%M")
    assert_in_place(read_signal([file([header, *rows[:48]]), file([header, *rows[48:]], "b")]), 96)


@pytest.mark.parametrize("spelling", ["%d/%m/%Y %H:%M", "%m/%d/%y %H:%M", "%y-%m-%d %H:%M"])
def test_days_that_run_on_decide_the_order_aloud(file, spelling):
    with pytest.warns(UserWarning, match="days then run on.*--read date_order="):
        signal = read_signal(file(lines(moments(144, datetime(2024, 3, 4)), spelling)))
    assert_in_place(signal, 144)
    assert signal.stretches[0].start == datetime(2024, 3, 4)


def test_an_open_order_is_asked_for(file):
    times = moments(3, datetime(2024, 2, 1)) + moments(3, datetime(2024, 7, 5))
    path = file(lines(times, "%d/%m/%Y %H:%M"))
    with pytest.raises(ValueError, match=r"--read date_order=mdy.*--read date_order=dmy"):
        read_signal(path)
    assert [part.start for part in read_signal(path, date_order="dmy").stretches] == times[::3]


def test_an_impossible_date_is_not_rescued_by_another_order(file):
    rows = ["27/02/14 23:00;1", "28/02/14 23:00;2", "30/02/14 23:00;3", "01/03/14 23:00;3"]
    with pytest.raises(ValueError, match="line 3: '30/02/14' is not a possible date"):
        read_signal(file(rows))


CHANGES = [
    ("America/New_York", "2024-03-10 01:00"),
    ("America/New_York", "2024-11-03 01:00"),
    ("Europe/Berlin", "2024-03-30 20:00"),
    ("Europe/London", "2024-10-26 20:00"),
    ("Australia/Sydney", "2024-04-06 10:00"),
]


@pytest.mark.parametrize(("zone", "start"), CHANGES)
@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M%z"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_clock_changes_leave_no_gap_and_no_repeat(file, zone, start, spelling, minutes):
    header, *rows = lines(on_the_clock(zone, start, 48, minutes), spelling)
    for order in (rows, rows[::-1]):
        signal = read_signal(file([header, *order]))
        assert_in_place(signal, 48, minutes)
        assert len(signal.stretches[0].clock_changes) == 1


@pytest.mark.parametrize(("zone", "start"), CHANGES[:2])
def test_clock_changes_in_rows_labelled_by_their_end(file, zone, start):
    ends = [t.replace(tzinfo=None) + timedelta(minutes=15) for t in on_the_clock(zone, start, 48)]
    assert_in_place(read_signal(file(lines(ends))), 48, 15)


@pytest.mark.parametrize("absent", range(15, 25))
def test_an_absent_row_in_the_repeated_hour(file, absent):
    path = file(lines(on_the_clock(*CHANGES[1], 48), without=[absent]))
    with pytest.warns(UserWarning, match="1 missing sample"):
        assert_in_place(read_signal(path), 48, 15)


def test_a_lost_hour_is_a_gap_unless_the_clocks_changed_then(file):
    ordinary = file(lines(moments(12, datetime(2024, 3, 12)), without=[4, 5]))
    sunday = file(lines(moments(12, datetime(2024, 3, 10)), without=[4, 5]), "sunday.csv")
    for path, options in ((ordinary, {}), (sunday, {"timezone": "UTC"})):
        with pytest.warns(UserWarning, match="2 missing samples in 1 gap left unfilled"):
            assert len(read_signal(path, **options)) == 12
    assert len(read_signal(sunday)) == 10


def test_a_time_that_the_named_zone_skips_is_refused(file):
    with pytest.raises(ValueError, match="line 6: the clocks skipped"):
        read_signal(file(lines(moments(12, datetime(2024, 3, 10)))), timezone="America/Denver")


def test_repeated_times(file):
    header, *rows = lines(moments(6))
    with pytest.warns(UserWarning, match="left out 2 repeated rows"):
        joined = read_signal([file([header, *rows[2:]]), file([header, *rows[:4]], "b.csv")])
    assert_in_place(joined, 6)
    clash = file([header, *rows[:3], rows[2] + "9", *rows[3:]])
    with pytest.raises(ValueError, match=r"line 5: .*line 4.*--read time_column=none"):
        read_signal(clash)
    assert len(read_signal(clash, time_column="none", step_minutes=30)) == 7


def test_rows_out_of_order_are_sorted_aloud(file):
    header, *rows = lines(moments(6))
    with pytest.warns(UserWarning, match="line 5: the time goes back"):
        assert_in_place(read_signal(file([header, *(rows[i] for i in (0, 1, 3, 2, 4, 5))])), 6)


def test_a_lone_time_is_pointed_out(file):
    with pytest.warns(UserWarning, match="line 6: the time is far from all others"):
        assert len(read_signal(file(lines([*moments(4), START.replace(2042)]))).stretches) == 2


def test_unix_times_need_no_header(file):
    assert_in_place(read_signal(file(lines(moments(4), unix)[1:])), 4)


def test_jitter_is_tolerated_but_a_stray_time_is_not(file):
    shifts = np.random.default_rng(0).uniform(-0.1, 0.1, 500)
    times = [START + timedelta(seconds=2 * row + shift) for row, shift in enumerate(shifts)]
    assert_in_place(read_signal(file(lines(times, "%F %T.%f"))), 500, 2 / 60)
    times[300] += timedelta(seconds=0.9)
    with pytest.raises(ValueError, match=r"line 302: .*off the step of 2 s.*--read step_minutes="):
        read_signal(file(lines(times, "%F %T.%f")))


def test_a_change_of_step_is_refused_until_the_rows_are_averaged(file):
    path = file(lines(moments(16, minutes=15) + moments(30, START + timedelta(hours=4), 5)))
    with pytest.raises(ValueError, match=r"15 min apart here.*--read step_minutes=15"):
        read_signal(path)
    assert read_signal(path, step_minutes=15).values.tolist() == [*range(16), *range(17, 46, 3)]
    with pytest.raises(ValueError, match="rows are 5 min apart; leave it out"):
        read_signal(path, step_minutes=1)


def test_sources_that_cannot_be_put_in_order(file):
    bare, zoned = file(lines(moments(2)), "a"), file(lines(moments(2), "%F %T+01:00"), "b")
    with pytest.raises(ValueError, match="only some of these have dates"):
        read_signal([bare, file("1\n2\n")])
    with pytest.raises(ValueError, match="--read timezone="):
        read_signal([bare, zoned])
    assert read_signal([bare, zoned], timezone="UTC").values.tolist() == [0, 1, 0, 1]
    assert len(read_signal([file("1\n2\n")] * 2, step_minutes=5).stretches) == 2


@given(st.lists(st.tuples(st.integers(3, 40), st.integers(1, 400)), min_size=1, max_size=5))
def test_every_row_keeps_its_place_whatever_is_absent(runs):
    places, stretches = [], [[]]
    for present, absent in runs:
        first = places[-1] + 1 + absent if places else 0
        if places and absent * 5 >= 23 * 60:
            stretches.append([])
        places += range(first, first + present)
        stretches[-1] += range(first, first + present)
    index = pd.Timestamp(START) + pd.to_timedelta(np.array(places) * 5, "min")
    with warnings.catch_warnings(action="ignore"):
        signal = read_signal(pd.Series(places, index))
    spans = np.concatenate([np.arange(part[0], part[-1] + 1) for part in stretches])
    known = ~np.isnan(signal.values)
    np.testing.assert_array_equal(signal.missing, ~np.isin(spans, places))
    np.testing.assert_allclose(signal.values[known], spans[known])
    assert len(signal.stretches) == len(stretches)


def test_episodes_stay_on_their_days_and_within_their_stretches(file):
    absent = [5, 6, *range(300, 320), *range(1000, 1440)]
    path = file(lines(moments(6 * 288, minutes=5), without=absent))
    with pytest.warns(UserWarning) as notes:
        env = gym.make("flexenv/WindFirming-v0", signal=path, fleet=Fleet.mixed(2), full_scale=2000)
    assert "2 missing samples in 1 gap filled linearly; 20 missing" in str(notes[0].message)
    assert "left out 1 of 4 episodes (1)" in str(notes[1].message)
    gain = 0.8 * Fleet.mixed(2).capacity / 2000
    for episode, day in ((0, 0), (2, 2), (3, 5)):
        played = rollout(env, Proportional(env), options={"episode": episode})
        np.testing.assert_allclose(played.reference / gain, 288 * day + np.arange(288))
