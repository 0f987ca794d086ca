"""The pictures that `flexenv inspect` draws."""

import textwrap
from datetime import datetime
from pathlib import Path
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..._checks import Floats, one_of
from ...files.atomic import replacing
from ...files.zones import TYPICAL_YEARS
from ...loads.devices import BATTERY, KINDS, WINDOWED
from ...loads.fleet import Fleet
from ...signals.sessions import Sessions
from ...signals.signal import Signal, Stretch, gap_edges, on_step
from .pairings import moment

dates: Any = matplotlib.dates  # it has no type hints

_POINTS = 4000  # across a panel; more are drawn as their envelope
_PANELS = 6
_PALE = "#9ecae1"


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
    parts = on_step(signal, signal.step_minutes)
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
    """Each load's power and its other limits as bands, in the order of the file."""
    windowed, storage = fleet.kind == WINDOWED, _storage(fleet)
    stores = not np.isnan(storage).all()
    count = 1 + stores + 2 * int(windowed.any())
    figure = Figure(figsize=(11, 1.6 + 1.8 * count), layout="constrained")
    power, *others = panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]

    def only(kind: int, low: Floats, high: Floats) -> tuple[Floats, Floats]:
        return np.where(fleet.kind == kind, low, np.nan), np.where(fleet.kind == kind, high, np.nan)

    if windowed.any():
        label = "windowed" if fleet.devices else "limits"
        _band(power, *only(WINDOWED, fleet.power_min, fleet.power_max), color=_PALE, label=label)
        _band(power, *only(WINDOWED, *fleet.sustainable_range), color="C0", label="sustainable")
        _open_band(others[-2], *only(WINDOWED, fleet.ramp_min, fleet.ramp_max), "Ramp (kW/min)")
        window = f"Energy in {fleet.window_minutes:g} min (kWh)"
        _open_band(others[-1], *only(WINDOWED, fleet.energy_min, fleet.energy_max), window)
    for kind in np.unique(fleet.kind[~windowed]).tolist():
        least = fleet.power_min * (kind == BATTERY)
        _band(power, *only(kind, least, fleet.power_max), color=f"C{kind}", label=KINDS[kind])
        if stores:
            _band(others[0], *only(kind, 0 * storage, storage), color=f"C{kind}")
            others[0].set_ylabel("Storage (kWh)")
    power.set_ylabel("Power (kW)")
    power.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=7, frameon=False)
    panels[-1].set(xlabel="Load", xlim=(-0.5, len(fleet) - 0.5))
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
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


def _storage(fleet: Fleet) -> Floats:
    """The kWh between empty and full, or across the band of comfort; NaN for other loads."""
    if not (devices := fleet.devices):
        return np.full(len(fleet), np.nan)
    return np.fmax(devices.capacity, 2 * devices.comfort * devices.capacitance / devices.cop)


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


def _band(axes: Any, low: Floats, high: Floats, **style: Any) -> None:
    starts, least, greatest = _envelope(low, high)
    edges = np.append(starts, len(low)) - 0.5
    axes.stairs(np.nan_to_num(greatest), edges, baseline=np.nan_to_num(least), fill=True, **style)
    axes.use_sticky_edges = False
    axes.grid(alpha=0.3)


def _open_band(axes: Any, low: Floats, high: Floats, label: str) -> None:
    """A band whose infinite sides run off the panel."""
    finite = np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)], [0]])
    margin = 0.15 * (np.ptp(finite) or 1)
    bottom, top = finite.min() - margin, finite.max() + margin
    _band(axes, np.maximum(low, bottom), np.minimum(high, top), color=_PALE)
    axes.set(ylabel=label, ylim=(bottom, top))
    if np.isinf(low).any() or np.isinf(high).any():
        axes.set_title("a band that reaches the edge has no limit", size="small", loc="right")
