"""Charging sessions from logs and DataFrames."""

import io
import json
from datetime import datetime

import pandas as pd
import pytest

from flexenv.files.sessions import read_sessions

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = """\
charger,arrival,departure,energy
A10,2024-05-13 08:30,2024-05-13 17:00,12.5
A2,2024-05-13 19:00,2024-05-14 07:15,30
A10,2024-05-14 09:00,2024-05-14 11:00,14
"""
ROWS = [(1, 8.5, 17, 12.5), (0, 19, 31.25, 30), (1, 33, 35, 14)]


def rows(sessions):
    columns = sessions.charger, sessions.arrival, sessions.departure, sessions.energy
    return list(zip(*(column.tolist() for column in columns), strict=True))


def respelled(header, line):
    """The clean log under another header, with each row through a format string."""
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["arrival", "departure"])
    lines = [
        line.format(
            c=c, a=a, d=d, e=e, wh=1000 * e, ua=a - pd.Timedelta("2h"), ud=d - pd.Timedelta("2h")
        )
        for c, a, d, e in frame.itertuples(index=False)
    ]
    return "\n".join([header, *lines]) + "\n"


SAME = {
    "clean": CLEAN,
    "european": CLEAN.replace(",", ";").replace(".", ","),
    "titles and other headings": "From,2024-05-01,To,2024-06-01\n\n"
    + respelled("Station ID,Plug-in time,Plug-out time,Energy (Wh)", "{c},{a},{d},{wh}"),
    "dates apart from times": respelled(
        "CP ID,Start Date,Start Time,End Date,End Time,Total kWh,Site",
        "{c},{a:%d/%m/%Y},{a:%H:%M},{d:%d/%m/%Y},{d:%H:%M},{e},Depot",
    ),
    "one date": respelled("Date,Charger,Start,End,kWh", "{a:%d.%m.%Y},{c},{a:%H:%M},{d:%H:%M},{e}"),
    "ChargePoint": respelled(
        "Station Name,Start Date,Start Time Zone,End Date,Transaction Date (Pacific Time),"
        "Charging Time (hh:mm:ss),Energy (kWh),Port Type,EVSE ID,Ended By",
        "{c},{a:%m/%d/%Y %H:%M},PDT,{d:%m/%d/%Y %H:%M},{d},1:00:00,{e},Level 2,,Customer",
    ),
    "ACN's own export": respelled(
        "connectionTime,disconnectTime,doneChargingTime,kWhDelivered,stationID,timezone",
        '"{ua:%a, %d %b %Y %T} GMT","{ud:%a, %d %b %Y %T} GMT",{ua},{e},{c},Europe/Paris',
    ),
    "offsets": respelled("charger,start,end,kWh", "{c},{a}-07:00,{d}-07:00,{e}"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_a_log_in_local_clock_time(file, text):
    log = read_sessions(file(text), power=11)
    assert (rows(log), log.names, log.origin) == (ROWS, ("A2", "A10"), datetime(2024, 5, 13))
    assert log.power.tolist() == [11, 11]


def test_timestamps_in_a_frame_and_a_workbook(workbook):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["arrival", "departure"])
    book = workbook(notes=[["Year", 2024]], log=[list(frame), *frame.to_numpy().tolist()])
    for source in (frame, frame.set_index("arrival"), book):
        assert rows(read_sessions(source, power=11)) == ROWS


def test_records_in_json_may_hold_lists_of_their_own(file):
    records = pd.read_csv(io.StringIO(CLEAN)).to_dict("records")
    items = [record | {"userInputs": [{"kWhRequested": 50}]} for record in records]
    assert rows(read_sessions(file(json.dumps({"_items": items})), power=11)) == ROWS


def test_elaad_has_connectors_utc_and_a_power(file):
    header = "ChargePoint,Connector,UTCTransactionStart,UTCTransactionStop,StartCard,ConnectedTime"
    path = file(respelled(f"{header},TotalEnergy,MaxPower", "P,{c},{ua},{ud},x,3.5,{e},{a.day}"))
    log = read_sessions(path, timezone="Europe/Amsterdam")
    assert (rows(log), log.names, log.power.tolist()) == (ROWS, ("P/A2", "P/A10"), [13, 14])
    assert read_sessions(path).arrival[0] == 6.5


def test_hours_at_the_fleets_own_chargers(file):
    given = [(3, -4, 7, 22), (0, 1 / 3, 31.123456, 0)]
    frame = pd.DataFrame(given, columns=["charger", "arrival", "departure", "energy"])
    for source in (frame, given, file(frame.to_csv()), file(frame.astype(float).to_csv(), "b")):
        table = read_sessions(source)
        assert (rows(table), table.names, table.power, table.origin) == (given, None, None, None)
    minutes = file("charger,arrival (min),departure (min),energy\n0,90,600,5\n")
    assert rows(read_sessions(minutes)) == [(0, 1.5, 10, 5)]
    with pytest.warns(UserWarning, match="no dates"):
        overnight = read_sessions(file("charger,arrival,departure,energy\n0,18:30,7:00,5\n"))
    assert rows(overnight) == [(0, 18.5, 31, 5)]


def test_power_is_inferred_for_each_charger_despite_an_outlier():
    busy = [("busy", 2 * i, 2 * i + 1, 40 if i == 5 else 7) for i in range(200)]
    log = [*busy, ("fast", 0, 0.5, 24), ("idle", 0, 10, 5)]
    with pytest.warns(UserWarning, match="2 chargers of 7.4 kW, 1 charger of 50 kW"):
        assert read_sessions(log).power.tolist() == [7.4, 50, 7.4]


def test_the_repeated_hour_of_autumn_is_no_overlap():
    first = "A", "2024-10-27 01:00+02:00", "2024-10-27 02:40+02:00", 5
    second = "A", "2024-10-27 02:10+01:00", "2024-10-27 06:00+01:00", 5
    log = read_sessions([first, second], power=11)
    assert rows(log) == [(0, 1, 8 / 3, 5), (0, 8 / 3, 6, 5)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("14 09:00", "13 16:00", "line 4: the session overlaps that of data.csv, line 2"),
        ("14 11:00", "14 08:00", "line 4: the departure is not after the arrival"),
        ("2024-05-14 11:00", "2042-05-14 11:00", "line 4: the car stays for 6,574 days"),
        ("2024-05-14 11:00", "", "line 4: the departure is missing"),
        ("05-14 11:00", "05-32 11:00", "line 4: the departure '2024-05-32 11:00' is not"),
        ("14 11:00", "14 11:00+02:00", "line 2: .*UTC offset"),
        (",14\n", ",-14\n", "line 4: .*cars only charge"),
        (",14\n", ",14000\n", "line 4: 14000 kWh in 2 h is more than a charger can deliver"),
        (",14\n", ",\n", "line 4: the energy is missing"),
        (",14\n", ",lots\n", "line 4: 'lots' in column 'energy'"),
        ("A10,2024-05-14", ",2024-05-14", "line 4: the charger is missing"),
    ],
)
def test_a_bad_row_is_named_and_can_be_skipped(file, old, new, message):
    path = file(CLEAN.replace(old, new))
    with pytest.raises(ValueError, match=f"{message}.*sessions.bad_rows=skip"):
        read_sessions(path, power=11)
    if "line 4" in message:
        with pytest.warns(UserWarning, match=r"left out 1 bad row \(line 4\)"):
            assert rows(read_sessions(path, power=11, bad_rows="skip")) == ROWS[:2]


