"""Devices in a fleet's file."""

from pathlib import Path

import numpy as np
import pytest

from flexenv import Fleet
from flexenv.devices import AirConditioners, Batteries, Chargers, HeatPumps, WaterHeaters

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = """\
name,kind,count,power,capacity,round_trip,set_point,at_work,power_min,power_max,weight
cell,battery,2,5,13.5,0.85,,,,,2
pump,,,,,,,,0,1.5,
room,air_conditioner,,4,,,24,,,,
spare,heat_pump,0,,,,,,,,
car,charger,,11,,,,1,,,
tank,water_heater,,,,,,,,,
"""
FLEET = Fleet.of(
    Batteries(power=5, capacity=13.5, round_trip=0.85, weight=2, names=["cell 1", "cell 2"]),
    Fleet(power_min=0, power_max=1.5, names=["pump"]),
    AirConditioners(power=4, set_point=24, names=["room"]),
    Chargers(power=11, at_work=True, names=["car"]),
    WaterHeaters(names=["tank"]),
)
SAME = {
    "clean": CLEAN,
    "european": CLEAN.replace(",", ";").replace(".", ","),
    "titles": f"Site 4\n\n{CLEAN}\n",
    "other headings": CLEAN.replace("kind", "Type")
    .replace("power,", "Rated power (kW),")
    .replace("round_trip", "Round-trip efficiency")
    .replace("set_point", "Setpoint [°C]"),
    "other words": CLEAN.replace("air_conditioner", "Air conditioners")
    .replace("charger", "EV Charger")
    .replace("pump,,", "pump,windowed,")
    .replace(",1,", ",Yes,")
    .replace("0.85", "85%"),
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_devices_among_windowed_loads(file, text):
    assert Fleet.read(file(text)) == FLEET


def test_a_kind_alone_is_a_device_with_the_usual_figures(file):
    path = file("kind,count\nwater heater,2\nheat pump,\n")
    assert Fleet.read(path) == Fleet.of(WaterHeaters(power=[4.5, 4.5]), HeatPumps())


def test_a_remark_below_the_devices_is_no_load(file):
    with pytest.warns(UserWarning, match="line 8: left out the footer"):
        assert Fleet.read(file(CLEAN + "Checked in May\n")) == FLEET


def test_units_are_converted(file):
    header = "kind,power_W,capacity (Wh),start (%),set point (°F),comfort (°F),resistance (K/W)"
    rows = ["battery,5000,13500,25,,,,", "heat pump,3000,,,68,1.8,0.002,7200"]
    fleet = Fleet.read(file([header + ",capacitance (kJ/K)", *rows]))
    figures = {name: np.nanmax(column) for name, column in fleet.devices.figures().items()}
    expected = {"capacity": 13.5, "start": 0.25, "set_point": 20, "comfort": 1, "resistance": 2}
    assert figures == pytest.approx(expected | {"capacitance": 2, "round_trip": 0.9, "cop": 3.5})
    assert fleet.power_max.tolist() == [5, 3]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("battery", "fridge", "line 2: the kind 'fridge' is not known; choose from"),
        ("13.5", "", "line 2: the kind battery needs a capacity"),
        ("13.5", "-1", "line 2: .*capacity must be above zero"),
        ("0.85", "85", "line 2: .*write 90 % as 0.9"),
        ("round_trip", "round_trip (%)", "line 2: .*0.85 under a heading in %"),
        (",24,", ",75,", "line 4: .*looks like °F"),
        (",24,", ",#REF!,", "line 4: '#REF!'"),
        (",4,,", ",4,9,", "line 4: .*air_conditioner has no capacity"),
        (",11,", ",,", "line 6: the kind charger needs a power"),
        (",11,", ",-11,", "line 6: .*above zero"),
        (",1,,,", ",1,0,11,", "line 6: .*has no power_min"),
        (",1,,,", ",maybe,,,", "line 6: .*write yes or no"),
        ("car,charger", "car,", "line 6: .*name the device in the column kind"),
        ("0,1.5", ",1.5", "line 3: power_min has no value"),
        ("set_point", "set_piont", "rename it 'set_point'"),
        ("set_point", "summer set point", "rename it 'set_point'"),
        ("round_trip", "Efficiency", "rename it 'round_trip'"),
        ("capacity", "capacity (Ah)", "give it in kWh"),
    ],
)
def test_faults_are_named(file, old, new, message):
    with pytest.raises(ValueError, match=message):
        Fleet.read(file(CLEAN.replace(old, new)))


def test_a_file_from_before_devices_keeps_its_meaning(file):
    path = file("kind,power_min,power_max,capacity\nbattery,-5,5,13.5\nfridge,0,1,\n")
    with pytest.warns(UserWarning) as notes:
        assert Fleet.read(path) == Fleet(power_min=[-5, 0], power_max=[5, 1])
    assert "each is a windowed load whatever its kind" in str(notes[0].message)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("windowed", [False, True])
def test_writing_then_reading_gives_the_same_devices(tmp_path, suffix, windowed):
    some = np.random.default_rng(0).uniform(0.5, 1, 3)
    fleet = Fleet.of(
        Chargers(power=11 * some, at_work=[True, False, True]),
        *[Fleet.mixed(2).with_window(60)] * windowed,
        Batteries(power=some, capacity=3 * some, round_trip=some, start=some, weight=some),
        WaterHeaters(litres=300 * some, ambient=some),
        HeatPumps(cop=4 * some, comfort=0),
        AirConditioners(resistance=some, capacitance=some),
    )
    fleet.write(tmp_path / f"fleet{suffix}")
    assert Fleet.read(tmp_path / f"fleet{suffix}") == fleet


def test_the_second_format_stays_readable():
    assert Fleet.read(Path(__file__).parents[1] / "stored" / "fleet-v2.csv") == FLEET
