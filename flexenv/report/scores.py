"""The page's charts of scores."""

from html import escape
from statistics import geometric_mean

import numpy as np

from ..scoring.results import tables
from ..scoring.results.standings import Line
from .chart import Axis, at, chart, tag

_LINE = 19  # pixels between two labels
_NAME = 20  # characters of a name that fit beside a chart
_SYMBOLS = "●■▲◆▼✚"  # each has a colour in the style sheet
_ENDS = ("low", "value", "high")


def scored(lines: list[Line]) -> list[Line]:
    """The lines that have a place on a logarithmic axis."""
    return [line for line in lines if line["status"] == "ok" and line["score"]["value"]]


def ranking(task: str, lines: list[Line]) -> str:
    """Each policy's cost over the optimum, with its interval."""
    ends = [[line["score"][key] or line["score"]["value"] for key in _ENDS] for line in lines]
    scores = [1, *(value for _, value, _ in ends)]
    x = Axis.of_ratios([*scores, *np.clip(ends, min(scores) / 1.2, max(scores) * 2).flat], apart=15)
    names = [(place, tables.short(line["policy"], _NAME)) for place, line in enumerate(lines)]
    y = Axis(len(lines) - 0.5, -0.5, names)
    marks = tag("line", class_="optimum", x1=at(x.percent(1)), x2=at(x.percent(1)), y2="100%")
    for place, values in enumerate(ends):
        low, value, high = map(at, x.percent(np.clip(values, x.low, x.high)))
        down = at(100 - y.percent(place))
        marks += tag("line", class_="interval", x1=low, x2=high, y1=down, y2=down)
        marks += tag("circle", cx=value, cy=down, r=4)
    drawing = chart(x, y, marks, f"Scores on {task}, as in the table", _LINE * len(lines), "ranks")
    caption = "Cost ÷ optimum with its 95 % interval, on a logarithmic axis. Green: the optimum."
    return tag("figure", drawing + tag("figcaption", caption, class_="small"))


def trade_offs(summary: tables.Summary) -> str:
    """Score against decision time: a chart for each suite, and one key for what policies know."""
    lines = [line for lines in summary["tasks"].values() for line in scored(lines)]
    knowledge = sorted({line["information"] for line in lines})
    figures = [_trade_off(summary, tasks, knowledge) for tasks in tables.suites(summary)]
    if not any(figures):
        return ""
    key = "".join(
        tag("li", f"{_symbol('span', knowledge.index(text))} {escape(text)}") for text in knowledge
    )
    return (
        tag("h2", "Score against decision time")
        + tag("ul", tag("li", "Must know:") + key, class_="key")
        + tag("div", "".join(figures), class_="panels wide")
    )


def _trade_off(summary: tables.Summary, tasks: list[str], knowledge: list[str]) -> str:
    by_policy: dict[str, list[Line]] = {}
    for task in tasks:
        for line in scored(summary["tasks"][task]):
            by_policy.setdefault(line["policy"], []).append(line)
    points = sorted(
        (
            geometric_mean([line["score"]["value"] for line in lines]),
            geometric_mean([max(line["decision_seconds"], 1e-7) for line in lines]),
            policy,
            knowledge.index(lines[0]["information"]),
        )
        for policy, lines in by_policy.items()
        if len(lines) == len(tasks)
    )
    if not points:
        return ""
    scores, seconds, *_ = zip(*points, strict=True)
    x = Axis.of_ratios([min(seconds) / 1.5, max(seconds) * 1.5], 30, _round_time)
    y, height = Axis.of_ratios([1, *scores], apart=10), max(260, _LINE * (len(points) + 1))
    levels = _spread(y.percent(scores), 100 * _LINE / height)
    leaders = symbols = ""
    for (score, time, policy, knows), level in zip(points, levels, strict=True):
        across, down, beside = at(x.percent(time)), at(100 - y.percent(score)), at(100 - level)
        leaders += tag("line", class_="leader", x1=across, y1=down, x2="100%", y2=beside)
        name = escape(tables.short(policy, _NAME))
        leaders += tag("text", name, class_=f"knows{knows % 6}", x="100%", y=beside, dx=4, dy=4)
        symbols += _symbol("text", knows, x=across, y=down, dy=5)
    title = ", ".join(map(tables.heading, tasks))
    caption = "Up: cost ÷ optimum. Across: the time of one decision. Both axes are logarithmic"
    caption += ", and hold geometric means over these tasks." if len(tasks) > 1 else "."
    if partial := [policy for policy, lines in by_policy.items() if len(lines) < len(tasks)]:
        caption += f" Left out for lack of some task: {', '.join(partial)}."
    drawing = chart(x, y, leaders + symbols, f"Score against time on {title}", height, "named")
    return tag(
        "figure",
        tag("h4", escape(title)) + drawing + tag("figcaption", escape(caption), class_="small"),
    )


def _symbol(element: str, knows: int, **place: object) -> str:
    """A coloured shape, or a number once the shapes run out."""
    shape = _SYMBOLS[knows] if knows < len(_SYMBOLS) else str(knows + 1)
    return tag(element, shape, class_=f"symbol knows{knows % 6}", **place)


def _round_time(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:g} {unit}"


def _spread(levels: list[float], gap: float) -> list[float]:
    """The rising `levels`, moved until they are `gap` apart within 0 to 100."""
    steps = gap * np.arange(len(levels))
    slack = levels - steps  # they are far enough apart wherever this rises
    lifted, lowered = np.maximum.accumulate(slack), np.minimum.accumulate(slack[::-1])[::-1]
    return list(((lifted + lowered) / 2).clip(gap / 2, 100 - steps[-1]) + steps)
