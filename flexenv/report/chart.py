"""Charts for the web page, in SVG.

A picture of fixed size shrinks its labels on a phone. Here marks are placed in per cent of the
plotting area, which stretches, while text and margins keep their size.
"""

import base64
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray
from PIL import Image

from .._checks import Floats

_LEVELS = 400  # the heights that a curve is rounded to
_ROUND = (
    1,
    2,
    5,
    3,
    1.5,
    1.2,
    1.1,
    7,
    1.3,
    1.7,
    1.05,
    1.02,
)  # ticks of a logarithmic axis, best first


@dataclass(frozen=True)
class Axis:
    """A range of values, and the labelled ticks along it."""

    low: float
    high: float
    ticks: Sequence[tuple[float, str]] = ()
    logarithmic: bool = False

    @classmethod
    def around(cls, values: ArrayLike) -> "Axis":
        """A linear axis that holds every finite value."""
        finite = np.asarray(values, np.float64)
        finite = finite[np.isfinite(finite)]
        low, high = (finite.min(), finite.max()) if finite.size else (0.0, 1.0)
        margin = 0.06 * (high - low) or 1.0
        return cls.linear(low - margin, high + margin, (1, 2, 2.5, 5, 10))

    @classmethod
    def linear(cls, low: float, high: float, steps: Sequence[float]) -> "Axis":
        places = np.array(MaxNLocator(5, steps=steps).tick_values(low, high))
        inside = places[(low <= places) & (places <= high)].round(12) + 0.0
        return cls(low, high, [(place, f"{place:,.7g}") for place in inside])

    @classmethod
    def of_ratios(
        cls, values: ArrayLike, apart: float, label: Callable[[float], str] = "{:g}".format
    ) -> "Axis":
        """A logarithmic axis, with round ticks that are at least `apart` per cent apart."""
        ends = np.log10([np.min(values), np.max(values)])
        ends += np.array([-1, 1]) * max(0.06 * np.ptp(ends), 0.002)
        bare, places = cls(10 ** ends[0], 10 ** ends[1], logarithmic=True), list[float]()
        decades = sorted(range(int(np.floor(ends[0])), int(ends[1]) + 1), key=abs)
        rounds = _ROUND if np.ptp(ends) < 1 else _ROUND[:4]
        for place in (digits * 10.0**decade for digits in rounds for decade in decades):
            clear = all(abs(bare.percent(place) - bare.percent(other)) >= apart for other in places)
            if clear and bare.low <= place <= bare.high:
                places.append(place)
        return cls(bare.low, bare.high, [(place, label(place)) for place in places], True)

    def percent(self, value: Any) -> Any:
        """How far along the axis a value lies."""
        scale: Any = np.log if self.logarithmic else np.asarray
        return 100 * (scale(value) - scale(self.low)) / (scale(self.high) - scale(self.low))


def tag(name: str, content: str = "", **attributes: Any) -> str:
    """An element around `content`, which is markup. Attributes are escaped."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value != ""
    )
    return f"<{name}{pairs}>{content}</{name}>"


def at(percent: float) -> str:
    return f"{percent:.1f}%"


def chart(x: Axis, y: Axis, marks: str, description: str, height: int, kind: str = "") -> str:
    """The grid and the ticks' labels, with `marks` on top. `kind` is a class of the style sheet."""
    parts = []
    for place, label in x.ticks:
        across = at(x.percent(place))
        parts.append(tag("line", class_="grid", x1=across, x2=across, y2="100%"))
        parts.append(tag("text", escape(label), class_="x", x=across, y="100%", dy=15))
    for place, label in y.ticks:
        down = at(100 - y.percent(place))
        parts.append(tag("line", class_="grid", y1=down, y2=down, x2="100%"))
        parts.append(tag("text", escape(label), class_="y", y=down, dx=-6, dy=4))
    drawing = tag("svg", "".join(parts) + marks, height=height, role="img", aria_label=description)
    return tag("div", drawing, class_=f"chart {kind}".strip())


def curve(series: Any, y: Axis, style: str) -> str:
    """A line through one value a step, broken where a value is missing."""
    heights = _heights(series, y)
    return _stretched([_through(run, heights[run]) for run in _runs(heights)], len(heights), style)


def band(low: Any, high: Any, y: Axis, style: str) -> str:
    """The area between two series."""
    under, over = _heights(low, y), _heights(high, y)
    outlines = [
        _through(np.r_[run, run[::-1]], np.r_[under[run], over[run[::-1]]]) + "z"
        for run in _runs(under + over)
    ]
    return _stretched(outlines, len(under), style)


def pixels(indices: NDArray[np.uint8], palette: NDArray[np.uint8]) -> str:
    """An image that fills the plotting area, from (rows, columns) indices of (colours, 3)."""
    image, buffer = Image.fromarray(indices), io.BytesIO()
    image.putpalette(palette.tobytes())
    image.save(buffer, "png")
    source = f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}"
    return tag("image", href=source, width="100%", height="100%", preserveAspectRatio="none")


def _heights(series: Any, y: Axis) -> Floats:
    heights: Floats = np.rint(_LEVELS * (1 - y.percent(np.array(series, np.float64)) / 100))
    return heights


def _runs(values: Floats) -> list[NDArray[np.intp]]:
    steps = np.flatnonzero(np.isfinite(values))
    return [run for run in np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1) if len(run)]


def _through(steps: NDArray[np.intp], heights: Floats) -> str:
    moves = np.diff(np.column_stack([steps, heights]).astype(int), axis=0).ravel().tolist()
    return f"M{steps[0]} {heights[0]:.0f}l0 0 {' '.join(map(str, moves))}".replace(" -", "-")


def _stretched(outlines: list[str], steps: int, style: str) -> str:
    path = tag("path", class_=style, d="".join(outlines))
    return tag("svg", path, viewBox=f"-.5 0 {steps} {_LEVELS}", preserveAspectRatio="none")
