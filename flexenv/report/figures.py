"""The report's figures. Users' names are drawn as text, never read as mathematics."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..scoring.store import Row
from ..scoring.tables import Line

_WIDTH = 10.0  # inches
_BLUE = "#1668b3"


def ranking(lines: list[Line], ranked: bool) -> Figure:
    """Each scored policy's cost over the optimum, with its interval."""
    figure = Figure((_WIDTH, 0.9 + 0.32 * len(lines)), layout="constrained")
    axes = figure.subplots()
    for place, line in enumerate(lines):
        score = line["score"]
        if score["low"] is not None:
            axes.hlines(place, score["low"], score["high"], color=_BLUE, lw=2)
        axes.plot(score["value"], place, "o", color=_BLUE)
    axes.axvline(1, color="0.3", lw=1, ls="--")
    values = [1.0, *(line["score"]["value"] for line in lines)]
    if min(values) > 0 and max(values) / min(values) > 2.5:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("{x:g}" if max(values) / min(values) < 12 else "")
    axes.set_yticks(range(len(lines)), [_short(line["policy"]) for line in lines], parse_math=False)
    axes.set_ylim(len(lines) - 0.5, -0.5)
    caveat = "" if ranked else "; limits not enforced"
    axes.set_xlabel(f"Cost ÷ optimum, with 95 % interval (dashed: the optimum{caveat})")
    axes.grid(axis="x", which="both", color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
    return figure


def tracking(rows: list[Row]) -> Figure:
    """Reference against total power, one panel for each traced row."""
    figure, panels = _panels(rows, "kW")
    for axes, row in zip(panels, rows, strict=True):
        trace = row["trace"]
        hours = np.arange(len(trace["total"])) * row["settings"]["step_minutes"] / 60
        axes.plot(hours, trace["reference"], color="0.15", lw=0.9, label="Reference")
        axes.plot(hours, trace["total"], color=_BLUE, lw=1.3, label="Total power")
        axes.fill_between(
            hours, trace["reference"], trace["total"], color="#e8833a", alpha=0.45, lw=0
        )
        axes.margins(x=0)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower right", ncols=2)
    return figure


def heat_map(rows: list[Row]) -> Figure:
    """Each load's power over its rating, one panel for each traced row."""
    figure, panels = _panels(rows, "Loads, from the least weight (bottom) to the greatest")
    shares = [np.array(row["trace"]["percent_of_rating"]) for row in rows]
    signed = min(share.min() for share in shares) < 0
    for axes, row, share in zip(panels, rows, shares, strict=True):
        image = axes.imshow(
            share,
            cmap="RdBu_r" if signed else "Reds",
            vmin=-100 if signed else 0,
            vmax=100,
            origin="lower",
            aspect="auto",
            interpolation="nearest",
            extent=(0, share.shape[1] * row["settings"]["step_minutes"] / 60, 0, len(share)),
        )
        axes.set_yticks([])
    figure.colorbar(image, ax=panels, label="Power, % of rating", fraction=0.025, aspect=35)
    return figure


def _panels(rows: list[Row], label: str) -> tuple[Figure, list[Any]]:
    columns = min(len(rows), 2)
    height = -(-len(rows) // columns)
    figure = Figure((_WIDTH, max(1.0 + 1.75 * height, 4.2)), layout="constrained")
    grid = figure.subplots(height, columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, row in zip(grid, rows, strict=False):
        axes.set_title(_short(row["policy"]), loc="left", fontsize=10, parse_math=False)
    for axes in grid[len(rows) :]:
        axes.remove()
    for axes in grid[len(rows) - columns : len(rows)]:
        axes.set_xlabel("Hours")
        axes.tick_params(labelbottom=True)
    first = rows[0]
    source = "" if first["task"] == "Windup-v0" else f", {_short(first['signal'], 70)}"
    heading = f"{first['task']}{source}, episode {first['episode']}"
    figure.suptitle(heading, fontsize=11, parse_math=False)
    figure.supylabel(label, fontsize=10)
    return figure, list(grid[: len(rows)])


def _short(text: str, most: int = 44) -> str:
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most // 3]}…{text[1 - 2 * most // 3 :]}"
