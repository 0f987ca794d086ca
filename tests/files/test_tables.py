"""One signal saved in many ways gives one result, or a message that settles the matter."""

import csv
import gc
import gzip
import json
import re
import zipfile
from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flexenv import read_signal
from flexenv.files.tables import sources, table

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = """\
Time,Up,Down,État
2024-03-13 10:00,1234.5,1,ok
2024-03-13 10:05,-2.25,2,ok
2024-03-13 10:10,7,3,ok
2024-03-13 10:15,0.125,4,ok
"""
UP = [1234.5, -2.25, 7, 0.125]
HEADER, *ROWS = CLEAN.splitlines()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
TIMES = [datetime(2024, 3, 13, 10, minute) for minute in range(0, 20, 5)]


def timed(*cells, separator=";"):
    return [f"{moment}{separator}{cell}" for moment, cell in zip(TIMES, cells, strict=False)]


SAME = {
    "clean": CLEAN,
    "byte-order mark": "\ufeff" + CLEAN,
    "old line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", " "),
    "aligned": CLEAN.replace(",", "    ").replace("Down", "Down regulation"),
    "quoted": re.sub("([^,\n]+)", r'"\1"', CLEAN),
    "padded": CLEAN.replace(",", " , "),
    "separator line": "sep=;\n" + EUROPEAN,
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "typographic minus": CLEAN.replace("-2.25", "−2.25"),
    "accountant's minus": CLEAN.replace("-2.25", "(2.25)"),
    "titles": "Report 7; of 2024\nExported,2024-04-01\nRows,4\n\n" + CLEAN,
    "group names": ",Reserves,,\n" + CLEAN,
    "units": CLEAN.replace("État\n", "État\n,MW,MW,\n"),
    "dashes for units": CLEAN.replace("État\n", "État\n,-,-,\n"),
    "degrees": CLEAN.replace("État\n", "État\n,°F,kWh/°C,\n"),
    "empty rows": CLEAN.replace("1,ok\n", "1,ok\n\n  \n,,,\n") + ",,,\n",
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "header again": CLEAN.replace("2,ok\n", f"2,ok\n{HEADER}\n"),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "time last": "\n".join(",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    "a status like a total": CLEAN.replace("ok", "Average"),
    "line break in a cell": CLEAN.replace("1,ok", '1,"o\nk"'),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_an_ordinary_file_reads_like_a_clean_one(file, text):
    signal = read_signal(file(text), " uP ")
    assert (signal.values.tolist(), signal.step_minutes) == (UP, 5)
    assert signal.stretches[0].start == TIMES[0]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(file, encoding):
    assert read_signal(file(CLEAN, encoding=encoding), "up").values.tolist() == UP


def test_a_code_page_is_assumed_aloud_and_can_be_named(file):
    with pytest.warns(UserWarning, match="line 1.*Windows-1252.*--read encoding="):
        assert (
            read_signal(file(CLEAN.replace("Up", "Élan"), encoding="cp1252"), "élan").values[2] == 7
        )
    russian = file(CLEAN.replace("État", "x").replace("Up", "Вверх"), encoding="cp1251")
    assert read_signal(russian, "вверх", encoding="cp1251").values.tolist() == UP


def test_a_footer_is_left_out_aloud(file):
    with pytest.warns(UserWarning, match="line 6: left out the footer"):
        signal = read_signal(file(CLEAN + "Total,1239.375,10,\nSource: a meter\n"), "up")
    assert signal.values.tolist() == UP


@pytest.mark.parametrize(
    ("cells", "point", "comma"),
    [(("1,234", "7"), 1234, 1.234), (("1.234", "7"), 1.234, 1234)],
)
def test_an_open_decimal_mark_is_asked_for(file, cells, point, comma):
    path = file(timed(*cells))
    with pytest.raises(ValueError, match=r"line 1.*--read decimal=point.*--read decimal=comma"):
        read_signal(path)
    assert read_signal(path, decimal="point").values[0] == point
    assert read_signal(path, decimal=",").values[0] == comma


def test_three_decimals_throughout_are_taken_as_such_aloud(file):
    with pytest.warns(UserWarning, match="--read decimal=comma"):
        assert read_signal(file(timed("1.234", "7.000", separator="\t"))).values[1] == 7
    assert read_signal(file(timed("1.234", "7", separator=","))).values[0] == 1.234


def test_the_decimal_mark_is_decided_by_later_chunks_and_other_columns(file, monkeypatch):
    monkeypatch.setattr(table, "_CHUNK_CELLS", 1)
    assert read_signal(file(timed("1.234", "7", "8", "0,5"))).values.tolist() == [1234, 7, 8, 0.5]
    assert read_signal(file(timed("1.234;0,5", "7;1")), "column 2").values.tolist() == [1234, 7]


@given(
    st.lists(st.floats(-1e7, 1e7).map(lambda x: round(x, 2)), min_size=2, max_size=4),
    st.sampled_from([",.", ".,", " ,", "'.", "\xa0,"]),
    st.sampled_from(";\t|"),
)
def test_numbers_in_any_locale(tmp_path_factory, values, marks, separator):
    path = tmp_path_factory.getbasetemp() / "locale.txt"
    cells = [f"{value:,.2f}".translate(str.maketrans(",.", marks)) for value in values]
    path.write_text("\n".join(timed(*cells, separator=separator)), encoding="utf-8")
    assert read_signal(path).values.tolist() == values


@pytest.mark.parametrize("mark", ["", "NaN", "n/a", "-", "#N/A", "#DIV/0!", "null"])
def test_missing_value_marks(file, mark):
    with pytest.warns(UserWarning, match="1 missing sample in 1 gap filled"):
        assert read_signal(file(timed(1, mark, 3))).values.tolist() == [1, 2, 3]


def test_a_number_that_may_stand_for_no_value(file):
    path = file(timed(1, -9999, 3))
    with pytest.raises(ValueError, match=r"line 2.*--read missing=-9999"):
        read_signal(path)
    with pytest.warns(UserWarning, match="filled"):
        assert read_signal(path, missing=-9999).values[1] == 2
    assert read_signal(path, missing="none").values[1] == -9999


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("2024-03-13 10:05,-2,25,2,ok", "this row has 5"),
        ("2024-03-13 10:05,2,ok", "this row has 3"),
        (",2024-03-13 10:05,-2.25,2", "not a finite number"),
        ("2024-02-30 10:05,-2.25,2,ok", "not a possible date"),
        ("2024-03-13 25:05,-2.25,2,ok", "not a possible time"),
        ("2024-03-13 10:65,-2.25,2,ok", "not a possible time"),
        ("10:05,-2.25,2,ok", "date is missing"),
        (",-2.25,2,ok", "time is missing"),
        ("2024-03-13 10:05,about 2,2,ok", "'about 2' in column 'Up'"),
        ("2024-03-13 10:05,inf,2,ok", "not a finite number"),
        ('2024-03-13 10:05,"2,5",2,ok', "decimal comma"),
    ],
)
def test_a_bad_row_is_reported_by_line_and_can_be_left_out(file, row, problem):
    path = file(['"A title on', 'two lines"', "", HEADER, ROWS[0], row, *ROWS[2:]])
    with pytest.raises(ValueError, match=f"line 6: .*{problem}.*--read bad_rows=skip"):
        read_signal(path, "up")
    with pytest.warns(UserWarning) as notes:
        signal = read_signal(path, "up", bad_rows="skip")
    assert "(line 6)" in str(notes[0].message)
    assert signal.values.tolist() == [1234.5, 620.75, 7, 0.125]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,value", *timed("1,5", "2,5", separator=",")], "line 2: .* has 3"),
        (["t,x,note", *timed("1,", "2,a", "3,5,", "4,b", separator=",")], "line 4: .* has 4"),
        ([HEADER, ROWS[0], ROWS[1].replace("ok", '"ok'), *ROWS[2:]], "line 3: a quotation mark"),
        ([HEADER], "no rows of numbers"),
        (["time;value", *timed("", "")], "no column of numbers"),
        ("", "is empty"),
        ("1;2;3", "a single row"),
        ('{"a": [1,2,3]}', "JSON without a list of records"),
        ('[{"a": 1}, {"a"', "not valid JSON"),
        ("PAR1, and no more", "Parquet|pyarrow"),
        (["Title", "time;2024", *timed(1, 2, 3)], "--read header_line=2"),
        ("\x01\x02\x03" * 50, "is not text"),
    ],
)
def test_files_that_cannot_be_read(file, lines, message):
    with pytest.raises((ValueError, ImportError), match=message):
        read_signal(file(lines))
    assert gc.isenabled()


