"""Invented files in the shapes that operators publish. A value is its row's true place in time."""

import json
import pickle
import warnings
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest

from flexenv import read_signal
from flexenv.signals.signal import Signal, note_if_one_signed

pytestmark = pytest.mark.filterwarnings("error")
CHANGES = {
    "Europe/Brussels": (datetime(2024, 3, 31, 3), datetime(2024, 10, 27, 2)),
    "Europe/London": (datetime(2024, 3, 31, 2), datetime(2024, 10, 27, 1)),
    "America/New_York": (datetime(2024, 3, 10, 3), datetime(2024, 11, 3, 1)),
}


def year(zone, minutes=60):
    times = pd.date_range("2024", "2025", freq=f"{minutes}min", tz=zone, inclusive="left")
    return times.to_pydatetime().tolist()


def read_aloud(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as notes:
        return read_signal(*arguments, **options), " ".join(str(note.message) for note in notes)


def assert_whole_year(signal, zone, minutes=60, signs=1):
    np.testing.assert_array_equal(signal.values, np.arange(366 * 1440 // minutes) * signs)
    (stretch,) = signal.stretches
    assert (signal.step_minutes, stretch.start) == (minutes, datetime(2024, 1, 1))
    assert (stretch.clock_changes, stretch.clock_shifts) == (CHANGES[zone], (60, -60))


def quoted(*cells):
    return ",".join(f'"{cell}"' for cell in cells)


@pytest.mark.parametrize("minutes", [60, 30])
def test_a_year_of_magnitudes_with_blank_rows_for_the_skipped_hour(file, minutes):
    def span(start):
        return f"{start:%d.%m.%Y %H:%M} - {start + timedelta(minutes=minutes):%d.%m.%Y %H:%M}"

    times = year("Europe/Brussels", minutes)
    signs = np.random.default_rng(0).choice([-1, 1], len(times))
    rows = [quoted("Period CET/CEST", "Total Imbalance [MWh]", "Difference", "Situation", "Status")]
    for place, start in enumerate(times):
        if start.replace(tzinfo=None) == datetime(2024, 3, 31, 3):
            skipped = (datetime(2024, 3, 31, 2, minute) for minute in range(0, 60, minutes))
            rows += [quoted(span(moment), "", "", "", "") for moment in skipped]
        situation = "Balanced" if not place else "Surplus" if signs[place] > 0 else "Deficit"
        rows.append(quoted(span(start), place, "", situation, "Final"))
    signal, notes = read_aloud(file(rows))
    assert_whole_year(signal, "Europe/Brussels", minutes, signs)
    assert "sign from column 'Situation'" in notes
    assert "missing" not in notes


def test_a_blank_hour_is_a_gap_where_the_clocks_never_change(file):
    rows = [f"{t:%F %H:%M},{'' if f'{t:%m%d%H}' == '033102' else 1}" for t in year("UTC")]
    signal, _ = read_aloud(file(rows))
    assert (len(signal), signal.missing.sum(), signal.stretches[0].clock_shifts) == (8784, 1, ())


def test_intervals_that_name_their_zone_only_at_a_change(file):
    times = year("Europe/Brussels")
    rows = ["MTU (CET/CEST),Area,Load"]
    for place, (start, end) in enumerate(zip(times, [*times[1:], times[-1]], strict=True)):
        spelling = "%d/%m/%Y %T" + " (%Z)" * (start.dst() != end.dst())
        rows.append(f"{start:{spelling}} - {end:{spelling}},BZN|XX,{place}")
    assert_whole_year(read_signal(file(rows)), "Europe/Brussels")


@pytest.mark.parametrize(
    ("heading", "up", "down", "options", "said"),
    [
        ("State", "LONG", "SHORT", {}, "took the sign"),
        ("Sign", "+", "-", {}, "took the sign"),
        ("Direction", "A01", "A02", {"negative": "a02"}, "not understood"),
        ("Direction", "1", "2", {"negative": 2}, "not understood"),
        ("Lage", "Überschuss", "Defizit", {"negative": "Defizit"}, "not understood"),
    ],
)
def test_directions_in_other_words(file, heading, up, down, options, said):
    values = [4, -1, -9, 7, -3, 5]
    rows = [f"{hour}:00,{abs(v)},{up if v > 0 else down}" for hour, v in enumerate(values)]
    path = file([f"time,MW,{heading}", *rows])
    assert said in read_aloud(path, "MW")[1]
    assert read_aloud(path, "MW", **options)[0].values.tolist() == values
    assert read_signal(path, "MW", negative="none").values.tolist() == np.abs(values).tolist()


def test_a_direction_is_not_applied_twice_or_made_up(file):
    signed = file(["time,MW,Situation", "0:00,-4,Deficit", "1:00,2,Surplus"])
    assert read_signal(signed).values.tolist() == [-4, 2]
    assert read_signal(signed, negative="Deficit").values.tolist() == [-4, 2]
    with pytest.raises(ValueError, match="no column holds 'Short'"):
        read_signal(signed, negative="Short")
    for word in ("", "Defcit"):
        with pytest.raises(ValueError, match="line 4: the value has no known direction"):
            read_signal(
                file(["t,MW,Situation", "0:00,4,Deficit", "1:00,1,Surplus", f"2:00,2,{word}"])
            )


def test_a_year_of_zones_in_an_archive_of_months(tmp_path):
    months, header = {}, quoted("Time Stamp", "Time Zone", "Name", "PTID", "Load")
    for place, moment in enumerate(year("America/New_York")):
        rows = months.setdefault(moment.month, [header])
        for code, (zone, load) in enumerate({"EAST": -1.5, "N.Y.C.": place}.items()):
            rows.append(f"{quoted(f'{moment:%m/%d/%Y %T}', moment.tzname(), zone)},{code},{load}")
    with zipfile.ZipFile(path := tmp_path / "load.zip", "w") as archive:
        for month, rows in months.items():
            archive.writestr(f"{month}.csv", "\r\n".join(rows))
    assert_whole_year(read_signal(path, "load", where={"name": "n.y.c."}), "America/New_York")
    with pytest.raises(ValueError, match=r"no row has 'NYC'.*'EAST', 'N.Y.C.'"):
        read_signal(path, "load", where={"Name": "NYC"})


def test_a_series_that_begins_far_down_and_one_in_a_frame(file):
    times = pd.date_range("2024-01-01", periods=400, freq="5min")
    frame = pd.DataFrame({"time": [*times, *times], "zone": [1] * 400 + [2] * 400, "x": range(800)})
    for source in (frame, file(frame.to_csv(index=False))):
        assert read_signal(source, where={"zone": 2.0}).values.tolist() == list(range(400, 800))
        with pytest.raises(ValueError, match=r"column 'zone' tells such rows apart \('1', '2'\)"):
            read_signal(source, "x")


def test_chosen_rows_without_times_follow_one_another(file):
    path = file(["zone,x", *(f"{zone},{row}" for row, zone in enumerate("ABCABCA"))])
    assert read_signal(path, where={"zone": "A"}, step_minutes=5).values.tolist() == [0, 3, 6]


def dispatch_report(places):
    rows = ["C,NEMP.WORLD,DISPATCHIS,OPERATOR,PUBLIC,2024/02/07,00:30:00,0000401,DISPATCHIS,000400"]
    tables = {"PRICE,5": "RRP", "REGIONSUM,9": "TOTALDEMAND,SPARE", "CONSTRAINT,5": "RHS,LHS,GAP"}
    for table, names in tables.items():
        rows.append(f"I,DISPATCH,{table},SETTLEMENTDATE,REGIONID,INTERVENTION,{names},LASTCHANGED")
        for place in places:
            end = datetime(2024, 1, 15, 0, 5) + timedelta(minutes=5 * place)
            for number, (region, run) in enumerate([("NSW1", 0), ("SA1", 0), ("SA1", 1)]):
                value = place if (table, number) == ("REGIONSUM,9", 1) else -7.5 - number
                cells = f'"{end:%Y/%m/%d %T}",{region},{run},{value}{",0.5" * names.count(",")}'
                changed = end - timedelta(seconds=290 + number + place % 7)
                rows.append(f'D,DISPATCH,{table},{cells},"{changed:%Y/%m/%d %T}"')
    return [*rows, f'C,"END OF REPORT",{len(rows) + 1}']


@pytest.mark.parametrize("reports", [1, 150])
def test_typed_records_of_several_tables_and_regions(file, reports):
    path = file(
        [
            row
            for part in np.split(np.arange(150), reports)
            for row in dispatch_report(part.tolist())
        ]
    )
    with warnings.catch_warnings(action="ignore"):
        with pytest.raises(ValueError, match=r"'REGIONID' tells .*'NSW1', 'SA1'"):
            read_signal(path, "TOTALDEMAND")
        with pytest.raises(ValueError, match="--where REGIONID=SA1 --where INTERVENTION=0"):
            read_signal(path, "TOTALDEMAND", where="REGIONID=SA1")
    signal, notes = read_aloud(path, "TOTALDEMAND", where=["REGIONID=SA1", "INTERVENTION=0"])
    assert (signal.values.tolist(), signal.step_minutes) == (list(range(150)), 5)
    assert signal.stretches[0].start == datetime(2024, 1, 15, 0, 5)
    assert notes.count("left out another table") == 2


@pytest.mark.parametrize(
    ("column", "first"), [("biogas", 200), ("wind", 400), ("hydro", 600), ("imports", 700)]
)
def test_two_tables_whose_names_are_padded_unlike_their_numbers(file, column, first):
    def rows(*firsts):
        return ["\t" + "\t\t".join(str(n + hour) for n in (1, *firsts)) for hour in range(24)]

    path = file(
        [
            "01/15/24\t\t\tRenewables (MW)\t\t\t\t\t\t\t",
            "\tHour\t\tGEOTHERMAL\tBIOGAS\t\tSMALL HYDRO\tWIND TOTAL\t\t\t",
            *rows(100, 200, 300, 400),
            "\t\t\t\t",
            "\t\t\tProduction (MW)\t\t\t\t\t\t",
            "\tHour\t\tRENEWABLES\tHYDRO\t\tIMPORTS\t\t",
            *rows(500, 600, 700),
        ]
    )
    signal, _ = read_aloud(path, column)
    assert (signal.values.tolist(), signal.step_minutes) == (list(range(first, first + 24)), 60)


@pytest.mark.parametrize("between", [[], [""], ["Total,3", "", "Imports"]])
def test_a_second_table_is_never_spliced_on(file, workbook, between):
    rows = ["time,wind", "0:00,1", "1:00,2", *between, "time,imports", "2:00,50", "3:00,60"]
    for path in (file(rows), workbook(a=[row.split(",") for row in rows])):
        signal, notes = read_aloud(path, "wind")
        assert signal.values.tolist() == [1, 2]
        assert "another table ('time', 'imports')" in notes
        assert read_aloud(path, "imports")[0].values.tolist() == [50, 60]


def test_undated_tables_under_their_own_titles_stay_apart(file):
    def block(title, first):
        return [title, "Hour,MW", *(f"{hour + 1},{first + hour}" for hour in range(24))]

    with pytest.raises(ValueError, match=r"several tables.*header_line=2.*header_line=28"):
        read_signal(file(block("North", 0) + block("South", 500)), "MW")


def test_a_second_row_of_typed_headings(file):
    rows = [quoted("D", "01/15/2024", f"{hour + 1:02}", hour) for hour in range(24)]
    headings = [quoted("H", "Date", "Hour Ending", "Load"), quoted("H", "Date", "HE", "MWh")]
    signal, _ = read_aloud(file([quoted("C", "Demand"), *headings, *rows, "T,24 lines"]), "load")
    assert (signal.values.tolist(), signal.step_minutes) == (list(range(24)), 60)


def test_a_line_of_text_amid_the_data_starts_no_table(file):
    for line in ("Meter,offline", "Maintenance"):
        with pytest.raises(ValueError, match="line 4"):
            read_signal(file(["time,wind", "0:00,1", "1:00,2", line, "3:00,4"]))


def numbered(times):
    """Each time with its number in its day, from one."""
    return zip(
        times, pd.Series(times).groupby([t.date() for t in times]).cumcount() + 1, strict=True
    )


@pytest.mark.parametrize(
    ("zone", "minutes", "heading", "options"),
    [
        ("Europe/London", 30, "SETTLEMENT_PERIOD", {}),
        ("Europe/Brussels", 30, "ISP", {"timezone": "Europe/Brussels"}),
        ("Europe/Brussels", 60, "Hour", {}),
        ("America/New_York", 60, "Hour Ending", {}),
    ],
)
def test_a_year_of_periods_counted_through_the_changes(file, zone, minutes, heading, options):
    periods = enumerate(numbered(year(zone, minutes)))
    rows = [f"{t:%d-%b-%Y},{period},{place},0".upper() for place, (t, period) in periods]
    signal = read_signal(file([f"SETTLEMENT_DATE,{heading},ND,FLOW", *rows]), "ND", **options)
    assert_whole_year(signal, zone, minutes)


def test_a_year_of_hours_that_follow_the_clock_with_their_intervals(file):
    times = enumerate(year("America/New_York", 30))
    rows = [f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 30 + 1},{place}" for place, t in times]
    path = file(["Delivery Date,Delivery Hour,Delivery Interval,MW", *rows])
    assert_whole_year(read_signal(path), "America/New_York", 30)


def test_a_year_of_hours_without_minutes(file):
    def spelled(t):
        half = "a.m." if t.hour < 12 else "p.m."
        return f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12} {half} {t.tzname()}"

    rows = [f'XX,"{spelled(t)}",{place}' for place, t in enumerate(year("America/New_York"))]
    path = file([quoted("Region Code", "Timestamp (Hour Ending)", "Demand (MWh)"), *rows])
    assert_whole_year(read_signal(path), "America/New_York")


@pytest.mark.parametrize("closing", [None, time(0), timedelta(1)])
def test_times_down_and_days_across(workbook, closing):
    def month(first, days):
        rows = [[time(h), *(24 * day + h for day in days)] for h in range(24)]
        dates = [first + timedelta(day) for day in days]
        return [["Signal"], [None, *dates], *rows, *[[closing, *days]] * (closing is not None)]

    first = datetime(2024, 1, 29)
    path = workbook(January=month(first, range(3)), February=month(first, range(3, 7)))
    signal, notes = read_aloud(path)
    assert (signal.values.tolist(), signal.stretches[0].start) == (list(range(168)), first)
    assert ("next day's first" in notes) == (closing is not None)
    assert read_aloud(path, "01-30")[0].values[:24].tolist() == list(range(24, 48))


@pytest.mark.parametrize("spelling", ["HE{}", "{}:00"])
def test_days_down_and_hours_across(file, spelling):
    header = ["Date", "Zone", *(spelling.format(hour) for hour in range(1, 25))]
    rows = [
        [f"2024-01-{15 + day}", zone, *(str(sign * (24 * day + hour)) for hour in range(24))]
        for day in range(3)
        for zone, sign in (("A", -1), ("B", 1))
    ]
    signal = read_signal(file(map(",".join, [header, *rows])), where={"Zone": "B"})
    assert (signal.values.tolist(), signal.step_minutes) == (list(range(72)), 60)


def test_numbered_hours_down_and_named_series_down(file):
    rows = [f"{hour + 1},{hour},{hour + 24}" for hour in range(24)]
    assert read_signal(file(["Hour,2024-01-15,2024-01-16", *rows])).values.tolist() == [*range(48)]
    path = file(["Series,0:00,1:00,2:00", "Forecast,5,5,5", "Demand,1,2,3"])
    with pytest.raises(ValueError, match="--where Series=Forecast"):
        read_signal(path)
    assert read_signal(path, where={"Series": "Demand"}).values.tolist() == [1, 2, 3]


@pytest.mark.parametrize("epoch", [datetime(1899, 12, 30), datetime(1904, 1, 1)])
def test_midnight_that_closes_a_day(tmp_path, file, epoch):
    book = openpyxl.Workbook()
    book.epoch, rows = epoch, ["Date,Time,MW"]
    book.active.append(rows[0].split(","))
    for place in range(72):
        day, hour = datetime(2024, 1, 15 + place // 24), place % 24 + 1
        book.active.append([day, hour / 24, place])
        book.active.cell(place + 2, 2).number_format = "h:mm"
        rows.append(f"{day:%F},{hour % 24}:00,{place}")  # as a spreadsheet shows and exports it
    book.save(tmp_path / "book.xlsx")
    for path in (tmp_path / "book.xlsx", file(rows), file([rows[0], *rows[:0:-1]], "newest.csv")):
        assert read_signal(path).values.tolist() == list(range(72))


POINTS = [{"start": f"2025-01-15T00:0{i}", "power": {"in": f"{i + 1}.000"}} for i in range(4)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(POINTS),
        "\ufeff" + json.dumps({"total": 4, "fields": [{"id": "start"}], "rows": POINTS}, indent=1),
        "\n".join(map(json.dumps, POINTS)),
        json.dumps({"Series": [{"Period": [{"Points": POINTS[:2]}, {"Points": POINTS[2:]}]}]}),
        json.dumps({"minutely": {"time": [p["start"] for p in POINTS], "in": [1, 2, 3, 4]}}),
    ],
)
def test_json_however_nested(file, text):
    signal, _ = read_aloud(file(text, "data.json"))
    assert (signal.values.tolist(), signal.step_minutes) == ([1, 2, 3, 4], 1)


def test_json_series_are_told_apart_by_the_objects_around_them(file):
    other = [{**point, "power": {"in": None if i else 9}} for i, point in enumerate(POINTS)]
    series = [{"name": "Gas", "data": other}, {"name": "Wind", "data": POINTS}]
    path = file(json.dumps({"series": series}))
    with pytest.raises(ValueError, match="--where name=Gas"):
        read_signal(path)
    assert read_signal(path, where={"name": "wind"}).values.tolist() == [1, 2, 3, 4]


def test_json_units_that_are_kept_apart_join_their_names(file):
    hourly = {"time": ["2024-01-15T00:00", "2024-01-15T01:00"], "air": [50, 51]}
    path = file(json.dumps({"hourly_units": {"air": "°F"}, "hourly": hourly}))
    assert read_signal(path).column == "hourly.air (°F)"


def test_parquet_keeps_its_index_and_zone(tmp_path):
    pytest.importorskip("pyarrow")
    index = pd.DatetimeIndex(year("Europe/Brussels"))
    pd.DataFrame({"zone": "A", "MW": range(len(index))}, index).to_parquet(tmp_path / "a.parquet")
    assert_whole_year(read_signal(tmp_path / "a.parquet"), "Europe/Brussels")


def test_the_running_mean_sees_only_the_past_of_its_own_stretch():
    index = pd.to_datetime([f"2024-01-{day} {hour}:00" for day in (15, 20) for hour in range(4)])
    series = pd.Series([10, 20, 60, 40, 100, 104, 105, 121], index)
    signal = read_signal(series, minus_mean_hours=3)
    assert signal.values.tolist() == [0, 5, 30, 0, 0, 2, 2, 11]
    with pytest.raises(ValueError, match="under two samples"):
        read_signal(series, minus_mean_hours=1)


def test_only_a_signal_of_one_sign_is_warned_of():
    note_if_one_signed(Signal([-1, np.nan, 5]))
    for values in ([0, 3, np.nan], [-2, -1]):
        with pytest.warns(UserWarning, match="never changes sign"):
            note_if_one_signed(Signal(values))


def test_a_signal_records_what_was_done_to_it(file):
    rows = [
        f"{h}:00,{zone},{h + 1},{'Long' if h % 2 else 'Short'}" for h in range(4) for zone in "AB"
    ]
    path = file(["time,Zone,Volume (MW),State", *rows])
    signal, _ = read_aloud(path, "vol", flip=True, where={"zone": "b"}, minus_mean_hours="2")
    assert signal.column == (
        "Volume (MW) where Zone is B, negative where State is Short, "
        "less its mean over the past 2 h, sign flipped"
    )
    again = read_signal(path, **json.loads(json.dumps(signal.treatment)))
    assert again.values.tolist() == signal.values.tolist() == [0, -1.5, 2.5, -3.5]
    del signal.treatment  # as the first release pickled it
    assert dict(pickle.loads(pickle.dumps(signal)).treatment) == {}


@pytest.mark.parametrize("local", [False, True])
def test_times_written_to_the_hour(file, local):
    times = pd.date_range("2024-11-02", periods=60, freq="h", tz="America/New_York")
    texts = [
        f"{t:%Y-%m-%dT%H%z}"[:16] if local else f"{t.tz_convert(None):%Y-%m-%dT%H}" for t in times
    ]
    signal = read_signal(file(["period,value", *(f"{t},{k}" for k, t in enumerate(texts))]))
    np.testing.assert_array_equal(signal.values, np.arange(60))
    start = datetime(2024, 11, 2, 0 if local else 4)
    assert (signal.step_minutes, signal.stretches[0].start) == (60, start)


def test_times_across_that_end_at_the_next_midnight(file):
    rows = ["Series,00:00,06:00,12:00,18:00,00:00", "Forecast,9,9,9,9,9", "Demand,0,1,2,3,4"]
    signal, notes = read_aloud(file(rows), where={"Series": "Demand"})
    assert (signal.values.tolist(), signal.step_minutes) == ([0, 1, 2, 3], 360)
    assert "the next day's first" in notes