@pytest.mark.parametrize(
    ("text", "message", "option"),
    [
        ("charger,arrival,departure,energy\n0,8,17,12500", "line 2: 12500 kWh", {"unit": "Wh"}),
        ("charger,arrival,departure,energy\n0,8,17,0.0125", "unit=MWh", {"unit": "MWh"}),
        ("charger,start,end,energy\n0,480,1020,12.5", "540 hours", {"time_format": "minutes"}),
        ("charger,start,end,energy,power\n0,8,17,12.5,7400", "is 7400 kW", {"power": 7.4}),
        ("charger,start,end,energy,power\n0,8,17,12.5,1", "its 1 kW", {"power": "none"}),
        ("charger,start,end,Menge\n0,8,17,12.5", "energy=NAME", {"energy": "menge"}),
        (
            "Platz,Von,Bis,kWh\n0,8,17,12.5",
            "charger=NAME",
            {"charger": "Platz", "arrival": "Von", "departure": "Bis"},
        ),
    ],
)
def test_a_mistake_has_a_remedy_that_works(file, text, message, option):
    with pytest.raises(ValueError, match=message):
        read_sessions(file(text))
    assert rows(read_sessions(file(text), **option)) == [(0, 8, 17, 12.5)]


def test_what_is_left_out_or_suspect_is_said(file):
    extra = ["A2,2024-05-15 09:00,2024-05-15 09:00,0", "A2,2024-09-15 09:00,2024-09-15 10:00,3"]
    with pytest.warns(UserWarning) as notes:
        log = read_sessions(file([*CLEAN.splitlines(), CLEAN.splitlines()[1], *extra]), power=11)
    assert rows(log)[:3] == ROWS
    said = " ".join(str(each.message) for each in notes)
    for part in ("5: left out 1 repeated row", "6: left out 1 session of no", "7: no car arrives"):
        assert f"line {part}" in said


def test_acn(data):
    with pytest.warns(UserWarning) as notes:
        log = read_sessions(data / "acn_jpl_2019-05_2019-08.csv.gz")
    assert "took 'delivered_energy (kWh)'" in str(notes[0].message)
    assert (len(log), len(log.names), log.origin) == (6026, 52, datetime(2019, 5, 1))
    assert log.energy.sum() == pytest.approx(86_060.44, abs=0.005)
    assert log.arrival[0] == pytest.approx(5 + 4 / 60 + 6 / 3600)
    assert log.power == pytest.approx([6.656] * 52, rel=0.01)
