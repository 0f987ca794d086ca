"""What the report's figures share: their size, their style, and strips that share one x axis.

A figure is about as wide as a paper's column or a phone. Margins are set by hand, and strips are
drawn on one pair of axes, since layout and ticks are most of what Matplotlib spends.
"""

import contextlib
import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._checks import Floats
from ..scoring.results.text.measures import printable

WIDTH, FONT = 4.4, 8.5  # inches, points
BLUE, GREEN, ORANGE, RED, GREY, FAINT = "#1668b3", "#2e9e5b", "#d97706", "#c62828", "0.45", "0.9"

_STYLE: dict[Any, Any] = {
    "font.size": FONT,
    "text.parse_math": False,  # users' names are text
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "grid.color": FAINT,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.fonttype": "none",
    "svg.hashsalt": "flexenv",
}
_UNDATED: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
_ROUND = (1, 2, 5, 3, 1.5, 1.2, 1.1, 7, 1.3, 1.7, 1.05, 1.02)  # logarithmic ticks, best first
_STRIP, _NAME = 0.58, 0.3  # a strip's height in inches, and the share of it that its name takes


@contextlib.contextmanager
def style() -> Iterator[None]:
    """Draw or save in the report's style, whatever the user's is."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # tables show a name that the font cannot
        yield


def saved(figure: Figure, kind: str) -> bytes:
    """The figure as a png, pdf or svg file."""
    buffer = io.BytesIO()
    with style():
        figure.savefig(buffer, format=kind, dpi=150, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def new_axes(title: str, height: float, left: float = 0.6, key: Sequence[Artist] = ()) -> Axes:
    """A figure with a title, a key, and axes that are `height` high and `left` from its edge."""
    title = textwrap.fill(printable(title), 60, max_lines=3)
    heading = 0.08 + 0.15 * len(title.splitlines())
    whole = heading + 0.19 * -(-len(key) // 3) + height + 0.52
    figure = Figure((WIDTH, whole))
    figure.text(0.01, 1 - 0.04 / whole, title, va="top", weight="bold", size=FONT - 0.5)
    if key:
        place = (0.01, 1 - heading / whole)
        tight: dict[str, Any] = {"borderpad": 0, "borderaxespad": 0, "columnspacing": 1}
        labels = [str(each.get_label()) for each in key]
        figure.legend(key, labels, loc="upper left", bbox_to_anchor=place, ncols=3, **tight)
    return figure.add_axes((left / WIDTH, 0.45 / whole, 0.97 - left / WIDTH, height / whole))


def figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def entry(label: str, colour: str, **look: Any) -> Line2D:
    """One item of a key."""
    return Line2D([], [], label=label, color=colour, **look)


def short(text: str, most: int = 24) -> str:
    """The text on one line, with its middle left out if it is longer than `most`."""
    text = " ".join(printable(text).split())
    return text if len(text) <= most else f"{text[: most // 3]}…{text[1 - 2 * most // 3 :]}"


def width_of(text: str) -> float:
    """In inches."""
    font = FontProperties(size=FONT)
    return float(text_to_path.get_text_width_height_descent(text, font, False)[0]) / 72


def span(*series: ArrayLike) -> tuple[float, float]:
    """A range that holds every finite value, with a margin."""
    values = np.concatenate([np.asarray(each, np.float64).ravel() for each in series])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    margin = 0.06 * (high - low) or 0.1 * abs(high) or 0.1
    return float(low - margin), float(high + margin)


def logarithmic(axes: Axes, which: str, values: ArrayLike, label: Any = "{:,g}".format) -> None:
    """Make the x or y axis logarithmic round the values, with a few round ticks."""
    low, high = span(np.log10(values))
    ticks = log_ticks(low, high, 6)
    axes.set(**{f"{which}scale": "log", f"{which}lim": (10**low, 10**high)})
    axis = getattr(axes, f"{which}axis")
    axis.set_ticks([], minor=True)
    axis.set_ticks(ticks, [*map(label, ticks)])


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """Round values whose logarithms are between `low` and `high`, and well apart."""
    decades, ticks = sorted(range(int(np.floor(low)), int(high) + 1), key=abs), list[float]()
    for digits in _ROUND if high - low < 1 else _ROUND[: 4 if high - low < 3 else 1]:
        for place in np.log10(digits) + np.array(decades):
            if low <= place <= high and all(abs(place - t) >= (high - low) / most for t in ticks):
                ticks.append(float(place))
    return [float(f"{10**place:.3g}") for place in sorted(ticks)]


class Strip:
    """One named band of a pair of axes, with a y range of its own."""

    def __init__(
        self,
        axes: Axes,
        place: int,
        name: str,
        limits: tuple[float, float],
        ticks: dict[float, str] | None = None,
    ) -> None:
        self.axes, self._floor, self._limits = axes, -place - 1, limits
        across = axes.get_yaxis_transform()
        axes.text(0.005, -place - _NAME + 0.04, short(name, 56), transform=across)
        if ticks is None:
            places = np.round(MaxNLocator(3, steps=[1, 2, 5]).tick_values(*limits), 12) + 0.0
            ticks = {tick: f"{tick:,.6g}" for tick in places if limits[0] <= tick <= limits[1]}
        heights = self.at(list(ticks))
        for height, text in zip(heights, ticks.values(), strict=True):
            axes.text(-0.01, height, text, transform=across, ha="right", va="center", size=7)
        ends = np.tile([0, 1, np.nan], len(ticks)), np.repeat(heights, 3)
        axes.add_artist(Line2D(*ends, transform=across, color=FAINT, lw=0.6, zorder=0.5))

    @staticmethod
    def axes_for(count: int, title: str, y_label: str, key: Sequence[Artist] = ()) -> Axes:
        """Axes with room for `count` strips."""
        axes = new_axes(title, _STRIP * count, key=key)
        axes.set(ylim=(-count, 0), yticks=[], ylabel=short(y_label, 12 + 6 * count))
        axes.yaxis.set_label_coords(-0.125, 0.5)
        axes.spines["left"].set_visible(False)
        return axes

    def at(self, values: ArrayLike) -> Floats:
        """Where values lie on the axes. A missing one is NaN."""
        low, high = self._limits
        share = (np.asarray(values, np.float64) - low) / (high - low)
        heights: Floats = self._floor + (1 - _NAME) * share.clip(0, 1)
        return heights

    def plot(self, x: ArrayLike, y: ArrayLike, colour: str, **look: Any) -> None:
        look.setdefault("lw", 0.8)
        self.axes.add_artist(Line2D(x, self.at(y), color=colour, **look))

    def fill(self, x: Floats, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        self.axes.fill_between(x, self.at(low), self.at(high), color=colour, lw=0)
