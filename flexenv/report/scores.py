"""Figures of scores: a task's ranking and its days, score against time, and a sweep."""

from numbers import Real
from statistics import geometric_mean

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from ..scoring.results.standings import Line, Standings
from ..scoring.results.summary import Summary
from ..scoring.results.text.measures import heading
from ..scoring.results.text.overview import Overview
from . import drawing
from .drawing import BLUE, GREEN, GREY, ORANGE, Strip, entry, figure_of, new_axes, short

_SCORE = "Cost ÷ optimum"
_SYMBOLS = "os^DvP<X>"
_WIDEST_RATIO = 30  # of a day's costs; beyond it a dot sits at the strip's edge


def scored(lines: list[Line]) -> list[Line]:
    """The lines that have a place on a logarithmic axis."""
    return [line for line in lines if line["status"] == "ok" and line["score"]["value"]]


def ranking(task: str, lines: list[Line]) -> Figure:
    """Each policy's score, with its interval."""
    names = [short(line["policy"]) for line in lines]
    left = max(map(drawing.width_of, names)) + 0.15
    key = [entry("Optimum", GREEN), *_kinds(lines)]
    axes = new_axes(f"Scores with 95 % intervals. {task}", 0.2 * len(lines) + 0.1, left, key)
    low, value, high = _ends(lines)
    drawing.logarithmic(
        axes, "x", [1, *low.clip(value.min() / 1.2), *high.clip(0, 2 * value.max())]
    )
    axes.axvline(1, color=GREEN, lw=1)
    colours, places = [*map(_colour, lines)], range(len(lines))
    axes.hlines(places, low, high, colours)
    axes.scatter(value, places, 18, colours)
    axes.set_yticks(places, names)
    axes.set(ylim=(len(lines) - 0.4, -0.6), xlabel=f"{_SCORE} (logarithmic)")
    axes.grid(axis="x")
    return figure_of(axes)


def daily(task: str, standings: Standings, lines: list[Line]) -> Figure | None:
    """Each rival's cost on each episode over the best policy's, from calm episodes to costly."""
    costs = {line["policy"]: standings.costs[line["policy"]].mean(axis=0) for line in lines}
    best, *rivals = costs
    shown = costs[best] > 1e-6 * costs[best].max()
    if not (rivals and standings.ranked and shown.any()):
        return None
    base = costs[best][shown]
    ratios = np.array([costs[name][shown] / base for name in rivals])
    ratios = np.log10(ratios.clip(1 / _WIDEST_RATIO, _WIDEST_RATIO))
    dot = {"ls": "", "marker": "o", "ms": 3.2 if len(base) < 100 else 1.8, "mew": 0}
    key = [
        entry("Costs more", BLUE, **dot | {"ms": 4}),
        entry("Costs less", ORANGE, **dot | {"ms": 4}),
    ]
    title = f"Each episode's cost against that of {short(best)}. {task}"
    axes = Strip.axes_for(len(rivals), title, "Cost ÷ the best's", key)
    drawing.logarithmic(axes, "x", base, _amount)
    axes.set_xlabel(f"The episode's cost to {short(best)} (logarithmic)")
    for place, (name, ratio) in enumerate(zip(rivals, ratios, strict=True)):
        limits, cheaper = drawing.span(ratio, [-0.02, 0.02]), ratio < -1e-6
        ticks = {np.log10(tick): f"{tick:g}" for tick in drawing.log_ticks(*limits, 3)}
        label = f"{short(name)}: less on {cheaper.sum()} of {len(base)}"
        strip = Strip(axes, place, label, limits, ticks)
        strip.plot(axes.get_xlim(), [0, 0], GREY)
        for chosen, colour in ((~cheaper, BLUE), (cheaper, ORANGE)):
            strip.plot(base[chosen], ratio[chosen], colour, **dot)
    return figure_of(axes)


def trade_off(summary: Summary, tasks: list[str]) -> Figure | None:
    """Score against decision time, for the policies that have a score on all these tasks."""
    rows = [row for row in Overview.of(summary, tasks).rows if len(scored(row.lines)) == len(tasks)]
    if not rows:
        return None
    scores = [geometric_mean(line["score"]["value"] for line in row.lines) for row in rows]
    times = [geometric_mean(max(ln["decision_seconds"], 1e-7) for ln in row.lines) for row in rows]
    kinds = [{"distributed": row.distributed} for row in rows]
    title = "Score against decision time" + ", as geometric means" * (len(tasks) > 1)
    axes = new_axes(f"{title}. {', '.join(map(heading, tasks))}", 3.0, key=_kinds(kinds))
    drawing.logarithmic(axes, "x", [min(times) / 2, max(times) * 3], _time)
    drawing.logarithmic(axes, "y", [1, *scores])
    axes.scatter(times, scores, 22, [*map(_colour, kinds)], zorder=3)
    axes.set(xlabel="Time of one decision (logarithmic)", ylabel=f"{_SCORE} (logarithmic)")
    axes.grid()
    _label(axes, [short(row.policy) for row in rows], list(zip(times, scores, strict=True)))
    return figure_of(axes)


