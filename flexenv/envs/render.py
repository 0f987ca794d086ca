"""A picture of a running episode.

Every axis's range follows from the task and the fleet alone, so it neither jumps from frame to
frame nor tells what is to come. A value beyond its axis is marked at the edge.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from .._checks import Floats
from ..loads.fleet import Fleet
from ..scenarios.episodes import Episodes
from ..simulation.observation import Observation
from ..simulation.readings import Gauge, gauges
from ..simulation.simulator import Simulator
from ..tasks import Task

_ASKED, _DRAWN, _FORECAST, _ALLOWED, _AWAY = "0.65", "#1668b3", "#e07b1a", "#a9d8b8", "#c62f2f"
_SHOWN = 200  # loads, at most
_PAST = 12  # steps in the close-up


def frame(
    simulator: Simulator, row: int, episodes: Episodes, name: str, task: Task
) -> NDArray[np.uint8]:
    """The tracking so far and the forecast, above each load within its limits: (480, 720, 3)."""
    figure = Figure(figsize=(7.2, 4.8), dpi=100)
    seen = simulator.problem.decode(simulator.observe()[row])
    _heading(figure, simulator, row, episodes, name)
    _tracking(figure, simulator, row, seen, _span(task, simulator.problem.fleet, episodes))
    _loads(figure, simulator, row, seen)
    for axes in figure.axes:
        axes.tick_params(labelsize=8, pad=2)
        axes.spines[["top", "right"]].set_visible(False)
    for axes, place in ((figure.axes[0], (0.5, 0.85)), (figure.axes[-1], (0.5, -0.01))):
        style: dict[str, Any] = {"ncols": 3, "frameon": False, "fontsize": 8, "loc": "lower center"}
        figure.legend(*axes.get_legend_handles_labels(), bbox_to_anchor=place, **style)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()  # type: ignore[no-untyped-call]
    return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]


def _heading(figure: Figure, simulator: Simulator, row: int, episodes: Episodes, name: str) -> None:
    done = int(simulator.clock[row])
    state = (
        f"step {done} of {simulator.steps}, cost so far {simulator.costs[row, :done].sum():,.0f}"
    )
    if simulator.opt_out:
        state = f"{_away(simulator, row).sum():,} opted out, {state}"
    figure.text(0.015, 0.955, name, weight="bold", size=11, parse_math=False)
    figure.text(0.985, 0.955, state, ha="right")
    sources = ", ".join(episodes.sources.values())
    figure.text(0.015, 0.92, sources, size=8, color="0.35", parse_math=False)


def _span(task: Task, fleet: Fleet, episodes: Episodes) -> tuple[float, float]:
    """The kW that the task usually stays within."""
    if episodes.full_scale:
        return -1.25 * task.share * fleet.capacity, 1.25 * task.share * fleet.capacity
    low, high = min(fleet.power_min.sum(), 0), max(fleet.power_max.sum(), 0)
    if task.reference == "steps":
        high = 1.2 * fleet.capacity
    return _padded(low, high)


def _tracking(
    figure: Figure, simulator: Simulator, row: int, seen: Observation, span: tuple[float, float]
) -> None:
    done, minutes = int(simulator.clock[row]), simulator.problem.step_minutes
    forecast = seen.forecast[: simulator.steps - done]
    whole, close = (
        figure.add_axes((0.09, 0.55, 0.66, 0.31)),
        figure.add_axes((0.78, 0.55, 0.2, 0.31)),
    )
    past, coming = np.arange(done), done + np.arange(len(forecast))
    for axes, origin, scale, marker in ((whole, 0, minutes / 60, ""), (close, done, minutes, ".")):
        for steps, kilowatts, colour, label in (
            (past, simulator.reference[row, :done], _ASKED, "Reference"),
            (past, simulator.totals[row, :done], _DRAWN, "Total power"),
            (coming, forecast, _FORECAST, "Forecast"),
        ):
            times = (steps - origin) * scale
            width = 3 if colour == _ASKED else 1.3  # so that it shows behind a close follower
            axes.plot(times, kilowatts, color=colour, lw=width, marker=marker, ms=4, label=label)
            _mark_strays(axes, times, kilowatts, span, colour)
        axes.axvline((done - origin) * scale, color="0.8", lw=0.8, zorder=0)
    whole.set(xlim=(0, simulator.steps * minutes / 60), ylim=span)
    close.set(xlim=(-_PAST * minutes, max(simulator.problem.horizon, 1) * minutes), ylim=span)
    close.tick_params(labelleft=False)
    whole.set_ylabel("kW", size=9, labelpad=1)
    for axes, label in ((whole, "Hours"), (close, "Minutes from now")):
        axes.set_xlabel(label, size=9, labelpad=1)


def _loads(figure: Figure, simulator: Simulator, row: int, seen: Observation) -> None:
    """A panel for each kind of load, in that kind's own unit."""
    problem, fleet = simulator.problem, simulator.problem.fleet
    found = _gauges(simulator, row, seen) if problem.stores else []
    count = len(found) + bool(len(problem.windowed)) + bool(fleet.feeders)
    margins = {"left": 0.09, "right": 0.98, "bottom": 0.11, "top": 0.38, "wspace": 0.3}
    panels = figure.subplots(1, count, squeeze=False, gridspec_kw=margins)[0]
    for axes, gauge in zip(panels, found, strict=False):
        value, low, high, _ = (part[-1] for part in gauge.reading)
        title = f"{gauge.devices.plural}\n{gauge.devices.label}"
        _panel(axes, title, np.array([value, low, high]), _range(gauge), count)
    if feeders := fleet.feeders:
        parts = np.array([seen.feeder_flow, -feeders.rating, feeders.rating])
        axes, span = panels[len(found)], 1.6 * feeders.rating.max()
        title = f"feeders, kW\n{seen.feeder_overload.sum():,.1f} kW over"
        shown = _panel(axes, title, parts, (-span, span), count)
        over = shown[seen.feeder_overload[shown] > 0]
        axes.plot(over, parts[0, over].clip(-span, span), ".", color=_AWAY, ms=7)
    if len(loads := problem.windowed):
        parts = np.array([seen.previous_power, seen.safe_min, seen.safe_max])[:, loads]
        span = _padded(fleet.power_min[loads].min(), fleet.power_max[loads].max())
        title = "windowed loads\nPower, kW"
        shown = _panel(panels[-1], title, parts, span, count)
        if simulator.opt_out:
            away = shown[_away(simulator, row)[shown]]
            style = {"color": _AWAY, "ms": 5, "label": "Opted out"}
            panels[-1].plot(away, parts[0, away], "x", **style)


