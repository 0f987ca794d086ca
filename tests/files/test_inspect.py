"""`flexenv inspect`, and the options it shares with the other commands."""

import re
import shlex
from dataclasses import dataclass

import matplotlib.image
import pandas as pd
import pytest

from flexenv.cli import main
from flexenv.cli.options import load_fleet, load_signal
from flexenv.devices import Device

FLEET = "name,count,power_min,power_max,ramp_max,energy_max\nfan,3,-4,4,0.5,1\npump,2,0,1.5,,0.5\n"
LOG = """\
Station,Start,End,kWh
A,2024-05-13 08:02,2024-05-13 09:02,9.5
B,2024-05-14 19:00,2024-05-15 07:00,20
"""


@pytest.fixture
def inspect(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(["inspect", *map(str, arguments)])
        printed = capsys.readouterr()
        return ending.value.code, re.sub(" +", " ", printed.out), printed.err

    return run


@pytest.fixture
def days(file):
    """Three days with a short and a long gap, then a fourth a week later."""
    times = pd.date_range("2024-01-13", periods=11 * 288, freq="5min")
    kept = times.delete([7, *range(300, 320), *range(3 * 288, 10 * 288)])
    return file(["time,up,down", *(f"{moment},5,2" for moment in kept)])


@pytest.mark.filterwarnings("default")
def test_a_signal(inspect, days, tmp_path):
    picture = tmp_path / "signal.png"
    status, out, err = inspect(
        days, "--column", "up", "--minus", "down", "--flip", "--plot", picture
    )
    assert status == 0
    for fact in (
        "Column up minus down, sign flipped",
        "Step 5 min",
        "Samples 1,152",
        "2 stretches 2024-01-13 00:00 to 2024-01-15 23:55 (3 days)",
        "mean -3\n",
        "1 missing sample in 1 gap filled linearly; 20 missing samples in 1 gap left unfilled",
        "Episodes 3 usable of 4 (288 steps of 5 min each); a gap leaves out episode number 1",
    ):
        assert fact in out
    assert "missing" not in err
    hours = inspect(days, "--column", "up", "--step-minutes", 15, "--episode-steps", 4)[1]
    assert "Episodes 94 usable of 96" in hours
    assert matplotlib.image.imread(picture).std() > 0


@pytest.mark.filterwarnings("ignore")
def test_where_chooses_rows(inspect, file):
    rows = [f"0:0{5 * i},{zone},{3 * i + k}.5" for i in (0, 1) for k, zone in enumerate("AB")]
    assert (
        "oldest 1.5, newest 4.5" in inspect(file(["time,zone,MW", *rows]), "--where", "zone=B")[1]
    )


def test_a_fleet(inspect, file, tmp_path):
    path = file(FLEET)
    status, out, _ = inspect(path, "--read", "window_minutes=60", "--plot", tmp_path / "a.svg")
    assert status == 0
    for fact in (
        "Loads 5 ",
        "Power -12 to 15 kW",
        "Ramp no limit to 1.5 kW/min, besides 2 loads with no upper limit",
        "Energy no limit to 4 kWh in any 60 min",
        "Sustainable -12 to 4 kW",
    ):
        assert fact in out
    assert (tmp_path / "a.svg").stat().st_size
    assert inspect(path)[1] == inspect("--fleet", path)[1]


def test_devices(inspect, file, tmp_path):
    path = file("kind,count,power,capacity\nbattery,2,5,10\nbattery,1,7,20\ncharger,1,11,\n")
    status, out, _ = inspect(path, "--plot", tmp_path / "a.svg")
    assert status == 0
    assert "3 battery, 5 to 7 kW each\n capacity 10 to 20 kWh, round_trip 0.9" in out
    assert "Ramp" not in out


@pytest.mark.parametrize(
    ("first", "pairing"),
    [
        ("2024-01-14", ["2 of the 4", "its own date", "episode 1 from 2024-01-14 00:00"]),
        ("2020-06-01", ["4 of the 4", "in order", "episode 3 from 2020-06-01 00:00"]),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_weather_and_the_days_it_gives(inspect, file, days, first, pairing):
    hours = pd.date_range(first, periods=48, freq="h", name="time")
    weather = file(pd.Series(68.0, hours, name="Air temperature").to_csv(), "site.csv")
    assert "Range 20 to 20 °C" in inspect(weather, "--read", "unit=F")[1]
    both = inspect(weather, "--signal", days, "--column", "up", "--read", "weather.unit=F")
    assert all(fact in both[1] for fact in ["Signal data.csv", "Weather site.csv", *pairing])


@pytest.mark.filterwarnings("ignore")
def test_a_log(inspect, file, tmp_path):
    path = file(LOG)
    status, out, _ = inspect(path, "--read", "power=10", "--plot", tmp_path / "a.svg")
    assert status == 0
    for fact in (
        "Columns charger 'Station', arrival 'Start', departure 'End', energy 'kWh'",
        "Count 2, with 29.5 kWh",
        "Chargers the log brings 2 chargers of 10 kW ('A', 'B')",
        "Trimmed 0.3333 of 29.5 kWh, from 1 session",  # 55 whole minutes hold 9.167 kWh
        "episode 1 from 2024-05-14 00:00",
    ):
        assert fact in out
    fleet = file("name,kind,power\nB,charger,22\nA,charger,22\n", "fleet.csv")
    assert "the fleet's 2 chargers of 22 kW ('A', 'B')\nTrimmed nothing" in inspect(path, fleet)[1]
    counted = inspect(file("charger,arrival,departure,energy\n2,-4,7,22\n"))[1]
    assert "of which it needs 3\nEpisodes every episode has these sessions" in counted


@pytest.mark.parametrize(
    "text",
    [
        "time,type,power\n0:00,up,1.5\n0:05,up,-2\n",
        "From,To,Energy (MWh)\n0:00,0:05,1.5\n0:05,0:10,-2\n",
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_signal_is_not_taken_for_a_fleet_or_a_log(inspect, file, text):
    assert inspect(file(text))[1].startswith("Signal")


@pytest.mark.parametrize(
    "text",
    [
        "power_min;power_max\n0;1,500\n",
        "t;x\n0:00;1,500\n0:05;2\n",
        "t;x\n1/2/2024 0:00;1\n1/2/2024 0:05;1\n5/7/2024 0:00;1\n",
        "t;x\n0:00;1\n0:05;Bad input\n0:10;1\n",
        "t;x\n0:00;1\n0:05;2\n0:10;1\n0:12;1\n0:15;1\n0:20;1\n",
        "t;x\n0;1\n2;2\n4;1\n",
        "time;temp\n0:00;44\n1:00;46\n",
        "time;temp A;temp B\n0:00;4;5\n1:00;6;7\n",
        LOG.replace("9.5", "-1"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_every_option_that_a_message_names_settles_it(inspect, file, text):
    status, out, err = inspect(path := file(text))
    assert (status, out, err.count("\n")) == (2, "", 1)
    advice = re.findall(r"\((--read [^)]+)\)", err)
    assert advice
    for option in advice:
        assert inspect(path, *shlex.split(option))[0] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "(--column up)"),
        (["--read", "decimal"], "KEY=VALUE"),
        (["--read", "colour=red"], "unknown option"),
        (["--plot", "a.doc"], ".png"),
        (["--fleet", "b.csv", "--plot", "a.png"], "one file at a time"),
        (["--read", "whether.unit=F"], "choose from signal, fleet, weather, sessions"),
    ],
)
def test_mistakes_end_with_one_line(inspect, days, arguments, message):
    status, _, err = inspect(days, *arguments)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err


def test_options_reach_only_the_file_they_describe(file):
    signal, fleet = file("0:00;1.500\n0:05;2\n", "s"), file("power_min;power_max\n0;1.500\n", "f")
    read = ["decimal=comma", "fleet.decimal=point"]
    assert load_signal([signal], None, None, False, read).values[0] == 1500
    assert load_fleet(fleet, read).power_max[0] == 1.5
    assert load_signal(None, None, None, False, None) is load_fleet(None, None) is None
    with pytest.raises(ValueError, match=r"--read fleet\.decimal"):
        load_signal(None, None, None, False, read)
    with pytest.raises(ValueError, match="--fleet"):
        load_fleet(None, read)


@pytest.mark.filterwarnings("default")
def test_each_episodes_day_is_shown_on_the_local_clock(inspect, file):
    hours = pd.date_range("2025-07-01", periods=72, freq="h", name="time")
    signal = file(pd.Series([-1, 1] * 36, hours.tz_localize("UTC"), name="MW").to_csv())
    weather = file(pd.Series(20, hours, name="temp (C)").to_csv(), "site.csv")
    _, out, err = inspect(signal, weather, "--timezone", "America/Denver")
    assert out.count("episode 1 from 2025-07-01 18:00") == 2
    assert "2 of the 3" in out
    assert (
        "Clock Devices live by the time of America/Denver, as given\n the signal is in UTC" in out
    )
    assert not err
    chosen = inspect(signal, weather, "--timezone", "America/Denver", "--episode", 0)[1]
    assert "episode 0 from 2025-06-30 18:00" in chosen
    assert "episode 0 is left out" in chosen
    assert "--timezone" in inspect(signal, weather)[2]


def test_a_forecast_is_shown(inspect, file):
    path = file(["time,MW,guess", "0:00,-1,5", "0:05,1,7"])
    assert "Range 5 to 7\n" in inspect(path, "--column", "MW", "--forecast", "guess")[1]


def test_feeders_and_a_users_own_kind(inspect, file, tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class IceStores(Device):
        tonnes: float = 2.0

    rows = ["ice stores,3,4,,a,9", "ice stores,5,,,b,4", "battery,7,,10,b,4"]
    path = file(["kind,power,tonnes,capacity,feeder,feeder_rating", *rows])
    _, out, _ = inspect(path, "--plot", tmp_path / "a.svg")
    assert "2 ice_stores, 3 to 5 kW each\n tonnes 2 to 4\n" in out
    assert (
        "Feeders 2 ('a', 'b'), rated 4 to 9 kW\n each has 1 to 2 loads, which can draw 3 to 12"
        in out
    )
    assert "ice stores" in (tmp_path / "a.svg").read_text()
