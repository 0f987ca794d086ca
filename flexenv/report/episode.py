"""Figures of one episode, with a strip for each policy that has a trace."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..scoring.results.standings import Line, Standings
from ..scoring.results.store import Row
from ..scoring.results.text import setting
from .drawing import BLUE, GREEN, GREY, ORANGE, RED, Strip, entry, figure_of, short, span

_WITHIN = "#dff1e6"


class TracedEpisode:
    """The episode of a task that its rows keep series of.

    Attributes:
        traces: by policy, best first. A method has that of its first seed.
    """

    def __init__(self, standings: Standings, lines: list[Line], played: Row) -> None:
        shown = next((row["episode"] for row in standings.rows if "trace" in row), None)
        self.traces: dict[str, Row] = {}
        for line in lines:
            for row in reversed(standings.groups[line["policy"]]):
                if row["episode"] == shown and "trace" in row:
                    self.traces[line["policy"]] = row["trace"]
        kept = (row for row in standings.rows if row["episode"] == shown and "optimum_trace" in row)
        self._optimum = next((row["optimum_trace"] for row in kept), None)
        self._first: Row = next(iter(self.traces.values()), {"total": []})
        self._title = f"{played['task']}, {setting.occasion(played, shown or 0)}"
        self._step = played["step_minutes"] / 60
        self._hours = np.arange(len(self._first["total"])) * self._step
        kept_steps, steps = len(self._hours), played["episode_steps"]
        self._part = f" (the first {kept_steps:,} of {steps:,} steps)" if kept_steps < steps else ""

    def figures(self) -> Iterator[tuple[str, Figure]]:
        """Each figure that the traces allow, with the start of its name."""
        if not self.traces:
            return
        yield "tracking", self._tracking()
        if self._first.get("feeders"):
            yield "feeders", self._feeders()
        kinds = zip(*(trace.get("devices", ()) for trace in self.traces.values()), strict=False)
        for devices in kinds:
            yield f"device-{devices[0]['kind']}", self._device(devices)
        yield "loads", self._heat_maps()

    def _axes(self, count: int, title: str, y_label: str, key: Sequence[Artist]) -> Axes:
        axes = Strip.axes_for(count, f"{title}. {self._title}", y_label, key)
        axes.set(xlim=(0, len(self._hours) * self._step), xlabel=f"Hours{self._part}")
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 3, 6, 10]))
        return axes

    def _tracking(self) -> Figure:
        """The reference with the best policy's total, and under it every policy's error."""
        reference, hours = np.array(self._first["reference"], float), self._hours
        errors = {name: trace["total"] - reference for name, trace in self.traces.items()}
        least = [self._optimum - reference] if self._optimum else []
        key = [entry("Reference", GREY), entry("Policy", BLUE), entry("Optimum", GREEN)]
        title = "Error: total power minus the reference"
        axes = self._axes(1 + len(errors), title, "kW", key[: 2 + len(least)])
        best, total = next(iter(errors)), self._first["total"]
        top = Strip(axes, 0, f"Reference, and the total of {best}", span(reference, total))
        top.plot(hours, reference, GREY)
        top.plot(hours, total, BLUE)
        limits = span(*errors.values(), *least)
        for place, (name, error) in enumerate(errors.items(), start=1):
            strip = Strip(axes, place, name, limits)
            for series in least:
                strip.plot(hours, series, GREEN, lw=0.6)
            strip.plot(hours, error, BLUE)
        return figure_of(axes)

    def _feeders(self) -> Figure:
        """Each feeder under the best policy, and under the rival that overloads feeders most."""
        feeders = {name: trace["feeders"] for name, trace in self.traces.items()}
        best, *rivals = feeders
        rivals.sort(key=lambda name: -sum(each["overload_kwh"] for each in feeders[name]))
        colours = dict(zip([best, *rivals], (BLUE, ORANGE), strict=False))
        key = [entry(short(name, 18), colour) for name, colour in colours.items()]
        key.append(entry("Rating", RED, ls="--", lw=0.8))
        axes = self._axes(len(feeders[best]), "Each feeder's flow and overload", "kW", key)
        for place, feeder in enumerate(feeders[best]):
            shown, rating = [feeders[name][place] for name in colours], feeder["rating"]
            overloads = " and ".join(f"{each['overload_kwh']:,.1f}" for each in shown)
            name = f"{short(str(feeder['name']), 16)}: {rating:,.4g} kW, overload {overloads} kWh"
            limits = span(rating, *(each["flow"] for each in shown))
            strip = Strip(axes, place, name, limits)
            for limit in (limit for limit in (rating, -rating) if limit > limits[0]):
                strip.plot(axes.get_xlim(), [limit, limit], RED, ls="--")
            for each, colour in reversed([*zip(shown, colours.values(), strict=True)]):
                flow = np.array(each["flow"], float)
                strip.fill(self._hours, flow.clip(-rating, rating), flow, "#f6b8b8")
                strip.plot(self._hours, flow, colour)
        return figure_of(axes)

    def _device(self, devices: tuple[Row, ...]) -> Figure:
        first = devices[0]
        key = [entry("Limits", _WITHIN, lw=7), entry("Left alone", GREY), entry("Policy", BLUE)]
        title = "One of the {kind} (load {load})".format_map(first)
        axes = self._axes(len(devices), title, first["label"], key)
        limits = span(first["low"], first["high"], *(device["value"] for device in devices))
        for place, (name, device) in enumerate(zip(self.traces, devices, strict=True)):
            strip = Strip(axes, place, name, limits)
            strip.fill(self._hours, first["low"], first["high"], _WITHIN)
            strip.plot(self._hours, first["baseline"], GREY, lw=0.6)
            strip.plot(self._hours, device["value"], BLUE)
        return figure_of(axes)

    def _heat_maps(self) -> Figure:
        """Shaded by the square root, since most loads stay far below their rating."""
        key = [entry("-100 %", "#053061", lw=7), entry("+25 %", "#d6604d", lw=7)]
        key.append(entry("+100 %", "#67001f", lw=7))
        title = "Each load's power as a share of its rating"
        axes = self._axes(len(self.traces), title, "Loads, by weight", key)
        for place, (name, trace) in enumerate(self.traces.items()):
            share = np.array(trace["percent_of_rating"][::-1]) / 100
            bottom, top = Strip(axes, place, name, (0, 1), {}).at([0, 1])
            extent = (*axes.get_xlim(), bottom, top)
            shades = np.sign(share) * abs(share) ** 0.5
            axes.imshow(
                shades,
                "RdBu_r",
                vmin=-1,
                vmax=1,
                aspect="auto",
                interpolation="none",
                extent=extent,
            )
        return figure_of(axes)
