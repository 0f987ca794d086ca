"""The pictures that `flexenv inspect` draws."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.artist import setp
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..._checks import Floats, one_of
from ...files.atomic import replacing
from ...files.zones import TYPICAL_YEARS
from ...loads.devices.table import Group
from ...loads.fleet import Fleet
from ...signals.sessions import Sessions
from ...signals.signal import Signal, Stretch, gap_edges
from .episodes import moment

dates: Any = matplotlib.dates  # it has no type hints

_POINTS = 4000  # across a panel; more are drawn as their envelope
_PANELS = 6
_PALE = "#9ecae1"

_Style = dict[str, Any]
_Band = tuple[Floats, Floats, _Style]


def check_suffix(path: Path) -> None:
    """Refuse a picture's name before the work of reading is done."""
    one_of("suffix for --plot", path.suffix.lower(), (".png", ".pdf", ".svg"))


def save(figure: Figure, path: Path) -> None:
    """Write the picture whole or not at all."""
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def of_file(subject: str, content: Any, name: str) -> Figure:
    """The picture of a signal, a fleet, weather or sessions."""
    if subject == "fleet":
        figure = of_fleet(content)
    elif subject == "sessions":
        figure = of_sessions(content)
    else:
        label = "Outdoor temperature (°C)" if subject == "weather" else "Value, in the file's units"
        figure = of_series(content, label)
    figure.suptitle(name, parse_math=False)
    return figure


def of_series(signal: Signal, label: str) -> Figure:
    """The values against time, a panel a stretch, with its gaps marked."""
    parts = list(signal.parts())
    panels = [[part] for part in parts] if len(parts) <= _PANELS else [parts]
    figure = Figure(figsize=(11, 2 + 1.7 * len(panels)), layout="constrained")
    all_axes = figure.subplots(len(panels), sharey=True, squeeze=False)[:, 0]
    for axes, panel in zip(all_axes, panels, strict=True):
        for stretch, values in panel:
            _draw_stretch(axes, signal, stretch, values)
        axes.margins(x=0.005)
        axes.grid(alpha=0.3)
        _time_axis(axes, panel[0][0].start)
        handles, labels = axes.get_legend_handles_labels()
        if marks := dict(zip(labels, handles, strict=True)):
            axes.legend(marks.values(), marks, loc="upper right")
    figure.supylabel(label, fontsize="medium")
    all_axes[0].set_title(textwrap.fill(str(signal.column), 130), size="small", parse_math=False)
    return figure


def of_fleet(fleet: Fleet) -> Figure:
    """Each load's power and other limits as bands in the order of the file, and its feeders."""
    bands = defaultdict[str, list[_Band]](list)
    for number, group in enumerate(fleet.groups):
        for panel, low, high, style in _bands(fleet.take(group.places), group, f"C{number}"):
            limits = np.full((2, len(fleet)), np.nan)
            limits[:, group.places] = np.broadcast_arrays(low, high)
            if not np.isnan(limits[1]).all():
                bands[panel].append((limits[0], limits[1], style))
    count = len(bands) + bool(fleet.feeders)
    figure = Figure(figsize=(11, 1.6 + 1.8 * count), layout="constrained")
    panels = figure.subplots(count, squeeze=False)[:, 0]
    for axes, (label, parts) in zip(panels, bands.items(), strict=False):
        _draw_bands(axes, parts, label)
    panels[len(bands) - 1].set_xlabel("Load")
    if feeders := fleet.feeders:
        zero, most = np.zeros(len(feeders)), feeders.sum(fleet.power_max)
        parts = [(zero, most, {"color": _PALE, "label": "its loads at full power"})]
        parts.append((zero, feeders.rating, {"color": "C3", "fill": False, "label": "rating"}))
        _draw_bands(panels[-1], parts, "Power (kW)")
        panels[-1].set_xlabel("Feeder")
    return figure