NAMES = st.sampled_from(["load_mw", "Load (MW)", "x", "up, net", "a;b", "État", "value 2", "0"])
COLUMNS = st.one_of(
    st.lists(cells, min_size=6, max_size=6)
    for cells in (
        st.integers(0, 998),
        st.integers(-998, 9998),
        st.integers(-998_000, 998_000).map(lambda number: number / 1000),
        st.floats(-998, 998),
        st.floats(1e6, 1e18),
    )
)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(
    st.dictionaries(NAMES, COLUMNS, min_size=1, max_size=3),
    st.integers(2, 6),
    st.sampled_from([None, "time", "Start"]),
    st.sampled_from(["250ms", "2s", "5min", "1h", "1D"]),
    st.sampled_from([None, "UTC", "America/Denver"]),
    st.sampled_from(["csv", "quoted", "tab", "semicolon", "reset", "labelled", "json"]),
)
def test_what_pandas_writes_reads_back_exactly(
    tmp_path_factory, columns, rows, index, step, zone, form
):
    times = pd.date_range("2024-01-13", periods=6, freq=step, tz=zone, name=index)
    frame = pd.DataFrame(columns, times)[:rows]
    path = tmp_path_factory.getbasetemp() / "pandas.txt"
    texts = {
        "csv": frame.to_csv,
        "quoted": lambda: frame.to_csv(quoting=csv.QUOTE_ALL),
        "tab": lambda: frame.to_csv(sep="\t"),
        "semicolon": lambda: frame.to_csv(sep=";", decimal=","),
        "reset": frame.reset_index().to_csv,
        "labelled": frame.assign(zone="North East").to_csv,
        "json": lambda: json.dumps(frame.reset_index().to_dict("records"), default=str),
    }
    path.write_text(texts[form](), encoding="utf-8")
    open_mark = {"tab": {"decimal": "."}, "semicolon": {"decimal": ","}}.get(form, {})
    for name in frame:
        signal = read_signal(path, name if len(columns) > 1 else None, **open_mark)
        assert signal.values.tolist() == frame[name].tolist()
        assert signal.step_minutes == pytest.approx((times[1] - times[0]).total_seconds() / 60)
        assert signal.stretches[0].start == datetime(2024, 1, 13)


