"""Outdoor temperatures from EPW files, tables and pandas objects."""

import gzip
import warnings
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

from flexenv.files.weather import read_weather

pytestmark = pytest.mark.filterwarnings("error")

HOURS = pd.date_range("2021-07-01", periods=4, freq="h")


def epw(records, per_hour=1):
    """The text of an EPW file with these (year, month, day, hour, minute, °C)."""
    head = ["LOCATION,Nowhere,-,-,Invented,0,50.0,4.0,1.0,10", 'COMMENTS 1,"Made up, by hand"']
    rows = [",".join(map(str, [*row[:5], "?9?9", row[5], -40.5, *[0] * 27])) for row in records]
    return "\n".join([*head, f"DATA PERIODS,1,{per_hour},Data,Sunday, 1/ 1,12/31", *rows]) + "\n"


def day(year, month, number, celsius):
    return [(year, month, number, hour, 60, celsius + hour / 4) for hour in range(1, 25)]


TYPICAL = epw(day(1996, 2, 28, 0) + day(1988, 3, 1, 6))


@pytest.mark.parametrize("text", [TYPICAL, TYPICAL.replace(",", ";").replace(".", ",")])
def test_the_months_of_a_typical_year_are_joined(file, text):
    weather = read_weather(file(text, "site.epw"))
    assert weather.values.tolist() == (np.arange(1, 49) / 4).tolist()
    ((start, end),) = [(stretch.start, stretch.end) for stretch in weather.stretches]
    assert (start, end) == (datetime(1900, 2, 28), datetime(1900, 3, 1, 23))


def test_an_actual_year_keeps_its_dates(file):
    weather = read_weather(file(epw(day(2020, 12, 31, 0) + day(2021, 1, 1, 6))))
    assert (len(weather), weather.stretches[0].start) == (48, datetime(2020, 12, 31))


def test_a_typical_year_in_a_table_keeps_its_leap_day():
    days = ("2004-01-31", "1996-02-01"), ("1996-02-29", "2011-03-01")
    for pair, start in zip(days, (datetime(1900, 1, 31), datetime(1904, 2, 29)), strict=True):
        times = np.concatenate([pd.date_range(first, periods=24, freq="h") for first in pair])
        weather = read_weather(pd.Series(np.arange(48) / 2, times))
        assert [stretch.start for stretch in weather.stretches] == [start]
        assert weather.values.tolist() == (np.arange(48) / 2).tolist()


def test_a_typical_year_in_utc_takes_the_zones_winter_time():
    times = np.concatenate(
        [pd.date_range(day, periods=24, freq="h") for day in ("2016-06-30", "2007-07-01")]
    )
    weather = read_weather(
        pd.Series(20, pd.DatetimeIndex(times, tz="UTC")), timezone="Europe/Paris"
    )
    assert [stretch.start for stretch in weather.stretches] == [datetime(1900, 6, 30, 1)]


def test_missing_hours_are_filled_up_to_three(file):
    records = day(2020, 6, 1, 0)
    for hour in (2, 3, 4, 10, 11, 12, 13):
        records[hour] = (*records[hour][:5], 99.9)
    with pytest.warns(UserWarning, match="3 missing .* filled linearly; 4 missing .* unfilled"):
        values = read_weather(file(epw(records))).values
    assert values[:6].tolist() == [0.25, 0.5, 0.75, 1, 1.25, 1.5]
    assert np.flatnonzero(np.isnan(values)).tolist() == [10, 11, 12, 13]


