"""The page's charts of one episode: a panel for each policy that has a trace."""

from collections.abc import Iterable
from html import escape

import numpy as np
from matplotlib import colormaps
from numpy.typing import ArrayLike, NDArray

from ..scoring.results import setting
from ..scoring.results.store import Row
from .chart import Axis, band, chart, curve, pixels, tag

_HEIGHT = 110  # pixels
_SHADES = 20  # of a heat map, on each side of zero


def sections(rows: list[Row], optimum: list[float] | None) -> str:
    """Tracking, each kind of device, and the heat maps."""
    first, traces = rows[0], [row["trace"] for row in rows]
    hours = len(traces[0]["total"]) * first["settings"]["step_minutes"] / 60
    x = Axis.linear(0, hours, (1, 2, 3, 6, 10))
    x = Axis(0, hours, [(place, f"{label} h") for place, label in x.ticks])

    def section(title: str, key: str, y: Axis, marks: Iterable[str], opened: bool = True) -> str:
        panels = (
            tag("h4", escape(row["policy"])) + chart(x, y, mark, title, _HEIGHT)
            for row, mark in zip(rows, marks, strict=True)
        )
        grid = tag("div", "".join(tag("figure", panel) for panel in panels), class_="panels")
        heading = tag("summary", escape(title)) + tag("ul", key, class_="key")
        return tag("details", heading + grid, open="open" * opened)

    parts = [tag("h3", escape(f"A closer look: {setting.occasion(first)}"))]
    parts.append(section("Total power against the reference, kW", *_tracking(traces, optimum)))
    kinds = zip(*(trace.get("devices", ()) for trace in traces), strict=False)
    for place, devices in enumerate(kinds):
        title = "{label}: one of the {kind} (load {load})".format_map(devices[0])
        parts.append(section(title, *_device(devices), opened=place == 0))
    title = "Heat maps: each load's power as a share of its rating"
    return "".join([*parts, section(title, *_heat_maps(traces), opened=False)])


def _key(**styles: str) -> str:
    return "".join(tag("li", tag("i", class_=style) + text) for style, text in styles.items())


def _tracking(traces: list[Row], optimum: list[float] | None) -> tuple[str, Axis, list[str]]:
    reference = traces[0]["reference"]
    y = Axis.around(np.concatenate([reference, optimum or [], *(each["total"] for each in traces)]))
    key, behind = _key(reference="Reference", policy="Policy"), curve(reference, y, "reference")
    if optimum:
        key, behind = key + _key(optimum="Optimum"), behind + curve(optimum, y, "optimum")
    return key, y, [behind + curve(trace["total"], y, "policy") for trace in traces]


def _device(devices: tuple[Row, ...]) -> tuple[str, Axis, list[str]]:
    low, high, alone = (devices[0][name] for name in ("low", "high", "baseline"))
    y = Axis.around([low, high, *(device["value"] for device in devices)])
    behind = band(low, high, y, "limits") + curve(alone, y, "reference")
    key = _key(limits="Within its limits", reference="Left alone", policy="Under the policy")
    return key, y, [behind + curve(device["value"], y, "policy") for device in devices]


def _heat_maps(traces: list[Row]) -> tuple[str, Axis, list[str]]:
    palette = colormaps["RdBu_r"](np.linspace(0, 1, 2 * _SHADES + 1), bytes=True)[:, :3]
    key = tag("li", "Rows: loads, from the least weight (bottom) to the greatest.")
    for percent in (-100, -25, 0, 25, 100):
        colour = "background:#" + palette[_shade(percent)].tobytes().hex()
        key += tag("li", tag("i", class_="shade", style=colour) + f"{percent} %")
    maps = [pixels(_shade(trace["percent_of_rating"][::-1]), palette) for trace in traces]
    return key, Axis(0, 1), maps


def _shade(percent: ArrayLike) -> NDArray[np.uint8]:
    """A place in the palette, by the square root, since most loads stay far below their rating."""
    share = np.clip(np.asarray(percent) / 100, -1, 1)
    place: NDArray[np.uint8] = np.rint(_SHADES * (1 + np.sign(share) * abs(share) ** 0.5)).astype(
        "B"
    )
    return place