def test_choosing_columns(file):
    path = file(["t;Up (MW);Up price;Down (MW)", *timed("5;40;1", "7;41;4")])
    assert read_signal(path, "up").values.tolist() == [5, 7]
    assert read_signal(path, "up", minus="dow").values.tolist() == [4, 3]
    assert read_signal(path, "PRICE", flip=True).values.tolist() == [-40, -41]
    with pytest.raises(ValueError, match=r"'Up \(MW\)', 'Up price', 'Down \(MW\)'.*--column"):
        read_signal(path)
    with pytest.raises(ValueError, match=r"fits several names.*'Up \(MW\)', 'Down \(MW\)'"):
        read_signal(path, "mw")
    with pytest.raises(ValueError, match=r"'left' is not there.*'Up price'"):
        read_signal(path, "left")


def test_a_column_that_begins_late_is_still_a_candidate(file):
    times = pd.date_range("2024-01-01", periods=400, freq="5min")
    lines = [f"{moment},{'' if row < 350 else 1},2," for row, moment in enumerate(times)]
    with pytest.raises(ValueError, match="numbers: 'up', 'down';"):
        read_signal(file(["time,up,down,comment", *lines]))


def test_wind_minus_basepoint_is_the_default_where_both_are_given(workbook):
    header = ["Date/Time (UTC)", "TOTAL WIND GENERATION BASEPOINT", "TOTAL WIND GENERATION", "LOAD"]
    rows = [[moment, 10, wind, 99] for moment, wind in zip(TIMES, [11, 12, 9, 10], strict=True)]
    assert read_signal(workbook(Data=[["Title"], header, *rows])).values.tolist() == [1, 2, -1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2\n3\n",
        "power\n1,5\n-2\n3\n",
        "1,5\n-2\n3",
        "1.5\n\n-2\n\n3\n\n",
        ",0\n0,1.5\n1,-2\n2,3\n",
        "t,power\n0,1.5\n10,-2\n20,3\n",
    ],
)
def test_a_bare_column(file, text):
    signal = read_signal(file(text), step_minutes=0.5)
    assert (signal.values.tolist(), signal.step_minutes) == ([1.5, -2, 3], 0.5)