def test_records_within_the_hour(file):
    records = [(2020, 6, 1, 1 + i // 4, (15 * i + 15) % 60, i) for i in range(8)]
    weather = read_weather(file(epw(records, per_hour=4)))
    assert (weather.step_minutes, weather.values.tolist()) == (15, list(range(8)))


def test_an_archive_is_searched_for_its_epw(tmp_path):
    with zipfile.ZipFile(tmp_path / "site.zip", "w") as archive:
        archive.writestr("site.stat", "Statistics\n1,2\n3,4\n")
        archive.writestr("site.epw", TYPICAL)
    (tmp_path / "site.gz").write_bytes(gzip.compress(TYPICAL.encode()))
    assert [len(read_weather(tmp_path / name)) for name in ("site.zip", "site.gz")] == [48, 48]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1996,2,28,2,", "1996,2,30,2,", "line 5: .* not a possible date"),
        ("1996,2,28,2,", "1996,2,28,25,", "line 5: .* not a possible time"),
        ("?9?9,0.5,", "?9?9,warm,", "line 5: 'warm' in column 'dry bulb"),
        ("?9?9,0.5,", "0.5,", "line 5: .*this row has 34"),
    ],
)
def test_faults_of_an_epw_file_are_named(file, old, new, message):
    with pytest.raises(ValueError, match=message):
        read_weather(file(TYPICAL.replace(old, new)))


@pytest.mark.parametrize(
    "columns",
    [
        {"Dew Point Temp (°C)": 3, "Temp (°C)": 20, "Rel Hum (%)": 50},
        {"dwpf": 40, "tmpf": 68, "relh": 50},
        {"temp_f": 68.4, "temp_c": 20},
        {"HourlyWetBulbTemperature": 15, "HourlyDryBulbTemperature (deg F)": 68},
        {"Indoor temperature": 22, "Outdoor temperature [K]": 293.15, "Tank temp": 50},
        {"temperature_2m (°C)": 20, "apparent_temperature (°C)": 23, "wind": 3},
        {"T2m": 20, "RH": 50},
        {"value": 20},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_the_heading_shows_the_column_and_its_unit(file, columns):
    frame = pd.DataFrame(columns, HOURS.rename("time"), dtype=float)
    for source in (frame, file(frame.to_csv())):
        assert read_weather(source).values == pytest.approx([20] * 4)


def test_two_places_need_a_choice():
    frame = pd.DataFrame({"Temp Ghent": 18, "Temp Lille": 20}, HOURS)
    with pytest.raises(ValueError, match=r"--read weather\.column='Temp Ghent'"):
        read_weather(frame)
    assert read_weather(frame, "lille").values[0] == 20


@pytest.mark.parametrize(
    ("values", "message", "option", "first"),
    [
        ([50, 59, 68, 77], "line 3: 59 °C .* like °F", {"unit": "F"}, 10),
        ([41, 45, 50, 48], "line 2: 41 °C .* like °F.* unit='C'", {"unit": "°F"}, 5),
        ([283.15, 285, 290, 288], "line 2: 283.15 °C .* like K", {"unit": "kelvin"}, 10),
        ([10, 12, 14, 99.9], "line 5: 99.9 °C .* missing='99.9'", {"missing": "99.9"}, 10),
    ],
)
def test_a_wrong_unit_is_refused_with_a_remedy_that_works(file, values, message, option, first):
    path = file(pd.Series(values, HOURS, float, name="temperature").to_csv())
    with pytest.raises(ValueError, match=message):
        read_weather(path)
    with warnings.catch_warnings(action="ignore"):
        assert read_weather(path, **option).values[0] == pytest.approx(first)


def test_a_file_that_could_be_in_either_unit_gets_a_note(file):
    frost = pd.Series([28.5, 30, 33, 31], HOURS, name="temperature")
    with pytest.warns(UserWarning, match="names no unit.*weather.unit=F"):
        read_weather(file(frost.to_csv()))


def test_utc_becomes_local_time(file):
    path = file(pd.Series(20.0, HOURS.rename("time (UTC)"), name="temperature").to_csv())
    (stretch,) = read_weather(path).stretches
    assert (stretch.start, stretch.utc_offset) == (datetime(2021, 7, 1), 0)
    weather = read_weather(path, timezone="America/Phoenix")
    assert weather.stretches[0].start == datetime(2021, 6, 30, 17)


def test_tucson(data):
    weather = read_weather(data / "USA_AZ_Tucson_TMY3.epw")
    assert (len(weather), weather.step_minutes, len(weather.stretches)) == (8760, 60, 1)
    assert weather.values[[0, -1]].tolist() == [5.6, 16.0]
    assert weather.values.mean() == pytest.approx(21.706, abs=5e-4)