def of_sessions(log: Sessions) -> Figure:
    """How many cars are plugged in over time, and each one's arrival, stay and energy."""
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    axes = figure.subplot_mosaic([["cars", "cars"], ["arrival", "energy"]])
    hours, stays = np.r_[log.departure, log.arrival], log.departure - log.arrival
    order = np.argsort(hours, kind="stable")
    cars = np.cumsum(np.repeat([-1.0, 1.0], len(log))[order])
    times = dates.date2num(log.origin) + hours[order] / 24 if log.origin else hours[order]
    axes["cars"].fill_between(times, cars, step="post", linewidth=0, rasterized=True)
    axes["cars"].set(ylabel="Cars plugged in", ylim=(0, None), xmargin=0.005)
    axes["cars"].yaxis.set_major_locator(MaxNLocator(integer=True))
    _time_axis(axes["cars"], log.origin)
    dots: Any = {"markersize": 7 if len(log) < 300 else 2, "alpha": 0.5, "rasterized": True}
    axes["arrival"].plot(log.arrival % 24, stays, ".", **dots)
    axes["arrival"].set(xlabel="Hour of arrival", ylabel="Stay (h)", xticks=range(0, 25, 3))
    axes["energy"].plot(stays, log.energy, ".", **dots)
    axes["energy"].set(xlabel="Stay (h)", ylabel="Energy (kWh)")
    for power in () if log.power is None else np.unique(log.power)[-1:]:
        axes["energy"].axline((0, 0), slope=power, color="C1", label=f"at {power:.4g} kW")
        axes["energy"].legend(loc="upper right")
    for each in axes.values():
        each.grid(alpha=0.3)
    return figure


def _bands(loads: Fleet, group: Group, colour: str) -> Iterator[tuple[str, Any, Any, _Style]]:
    """For each limit of one kind of load: its panel's label, its two sides and its style."""
    if group.devices:
        form, style = group.devices.closed_form(), {"color": colour, "label": group.plural}
        yield "Power (kW)", -form.discharge if form else 0.0, loads.power_max, style
        yield "Storage (kWh)", 0.0, group.devices.usable_energy(), {"color": colour}
        return
    pale, window = {"color": _PALE}, f"Energy in {loads.window_minutes:g} min (kWh)"
    yield "Power (kW)", loads.power_min, loads.power_max, pale | {"label": group.plural}
    yield "Power (kW)", *loads.sustainable_range, {"color": colour, "label": "sustainable"}
    yield "Ramp (kW/min)", loads.ramp_min, loads.ramp_max, pale
    yield window, loads.energy_min, loads.energy_max, pale


def _time_axis(axes: Any, start: datetime | None) -> None:
    axes.set_xlabel(f"Time, from {moment(start)}" if start else "Hours")
    if start:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
        axes.xaxis.set_major_formatter(formatter := dates.ConciseDateFormatter(locator))
        formatter.show_offset = False
        if start.year in TYPICAL_YEARS:
            formatter.zero_formats[1] = "%b"


def _envelope(low: Floats, high: Floats) -> tuple[Any, Floats, Floats]:
    """The first index of each of at most `_POINTS` groups, with its least and greatest value."""
    starts = np.arange(0, len(low), -(-len(low) // _POINTS))
    return starts, np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)


def _draw_stretch(axes: Any, signal: Signal, stretch: Stretch, values: Floats) -> None:
    step = signal.step_minutes / (1440 if stretch.start else 60)
    origin = dates.date2num(stretch.start) if stretch.start else stretch.index * step
    starts, low, high = _envelope(values, values)
    axes.plot(np.repeat(origin + starts * step, 2), np.c_[low, high].ravel(), "C0", linewidth=0.7)
    unfilled = np.isnan(values)
    filled = signal.missing[stretch.index : stretch.index + len(values)] & ~unfilled
    if len(places := gap_edges(filled)[0][:_POINTS]):
        axes.plot(origin + places * step, values[places], "C1o", markersize=4, label="filled gap")
    first, after = (edges[:_POINTS] for edges in gap_edges(unfilled))
    if len(first):
        spans = np.c_[origin + first * step, (after - first) * step]
        height = axes.get_xaxis_transform()
        axes.broken_barh(
            spans, (0, 1), transform=height, color="C3", alpha=0.5, label="unfilled gap"
        )


def _draw_bands(axes: Any, bands: list[_Band], label: str) -> None:
    """Bands over the loads or the feeders. An infinite side runs off the panel."""
    sides = np.concatenate([side for low, high, _ in bands for side in (low, high)])
    finite = np.append(sides[np.isfinite(sides)], 0)
    margin = 0.1 * (np.ptp(finite) or 1)
    view = finite.min() - margin, finite.max() + margin
    for low, high, style in bands:
        starts, *ends = _envelope(low.clip(*view), high.clip(*view))
        least, greatest = np.nan_to_num(ends)
        edges = np.append(starts, len(low)) - 0.5
        axes.stairs(greatest, edges, baseline=least, **{"fill": True, **style})
    axes.set(ylabel=label, ylim=view, xlim=(-0.5, len(low) - 0.5))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)
    if np.isinf(sides).any():
        axes.set_title("a band that reaches the edge has no limit", size="small", loc="right")
    if axes.get_legend_handles_labels()[0]:
        legend = axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False)
        setp(legend.get_texts(), parse_math=False)
