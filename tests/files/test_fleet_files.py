"""Fleet files: made by hand, and written and read back."""

import csv
import re
import subprocess
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from flexenv import Fleet
from flexenv.files.fleet import writer as fleet_writer

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "name,count,power_min,power_max,ramp_min,ramp_max,energy_min,energy_max,weight"
CLEAN = f"{HEADER}\nfan,2,-4,4,-0.5,0.5,,1.5,2\nspare,0,0,1,,,,,\npump,,0,1200.5,,,0,,\n"
FLEET = Fleet(
    power_min=[-4, -4, 0],
    power_max=[4, 4, 1200.5],
    ramp_min=[-0.5, -0.5, -np.inf],
    ramp_max=[0.5, 0.5, np.inf],
    energy_min=[-np.inf, -np.inf, 0],
    energy_max=[1.5, 1.5, np.inf],
    weight=[2, 2, 1],
    names=["fan 1", "fan 2", "pump"],
)
SAME = {
    "clean": CLEAN,
    "european": CLEAN.replace(",", ";").replace(".", ",").replace("1200", "1.200"),
    "titles": "Site 4\nLoads,3\n\n" + CLEAN,
    "other headings": CLEAN.replace("power_max", " Maximum Power [kW]").replace("p_min", "pMin"),
    "units row": CLEAN.replace("weight\n", "weight\n,pieces,kW,kW,kW/min,kW/min,kWh,kWh,\n"),
    "words for no limit": CLEAN.replace("0.5,,1.5", "0.5,none,1.5").replace("0,,\n", "0,inf,\n"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_a_file_made_by_hand(file, text):
    assert Fleet.read(file(text)) == FLEET


def test_units_are_converted_and_absent_limits_are_open(file):
    path = file("power_min,power_max (MW),ramp_max_W_per_s,energy_max (Wh)\n0,2,500,250\n")
    expected = Fleet(power_min=0, power_max=2000, ramp_max=30, energy_max=0.25, window_minutes=60)
    assert Fleet.read(path, window_minutes=60) == expected


def test_what_is_not_a_load_is_left_out_aloud(file):
    with pytest.warns(UserWarning) as notes:
        fleet = Fleet.read(file("name,power_min,power_max,owner\na,0,1,x\nb,0,2,y\nTotal,0,3,\n"))
    assert fleet.names == ("a", "b")
    assert "ignored 'owner'" in str(notes[0].message)
    assert "line 4: left out the footer" in str(notes[1].message)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("pump,,0", "pump,,2000", "line 4: .*power_min must not be above power_max"),
        ("pump,,0", "pump,,", "line 4: power_min has no value"),
        ("-0.5,0.5", "0.5,0.5", "line 2: .*ramp_min must be zero or negative"),
        ("1.5,2", "#REF!,2", "line 2: '#REF!' in column 'energy_max'"),
        ("1.5,2", "1,5,2", "line 2: .*this row has 10"),
        ("0.5,,1.5", "0.5,1.5", "line 2: .*this row has 8"),
        ("fan,2", "fan,2.5", "line 2: count is 2.5"),
        ("fan,2", "fan,1e12", "over the limit of 5,000,000"),
        ("ramp_max", "ramp_mx", "rename it 'ramp_max'"),
        ("weight", "Max power", "two columns for power_max"),
        ("power_max", "size", "no column 'power_max'"),
        ("power_max", "power_max (hp)", "give it in kW"),
        ("energy_max", "format_version", "format_version 1.5.*upgrade"),
        ("count", "window_minutes", "line 3: window_minutes is 0"),
        (CLEAN, HEADER, "has no loads"),
    ],
)
def test_faults_are_named(file, old, new, message):
    with pytest.raises(ValueError, match=message):
        Fleet.read(file(CLEAN.replace(old, new)))


def test_a_newer_format_is_refused_before_its_columns_are(file):
    with pytest.raises(ValueError, match=r"format_version 4.*upgrade flexenv"):
        Fleet.read(file("lowest,highest,format_version\n0,1,4\n"))


def test_a_workbook_with_several_fleets(workbook):
    sheets = {name: [["power_min", "power_max"], [0, kw]] for name, kw in (("a", 1), ("b", 2.125))}
    path = workbook(notes=[["Year", 2024]], **sheets)
    with pytest.raises(ValueError, match=r"\('a', 'b'\).*--read fleet.sheet=a"):
        Fleet.read(path)
    assert Fleet.read(path, sheet="b") == Fleet(power_min=0, power_max=2.125)


