"""The pictures that `flexenv inspect` draws."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib.dates
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._checks import Floats, one_of
from ..files.atomic import replacing
from ..loads.fleet import Fleet
from ..signals.signal import Signal, Stretch, gap_edges, on_step

dates: Any = matplotlib.dates  # it has no type hints

_POINTS = 4000  # across a panel; more are drawn as their envelope
_PANELS = 6


def check_suffix(path: Path) -> None:
    """Refuse a picture's name before the work of reading is done."""
    one_of("suffix for --plot", path.suffix.lower(), (".png", ".pdf", ".svg"))


def save(figure: Figure, path: Path) -> None:
    """Write the picture whole or not at all."""
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)


def of_signal(signal: Signal) -> Figure:
    """The signal against time, a panel a stretch, with its gaps marked."""
    dated = signal.stretches[0].start
    parts = on_step(signal, signal.step_minutes)
    panels = [[part] for part in parts] if len(parts) <= _PANELS else [parts]
    figure = Figure(figsize=(11, 2 + 1.7 * len(panels)), layout="constrained")
    all_axes = figure.subplots(len(panels), sharey=True, squeeze=False)[:, 0]
    for axes, panel in zip(all_axes, panels, strict=True):
        for stretch, values in panel:
            _draw_stretch(axes, signal, stretch, values)
        axes.margins(x=0.005)
        axes.grid(alpha=0.3)
        if dated:
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator())
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))
        axes.set_xlabel(f"Time, from {panel[0][0].start:%Y-%m-%d %H:%M}" if dated else "Hours")
        handles, labels = axes.get_legend_handles_labels()
        if marks := dict(zip(labels, handles, strict=True)):
            axes.legend(marks.values(), marks, loc="upper right")
    figure.supylabel("Value, in the file's units", fontsize="medium")
    figure.suptitle(signal.name, parse_math=False)
    all_axes[0].set_title(textwrap.fill(str(signal.column), 130), size="small", parse_math=False)
    return figure


def of_fleet(fleet: Fleet, name: str) -> Figure:
    """Each load's limits as bands, in the order of the file."""
    figure = Figure(figsize=(11, 7), layout="constrained")
    power, ramp, energy = figure.subplots(3, sharex=True)
    _band(power, fleet.power_min, fleet.power_max, color="#9ecae1", label="limits")
    _band(power, *fleet.sustainable_range, color="C0", label="sustainable")
    power.set_ylabel("Power (kW)")
    power.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    _open_band(ramp, fleet.ramp_min, fleet.ramp_max, "Ramp (kW/min)")
    window = f"Energy in {fleet.window_minutes:g} min (kWh)"
    _open_band(energy, fleet.energy_min, fleet.energy_max, window)
    energy.set(xlabel="Load", xlim=(-0.5, len(fleet) - 0.5))
    energy.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.suptitle(name, parse_math=False)
    return figure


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
    axes.stairs(greatest, edges, baseline=least, fill=True, **style)
    axes.use_sticky_edges = False
    axes.grid(alpha=0.3)


def _open_band(axes: Any, low: Floats, high: Floats, label: str) -> None:
    """A band whose infinite sides run off the panel."""
    finite = np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)], [0]])
    margin = 0.15 * (np.ptp(finite) or 1)
    bottom, top = finite.min() - margin, finite.max() + margin
    _band(axes, np.maximum(low, bottom), np.minimum(high, top), color="#9ecae1")
    axes.set(ylabel=label, ylim=(bottom, top))
    if np.isinf(low).any() or np.isinf(high).any():
        axes.set_title("a band that reaches the edge has no limit", size="small", loc="right")
