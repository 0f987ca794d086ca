"""The tracking plot, saved beside the page. Users' names are text, never read as mathematics."""

import io
import textwrap
import warnings

import numpy as np
from matplotlib.figure import Figure

from ..scoring.results import setting, tables
from ..scoring.results.store import Row
from .chart import Axis

_WIDTH, _PANEL, _TOP, _BOTTOM = 10.0, 1.1, 0.85, 0.5  # inches
_BLUE, _GREEN = "#1668b3", "#2e9e5b"


def tracking(rows: list[Row], optimum: list[float] | None) -> bytes:
    """A PNG of the reference, the optimum and the total power, in a strip for each traced row.

    The strips share one pair of axes, since making axes is most of what Matplotlib spends.
    """
    first, height = rows[0], _TOP + _PANEL * len(rows) + _BOTTOM
    figure = Figure((_WIDTH, height))
    axes = figure.add_axes((0.08, _BOTTOM / height, 0.9, _PANEL * len(rows) / height))
    shared = [("Reference", first["trace"]["reference"], "0.25", 0.8)]
    shared += [("Optimum", optimum, _GREEN, 1.0)] if optimum else []
    totals = [row["trace"]["total"] for row in rows]
    y = Axis.around([*totals, *(series for _, series, _, _ in shared)])
    hours = np.arange(len(totals[0])) * first["settings"]["step_minutes"] / 60
    ticks: dict[float, str] = {}
    for strip, (row, total) in enumerate(zip(rows, totals, strict=True)):
        floor = -120 * strip  # a strip is 100 high, with its name above it
        for label, series, colour, width in [*shared, ("Policy", total, _BLUE, 1.2)]:
            heights = floor + y.percent(series)
            axes.plot(hours, heights, color=colour, lw=width, label=None if strip else label)
        name = tables.short(row["policy"], 80)
        axes.text(0, floor + 103, f" {name}", weight="bold", size=9, parse_math=False)
        ticks |= {floor + y.percent(place): label for place, label in y.ticks[::2]}
    axes.hlines(range(0, floor, -120), 0, hours[-1], color="0.7", lw=0.6)
    axes.set_yticks(list(ticks), list(ticks.values()), size=8)
    axes.set(xlabel="Hours", ylabel="kW", ylim=(floor, 120), xmargin=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderpad=0)
    title = textwrap.fill(f"{first['task']}, {setting.occasion(first)}", 115, max_lines=2)
    figure.text(0.08, 1 - 0.12 / height, title, va="top", parse_math=False)
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the page shows a name that the font cannot
        figure.savefig(buffer, format="png", dpi=100, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()