@pytest.mark.parametrize(
    ("cell", "message"), [("#DIV/0!", "#DIV/0!"), ("=B2/4", "no saved result")]
)
def test_a_broken_formula_is_not_taken_for_no_limit(workbook, cell, message):
    with pytest.raises(ValueError, match=f"row 2: .*{message}"):
        Fleet.read(workbook(a=[["power_min", "power_max", "ramp_max"], [0, 1, cell]]))


def test_a_formula_gives_its_saved_result(workbook, tmp_path):
    rows = [["power_min", "power_max", "ramp_max"], [0, 1], [0, 2, "=B3/4"]]
    with (
        zipfile.ZipFile(workbook(a=rows)) as source,
        zipfile.ZipFile(tmp_path / "saved.xlsx", "w") as saved,
    ):
        for name in source.namelist():
            saved.writestr(name, re.sub(b"<v ?/>|<v></v>", b"<v>0.5</v>", source.read(name)))
    assert Fleet.read(tmp_path / "saved.xlsx").ramp_max.tolist() == [np.inf, 0.5]


AWKWARD = [
    "=1+1",
    "-x",
    "'q",
    " pad ",
    "",
    "007",
    "NaN",
    "a\r\nb",
    "_x000D_",
    "\\U00000041",
    "Total",
]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@settings(max_examples=25)
@example(names=AWKWARD, scale=1.0, window=25.0)
@example(names=["name", "1;2;3;4;5", "e\u0301", "#N/A", '"', "\0"], scale=1.0, window=25.0)
@given(
    names=st.none() | st.lists(st.text(), min_size=1, max_size=4),
    scale=st.floats(1e-12, 1e12),
    window=st.floats(0.01, 1e4),
)
def test_writing_then_reading_gives_the_same_fleet(tmp_path_factory, suffix, names, scale, window):
    mixed = Fleet.mixed(len(names) if names else 3)
    fleet = Fleet(
        power_min=mixed.power_min * scale,
        power_max=mixed.power_max * scale,
        ramp_max=np.where(mixed.weight > 2, np.inf, mixed.ramp_max),
        energy_min=mixed.energy_min,
        weight=mixed.weight,
        window_minutes=window,
        names=names,
    )
    path = tmp_path_factory.getbasetemp() / f"fleet{suffix}"
    fleet.write(path)
    assert Fleet.read(path) == fleet


@pytest.mark.parametrize("suffix", [".csv", ".tsv"])
def test_written_points_are_never_taken_for_thousands(tmp_path, suffix):
    fleet = Fleet(power_min=1.125, power_max=2.125, weight=1.125, window_minutes=1.125)
    fleet.write(tmp_path / f"a{suffix}")
    with warnings.catch_warnings(action="ignore"):
        assert Fleet.read(tmp_path / f"a{suffix}") == fleet


def test_names_are_never_formulas(tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1"]
    fleet = Fleet(power_min=0, power_max=1, names=names)
    fleet.write(tmp_path / "a.csv")
    fleet.write(tmp_path / "a.xlsx")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["name"][0] for row in rows] == ["'"] * 6
    assert {row["format_version"] for row in rows} == {"1"}
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert (sheet["A2"].value, sheet["C2"].value) == ("=1+1", 1)


def test_the_first_format_stays_readable(file):
    text = "name,power_min,power_max,ramp_max,window_minutes,format_version\n"
    text += "'=a\\U00000020,0,2,,60,1\n"
    assert Fleet.read(file(text)) == Fleet(
        power_min=0, power_max=2, window_minutes=60, names=["=a "]
    )


def test_a_failed_write_keeps_the_old_file(file, monkeypatch):
    def fail(*_):
        raise OSError("disk full")

    path = file("old")
    with pytest.raises(ValueError, match=r"\.csv, \.tsv or \.xlsx"):
        FLEET.write(path.with_suffix(".xls"))
    monkeypatch.setattr(fleet_writer, "_escape", fail)
    with pytest.raises(OSError, match="disk full"):
        FLEET.write(path)
    assert [(left.name, left.read_text()) for left in path.parent.iterdir()] == [
        ("data.csv", "old")
    ]


def test_importing_the_package_and_its_options_loads_no_file_library():
    code = (
        "import sys, flexenv.cli.inspect; sys.exit(bool({'pandas', 'openpyxl'} & {*sys.modules}))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