def test_a_bare_column_says_what_it_assumes(file):
    with pytest.warns(UserWarning) as notes:
        assert read_signal(file("1\n2\n\n4\n")).values.tolist() == [1, 2, 3, 4]
    assert "--read step_minutes" in str(notes[0].message)
    with pytest.raises(ValueError, match="one number or two"):
        read_signal(file("1,5\n2,5\n"))
    assert read_signal(file("1,5\n2,5\n"), decimal="comma", step_minutes=5).values[1] == 2.5


def test_the_header_line_can_be_named(file):
    path = file("2024\n1\n2\n")
    assert read_signal(path, "2024", header_line=1, step_minutes=5).values.tolist() == [1, 2]


def test_sheets_are_joined_and_stored_numbers_are_never_ambiguous(workbook):
    rows = [[moment.date(), moment.time(), 1.125 + row] for row, moment in enumerate(TIMES)]
    header = ["Date", "Time", "MW"]
    path = workbook(
        late=[header, *rows[2:]],
        early=[["Title"], [], header, *rows[:2]],
        hidden=[header, [TIMES[0].date(), time(10), 99]],
        about=[["Made by a meter"]],
    )
    assert read_signal(path, decimal="comma").values.tolist() == [1.125, 2.125, 3.125, 4.125]
    assert read_signal(path, sheet="LATE").values.tolist() == [3.125, 4.125]


def test_sheets_that_disagree_are_not_joined(workbook):
    sheets = {name: [["t", "MW"], *([t, mw] for t in TIMES)] for name, mw in (("a", 1), ("b", 2))}
    with pytest.raises(ValueError, match=r"sheet 'b', row 2.*sheet 'a', row 2.*--read sheet="):
        read_signal(workbook(**sheets))


def test_elapsed_time_in_a_workbook(workbook):
    rows = [[timedelta(hours=hours), hours] for hours in (23, 24, 25)]
    assert read_signal(workbook(a=rows)).step_minutes == 60