def _gauges(simulator: Simulator, row: int, seen: Observation) -> list[Gauge]:
    """Gauges whose last row is the present; before the first step, they hold limits only."""
    done, scenario = int(simulator.clock[row]), simulator.scenarios[row]
    assert scenario is not None
    levels = np.broadcast_to(seen.level if done else np.nan, (max(done, 1), len(seen.level)))
    return gauges(simulator.problem, scenario, levels)


def _range(gauge: Gauge) -> tuple[float, float]:
    """The kind's own axis, or else one that holds its limits so far."""
    limits = np.array([gauge.reading.low, gauge.reading.high])
    return gauge.devices.shown_range() or _padded(np.nanmin(limits), np.nanmax(limits))


def _panel(
    axes: Axes,
    title: str,
    parts: Floats,  # (3, K): each load's value and its two limits
    span: tuple[float, float],
    panels: int,
) -> NDArray[np.intp]:
    """Draw an even sample of the loads, and return their places."""
    loads = parts.shape[1]
    shown = np.arange(0, loads, -(-loads * panels // _SHOWN))
    value, low, high = parts[:, shown]
    width = min(300 / panels / len(shown), 12)
    axes.vlines(
        shown, low, high, color=_ALLOWED, lw=width, label="Allowed (of power: on the next step)"
    )
    axes.plot(shown, value, ".", color=_DRAWN, ms=4, label="Each load now")
    _mark_strays(axes, shown, value, span, _DRAWN)
    axes.set(xlim=(-1, loads), ylim=span)
    axes.xaxis.set_major_locator(MaxNLocator(max(10 // panels, 3), integer=True))
    axes.set_title(
        title[0].upper() + title[1:],
        size=8.5 if panels < 6 else 7,
        loc="left",
        pad=3,
        parse_math=False,
    )
    return shown


def _mark_strays(
    axes: Axes, places: NDArray[np.generic], values: Floats, span: tuple[float, float], colour: str
) -> None:
    for stray, edge, marker in ((values < span[0], span[0], "v"), (values > span[1], span[1], "^")):
        axes.plot(places[stray], np.full(stray.sum(), edge), marker, color=colour, ms=7)


def _away(simulator: Simulator, row: int) -> NDArray[np.bool_]:
    leaves, returns = simulator.absences[row]
    away: NDArray[np.bool_] = (leaves <= simulator.clock[row]) & (simulator.clock[row] < returns)
    return away


def _padded(low: float, high: float) -> tuple[float, float]:
    margin = 0.05 * (high - low) or 1.0
    return low - margin, high + margin
