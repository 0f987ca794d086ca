"""The web page and the files beside it."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import flexenv
from flexenv.baselines import Greedy
from flexenv.report.chart import Axis, band, curve
from flexenv.report.page import write_report
from flexenv.scoring.results.results import Results

STORED = Path(__file__).parents[1] / "stored" / "results-v1.jsonl"
HOSTILE = '<script>alert("1")</script> | [red]$x^$ 电'


class Page(HTMLParser):
    def __init__(self, results):
        super().__init__()
        self.tags, self.texts = [], []
        self.files = write_report(results, Path("report"))
        self.feed(self.files[0].read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        self.texts.append(text)

    def count(self, name, style=None):
        return sum(tag == name and found.get("class") == style for tag, found in self.tags)


def points(markup):
    """The corners of each outline of a path, as (step, per cent of the axis)."""
    outlines = re.search(' d="(.*?)"', markup)[1].split("M")[1:]
    moves = (np.array(re.findall(r"-?\d+", each), int).reshape(-1, 2) for each in outlines)
    return [{(x, 100 - y / 4) for x, y in each.cumsum(axis=0).tolist()} for each in moves]


def test_curves_pass_through_their_values_and_break_at_gaps():
    y = Axis(-10, 10)
    assert points(curve([0, 5, None, -10], y, "")) == [{(0, 50), (1, 75)}, {(3, 0)}]
    assert points(band([None, 0, 0], [None, 5, 10], y, "")) == [
        {(1, 50), (2, 50), (2, 100), (1, 75)}
    ]
    assert Axis(1, 100, logarithmic=True).percent(10) == pytest.approx(50)


def test_a_device_run_shows_the_optimum_and_each_kind_within_its_limits():
    small = {"loads": 10, "episode_steps": 24, "episodes": 2, "workers": 1}
    results = flexenv.benchmark([Greedy, "proportional"], "Homes-v0", **small)
    first, second = (row for row in results.rows if "trace" in row)
    for ours, theirs in zip(first["trace"]["devices"], second["trace"]["devices"], strict=True):
        assert [ours[name] for name in ("load", "low")] == [
            theirs[name] for name in ("load", "low")
        ]
        low, value, high = np.array([ours[name] for name in ("low", "value", "high")], float)
        assert not ((value < low - 0.01) | (value > high + 0.01)).any()
    battery, room, tank, _ = first["trace"]["devices"]
    assert (battery["low"][0], battery["baseline"][0], battery["high"][0]) == (0, 50, 100)
    assert np.subtract(room["high"], room["low"]) == pytest.approx(2, abs=0.01)
    assert tank["baseline"][0] == pytest.approx(48.5, abs=5)

    page = Page(results)
    text = " ".join(page.texts)
    assert [page.count("path", style) for style in ("optimum", "limits")] == [2, 8]
    for words in ("Room, °C", "State of charge, %", "Delivered, kWh", "synthetic sessions"):
        assert words in text
    assert "logarithmic" in text and "Coffman, Hale and Barooah" in text


def test_rows_of_format_1_make_a_whole_report():
    page = Page(flexenv.read_results(STORED))
    names = ["report.html", "report.md", "tracking-WindFirming-v0.png"]
    assert [file.name for file in page.files] == names
    assert (page.count("path", "policy"), page.count("image")) == (1, 1)
    assert page.count("path", "optimum") == 0 and "failed" in page.texts


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text(rows):
    trace = {"reference": [1, 2], "total": [1, 1], "percent_of_rating": [[0, 50]]}
    named = dict.fromkeys(("signal", "signal_column", "information", "base"), HOSTILE)
    named |= {"signal_treatment": {HOSTILE: HOSTILE}, "played": {"loads": 1, "weather": HOSTILE}}
    every = rows(HOSTILE, [120], HOSTILE, trace=trace, **named)
    page = Page(Results(every + rows("broken", [0], HOSTILE, status="failed", reason=HOSTILE)))
    assert not {"script", "link", "img"} & {tag for tag, _ in page.tags}
    assert HOSTILE in page.texts
    markdown = page.files[1].read_text("utf-8")
    assert "<" not in markdown and "&lt;/script&gt; \\| [red]\\$x^\\$" in markdown


def test_an_optimum_of_zero_and_a_cost_of_zero_still_make_a_page(rows):
    every = rows("idle", [0, 0], optimum=0.0) + rows("idle", [0, 0], "Balancing-v0")
    assert {"0/0", "0.000"} <= set(Page(Results(every)).texts)


def test_a_redirected_run_is_its_markdown(command, rows, save):
    every = rows("a", [110, 130]) + rows("a", [150, 150], "Balancing-v0") + rows("b", [125, 116])
    status, out, _ = command("report", save("run", every))
    assert status == 0 and out.strip() == Path("run/report.md").read_text("utf-8").strip()
    assert "| a | **1.500** | **1.200** |" in out and "| b | - | 1.205 = |" in out
    assert "| a | 1.200 [" in out