def sweep(overview: Overview) -> Figure | None:
    """Each policy's score and interval against the swept value, in a panel for each task."""
    if not (rows := [row for row in overview.rows if scored(row.lines)]):
        return None
    tasks = list(dict.fromkeys(row.task for row in rows))
    policies = list(dict.fromkeys(row.policy for row in rows))
    name, values = (overview.summary["sweep"][key] for key in ("name", "values"))
    numeric = all(isinstance(value, Real) for value in values)
    x = np.array(values if numeric else range(len(values)), float)
    columns, keys = 1 + (len(tasks) > 1), -(-len(policies) // 2)
    height = 2.6 * -(-len(tasks) // columns) + 0.2 * keys + 0.2
    figure, handles = Figure((drawing.WIDTH * columns, height), layout="constrained"), {}
    for place, task in enumerate(tasks, start=1):
        axes = figure.add_subplot(-(-len(tasks) // columns), columns, place)
        reach = [1.0]
        for row in (row for row in rows if row.task == task):
            has = [bool(line and scored([line])) for line in row.cells]
            low, value, high = _ends(scored(row.lines))
            number = policies.index(row.policy)
            colour, symbol = f"C{number % 10}", _SYMBOLS[number % len(_SYMBOLS)]
            (handles[row.policy],) = axes.plot(x[has], value, c=colour, marker=symbol, ms=4, lw=1.2)
            axes.fill_between(x[has], low, high, color=colour, alpha=0.12, lw=0)
            reach += [*low.clip(value / 1.5), *high.clip(0, 1.5 * value)]
        drawing.logarithmic(axes, "y", reach)
        if numeric and 0 < 10 * x.min() <= x.max():
            axes.set_xscale("log")
        axes.set_xticks([], minor=True)
        axes.set_xticks(x, [short(value, 12) for value in overview.columns])
        axes.set(xlabel=short(name, 50), ylabel=f"{_SCORE} (logarithmic)")
        axes.set_title(f"{short(task, 32)}, with 95 % intervals", size=drawing.FONT, weight="bold")
        axes.grid()
    names = [*map(short, handles)]
    figure.legend(handles.values(), names, loc="outside lower center", ncols=2 * columns)
    return figure


def _label(axes: Axes, names: list[str], points: list[tuple[float, float]]) -> None:
    """Put each name at the nearest place that is clear of the points and of the other names."""
    dpi = figure_of(axes).dpi
    dots, tall = axes.transData.transform(points), 1.25 * drawing.FONT / 72 * dpi
    taken = [Bbox([dot, dot]).padded(0.03 * dpi) for dot in dots]
    for name, point, (x, y) in zip(names, points, dots, strict=True):
        wide, places = drawing.width_of(name) * dpi, []
        for lift in sorted(np.arange(-12, 12.1, 0.4), key=abs):  # in lines of text
            for shift in (0.06 * dpi, -0.06 * dpi - wide, -wide / 2):
                box = Bbox.from_bounds(x + shift, y + (lift - 0.5) * tall, wide, tall)
                outside = not all(axes.bbox.contains(*corner) for corner in box.get_points())
                places.append((box.count_overlaps(taken) + 2 * outside, abs(lift), box))
        _, lift, box = min(places, key=lambda place: place[0])
        taken.append(box)
        middle = axes.transData.inverted().transform(box.get_points().mean(axis=0))
        leader = {"arrowstyle": "-", "color": GREY, "lw": 0.5} if lift > 1 else None
        axes.annotate(name, point, tuple(middle), ha="center", va="center", arrowprops=leader)


def _ends(lines: list[Line]) -> np.ndarray:
    """The low ends, the values and the high ends of the lines' scores."""
    ends = ("low", "value", "high")
    return np.array([[ln["score"][end] or ln["score"]["value"] for ln in lines] for end in ends])


def _colour(line: Line) -> str:
    return ORANGE if line["distributed"] == "passed" else BLUE


def _kinds(lines: list[Line]) -> list[Artist]:
    """The key to the colours, if some policy is distributed."""
    labels = {ORANGE: "Distributed", BLUE: "Other"} if ORANGE in map(_colour, lines) else {}
    return [entry(label, colour, ls="", marker="o", ms=4) for colour, label in labels.items()]


def _time(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:g} {unit}"


def _amount(cost: float) -> str:
    scale, unit = (1e6, "M") if cost >= 1e6 else (1e3, "k") if cost >= 1e3 else (1, "")
    return f"{cost / scale:g}{unit}"