def test_a_file_is_known_by_its_content(workbook, file, tmp_path):
    path = workbook(a=[[moment, 1] for moment in TIMES])
    assert len(read_signal(path.rename(path.with_suffix(".csv")))) == 4
    assert len(read_signal(file(CLEAN, "text.xls"), "up")) == 4
    (tmp_path / "cut.xlsx").write_bytes(path.with_suffix(".csv").read_bytes()[:900])
    (tmp_path / "cut.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(900))
    (tmp_path / "cut.gz").write_bytes(gzip.compress(CLEAN.encode())[:-9])
    refusals = dict.fromkeys(["cut.xlsx", "cut.xls", "cut.gz"], "damaged")
    for name, message in {**refusals, "": "folder", "absent.csv": "no file"}.items():
        with pytest.raises((ValueError, FileNotFoundError), match=message):
            read_signal(tmp_path / name)


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_a_packed_file_is_held_to_the_limit_as_it_unpacks(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"data.csv.{suffix}"
    pd.DataFrame({"up": UP * 500}).to_csv(path, index=False)
    assert read_signal(path, step_minutes=5).values.tolist() == UP * 500
    monkeypatch.setattr(sources, "MAX_FILE_BYTES", 2 * path.stat().st_size)
    with pytest.raises(ValueError, match="unpacks to a size over the limit"):
        read_signal(path)


def test_the_files_of_an_archive_are_joined_like_sheets(tmp_path, workbook):
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        archive.writestr("days/early.csv", "\n".join([HEADER, *ROWS[:2]]))
        archive.writestr("days/late.csv.gz", gzip.compress(f"{HEADER}\n{ROWS[2]}".encode()))
        archive.write(workbook(a=[HEADER.split(","), ROWS[3].split(",")]), "last.xlsx")
        archive.writestr("__MACOSX/._early.csv", bytes(range(30)))
        archive.writestr("readme.txt", "Powers are in MW.")
    assert read_signal(tmp_path / "month.zip", "up").values.tolist() == UP
    assert read_signal(tmp_path / "month.zip", "up", sheet="early").values.tolist() == UP[:2]


def test_arrays(tmp_path):
    np.save(tmp_path / "one.npy", np.array([[1], [2], [3]], np.int16))
    np.save(tmp_path / "two.npy", np.array([[1, 4.125], [2, 5], [7, 6]]))
    np.save(tmp_path / "objects.npy", np.array([{}], object))
    assert read_signal(tmp_path / "one.npy", step_minutes=1).values.tolist() == [1, 2, 3]
    assert read_signal(tmp_path / "two.npy", "column 2", step_minutes=1).values[0] == 4.125
    assert read_signal([1, 2.5], step_minutes=1).values.tolist() == [1, 2.5]
    with pytest.raises(ValueError, match="several columns"):
        read_signal(tmp_path / "two.npy")
    with pytest.raises(ValueError, match="Python objects"):
        read_signal(tmp_path / "objects.npy")


def test_pandas_objects_are_read_and_left_unchanged():
    series = pd.Series(UP, pd.DatetimeIndex(TIMES), name="up")
    forms = [
        series,
        series[::-1],
        series.astype("Float64"),
        series.tz_localize("Asia/Kolkata"),
        series.to_period("5min"),
        series.set_axis(series.index - series.index[0]),
        series.set_axis(series.index.astype(str)),
        series.reset_index(),
        [series[2:], series[:2]],
    ]
    for form in forms:
        signal = read_signal(form, flip=True)
        assert ((-signal.values).tolist(), signal.step_minutes) == (UP, 5)
    assert series.tolist() == UP


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seperator": ";"}, "unknown option.*separator"),
        ({"decimal": "dot"}, "point, comma"),
        ({"encoding": "klingon"}, "unknown encoding"),
        ({"timezone": "Europe"}, "unknown timezone"),
        ({"step_minutes": "soon"}, "step_minutes must be"),
        ({"time_format": "%Q"}, "time_format"),
        ({"flip": "no"}, "flip must be"),
        ({"minus": "up"}, "name two columns"),
    ],
)
def test_bad_options(file, options, message):
    with pytest.raises(ValueError, match=message):
        read_signal(file(CLEAN), "up", **options)


def test_limits_are_checked_before_reading(file, workbook, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(sources.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="over the limit of 2,000,000,000"):
        read_signal(tmp_path / "huge.csv")
    with pytest.raises(ValueError, match="over the limit of 30,000,000"):
        read_signal(np.broadcast_to(0.0, sources.MAX_ROWS + 1))
    with pytest.raises(ValueError, match="with its absent rows"):
        read_signal(file(["0:00:00.001,1", "0:00:00.002,1", "0:00:00.003,1", "11:00:00,1"]))
    monkeypatch.setattr(sources, "MAX_ROWS", 7)
    with pytest.raises(ValueError, match="10 rows, over the limit of 7"):
        read_signal([file(CLEAN), file(CLEAN, "more.csv")])
    monkeypatch.setattr(sources, "MAX_HELD_BYTES", 1000)
    with pytest.raises(ValueError, match="unpacks to"):
        read_signal(workbook(a=[[1], [2]]))
