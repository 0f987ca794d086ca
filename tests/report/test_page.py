"""The web page and the files beside it."""

import itertools
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from matplotlib.text import Text

import flexenv
from flexenv import Results, draw_figures, write_report
from flexenv.baselines import Greedy

STORED = Path(__file__).parents[1] / "stored" / "results-v1.jsonl"
TRACKING = "tracking-WindFirming-v0"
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

    @property
    def figures(self):
        return [attributes["id"] for tag, attributes in self.tags if tag == "figure"]


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def curves(figure, name):
    """Each curve or set of dots in the strip that has this name, read against its ticks."""
    (axes,) = figure.axes
    place = np.floor(next(t for t in axes.texts if t.get_text().startswith(name)).get_position()[1])
    ticks = [
        (text.get_position()[1], float(text.get_text()))
        for text in axes.texts
        if text.get_position()[0] < 0 and np.floor(text.get_position()[1]) == place
    ]
    scale = np.polynomial.Polynomial.fit(*np.transpose(ticks), 1)
    drawn = [line for line in axes.lines if line.get_transform() is axes.transData]
    heights = [np.array(line.get_ydata()) for line in drawn]
    return [scale(y).round(6).tolist() for y in heights if len(y) and np.floor(y[0]) == place]


def trace(total, **more):
    return {"reference": [1, 2, 3], "total": total, "percent_of_rating": [[0, 50, 0]], **more}


def test_each_policys_error_is_plotted_beside_the_optimums(rows):
    every = rows("near", [110], trace=trace([1, 3, 3]), optimum_trace=[1, 2, 2])
    figure = draw_figures(Results(every + rows("far", [150], trace=trace([5, 0, 3]))))[TRACKING]
    assert curves(figure, "near") == [[0, 0, -1], [0, 1, 0]]
    assert curves(figure, "far") == [[0, 0, -1], [4, -2, 0]]


@pytest.mark.parametrize(
    ("steps", "label"), [(576, "Hours"), (1200, "Hours (the first 576 of 1,200 steps)")]
)
def test_a_picture_says_when_it_shows_only_the_start_of_an_episode(steps, label):
    small = {"loads": 2, "episode_steps": steps, "episodes": 1, "workers": 1}
    figures = draw_figures(flexenv.benchmark([Greedy], "WindFirming-v0", **small))
    assert figures[TRACKING].axes[0].get_xlabel() == label


def test_each_feeder_has_its_flow_rating_and_overload(rows):
    def feeders(flow, overload):
        return [{"name": "Elm", "rating": 10.0, "flow": flow, "overload_kwh": overload}]

    every = rows("sees", [110], trace=trace([1, 2, 3], feeders=feeders([0, 10, 5], 0.0)))
    every += rows("blind", [150], trace=trace([1, 2, 3], feeders=feeders([0, 22, 5], 1.0)))
    figure = draw_figures(Results(every))["feeders-WindFirming-v0"]
    assert "Elm: 10 kW, overload 0.0 and 1.0 kWh" in texts(figure)
    assert curves(figure, "Elm") == [[10, 10], [0, 22, 5], [0, 10, 5]]


def test_daily_costs_show_where_a_rival_is_cheaper(rows):
    results = Results(rows("best", [110, 200, 400]) + rows("rival", [105, 400, 800]))
    figure = draw_figures(results)["daily-WindFirming-v0"]
    assert "rival: less on 1 of 3" in texts(figure)
    dearer, cheaper = (line for line in figure.axes[0].lines if line.get_marker() == "o")
    assert (list(dearer.get_xdata()), list(cheaper.get_xdata())) == ([200, 400], [110])
    assert dearer.get_ydata()[0] == dearer.get_ydata()[1] > cheaper.get_ydata()[0]


def test_the_scatter_plot_has_axis_titles_and_no_label_on_another(rows):
    every = rows("far", [500], decision_seconds=1.0)
    for k in range(9):
        every += rows(f"a-crowded-policy-{k}", [150 + k], decision_seconds=1e-3 * (1 + k / 10))
    figure = draw_figures(Results(every))["time-paper"]
    (axes,) = figure.axes
    assert "decision" in axes.get_xlabel() and "optimum" in axes.get_ylabel()
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in axes.texts]
    assert len(boxes) == 10
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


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
    assert sum(name.startswith("device-") for name in page.figures) == 4 and "Optimum" in text
    for words in ("Room, °C", "State of charge, %", "Delivered, kWh", "synthetic sessions"):
        assert words in text
    assert "logarithmic" in text and "Coffman, Hale and Barooah" in text


def test_rows_of_format_1_make_a_whole_report():
    page = Page(flexenv.read_results(STORED))
    names = ["report.html", "report.md", "tracking-WindFirming-v0.png"]
    assert [file.name for file in page.files] == names
    assert {TRACKING, "loads-WindFirming-v0"} <= set(page.figures) and "failed" in page.texts


@pytest.mark.filterwarnings("error")
def test_users_text_stays_text(rows):
    feeder = {"name": HOSTILE, "rating": 1, "flow": [0, 1, 2], "overload_kwh": 1}
    device = {"kind": HOSTILE, "label": HOSTILE, "load": 0}
    device |= dict.fromkeys(("low", "high", "value", "baseline"), (0, 1, 2))
    drawn = trace([1, 1, 1], feeders=[feeder], devices=[device])
    named = dict.fromkeys(("signal", "signal_column", "information", "base"), HOSTILE)
    named |= {"signal_treatment": {HOSTILE: HOSTILE}, "played": {"loads": 1, "weather": HOSTILE}}
    every = rows(HOSTILE, [120], HOSTILE, trace=drawn, notes=[HOSTILE], **named)
    page = Page(Results(every + rows("broken", [0], HOSTILE, status="failed", reason=HOSTILE)))
    assert not {"script", "link", "img"} & {tag for tag, _ in page.tags}
    assert HOSTILE in page.texts
    markdown = page.files[1].read_text("utf-8")
    assert "<" not in markdown and "&lt;/script&gt; \\| [red]\\$x^\\$" in markdown


def test_an_optimum_of_zero_and_a_cost_of_zero_still_make_a_page(rows):
    every = rows("idle", [0, 0], optimum=0.0) + rows("idle", [0, 0], "Balancing-v0")
    assert {"0/0", "0.000"} <= set(Page(Results(every)).texts)


def test_a_redirected_run_is_its_markdown(command, rows, save):
    every = rows("a", [110, 130] * 5) + rows("a", [150], "Balancing-v0") + rows("b", [125, 116] * 5)
    status, out, _ = command("report", save("run", every))
    assert status == 0 and out.strip() == Path("run/report.md").read_text("utf-8").strip()
    assert "| a | 1.500 | **1.200** |" in out and "| b | - | 1.205 = |" in out
    assert "| a | 1.200 [" in out
