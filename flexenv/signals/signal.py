"""A grid signal: evenly spaced samples, in one or more unbroken stretches."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, fits_in_memory, minutes, numbers

MAX_FILLED_MINUTES = 30.0


@dataclass(frozen=True)
class Stretch:
    """A run of consecutive samples.

    Attributes:
        index: the number of its first sample in the signal.
        start: the clock time of that sample, if it is known.
        end: the clock time of its last sample.
        clock_changes: the first clock time after each change of the clocks.
        clock_shifts: how far each change puts the clock forward, in minutes.
        utc_offset: the minutes by which `start` is ahead of UTC; None if the source does not say.
        zone: the zone that the source or its reader named, such as "Europe/Paris", or
            "UTC+01:00" for a place's standard time.
    """

    index: int
    start: datetime | None = None
    end: datetime | None = None
    clock_changes: tuple[datetime, ...] = ()
    clock_shifts: tuple[float, ...] = ()
    utc_offset: float | None = None
    zone: str | None = None

    @property
    def minute_of_hour(self) -> float:
        """The first sample's time within the hour; zero if unknown."""
        return self.start.minute + self.start.second / 60 if self.start else 0.0


class Signal:
    """A series that a fleet can be asked to follow. Positive asks the loads to draw more.

    Args:
        values: one number a sample, in any unit, with NaN where one is missing.
        step_minutes: the time between samples, or text such as "10s".
        name, column, treatment, stretches: see the attributes.
        longest_fill: the longest gap that is filled, in minutes.

    Raises:
        ValueError: if `values` is empty, not a vector, or infinite anywhere.

    Example:
        >>> Signal([0, float("nan"), 4], "15min").values.tolist()
        [0.0, 2.0, 4.0]

    Attributes:
        values: (samples,), in the source's units, oldest first, read-only. Gaps of up to
            `longest_fill` minutes are filled linearly; longer ones, and those at either end of a
            stretch, stay NaN. Weather, and the signal of a causal task, are played with the last
            value held through such a gap, so that no observation depends on a later sample.
        missing: (samples,), true where the source had no value, whether or not it was filled.
        name: what to call the signal in messages and reports.
        column: the column it was read from and what was done to it, in words; None if it was not
            read from any.
        treatment: the same as arguments of `read_signal`, with the names as the file spells them.
            It holds `column` and `flip`, and `minus`, `where`, `negative`, `step_minutes` and
            `minus_mean_hours` if they were used. Empty if the signal was not read.
        stretches: where each separate stretch begins. Nothing is filled or averaged across two.
        read_from: the paths and the reader's options, if `read_signal` read it from files.
    """

    # For signals that were pickled without them.
    treatment: Mapping[str, Any] = MappingProxyType({})
    longest_fill = MAX_FILLED_MINUTES
    read_from: tuple[list[str], dict[str, Any]] | None = None

    def __init__(
        self,
        values: ArrayLike,
        step_minutes: float | str = 5.0,
        *,
        name: str = "signal",
        column: str | None = None,
        treatment: Mapping[str, Any] | None = None,
        stretches: Sequence[Stretch] = (Stretch(0),),
        longest_fill: float = MAX_FILLED_MINUTES,
    ) -> None:
        self.values = numbers("signal", values)
        self.step_minutes = minutes("step_minutes", step_minutes)
        self.name, self.column, self.treatment = name, column, dict(treatment or {})
        self.stretches, self.longest_fill = tuple(stretches), longest_fill
        if self.values.ndim != 1 or not self.values.size:
            raise ValueError(f"signal must be one number a step, not shape {self.values.shape}")
        if np.isinf(self.values).any():
            sample = int(np.isinf(self.values).argmax())
            raise ValueError(f"signal is infinite at sample {sample}; mark a gap with NaN")
        edges = [stretch.index for stretch in self.stretches] + [len(self)]
        if edges[0] != 0 or (np.diff(edges) <= 0).any():
            raise ValueError("stretches must begin at index 0 and rise within the signal")
        self.missing: NDArray[np.bool_] = np.isnan(self.values)
        for _, part in self.parts():
            _fill_short_gaps(part, int(longest_fill / self.step_minutes + 1e-9))
        self.values.flags.writeable = self.missing.flags.writeable = False

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Signal {self.name!r}: {len(self):,} samples, {self.step_minutes:g} min apart>"

    def parts(self) -> Iterator[tuple[Stretch, Floats]]:
        parts = np.split(self.values, [stretch.index for stretch in self.stretches[1:]])
        return zip(self.stretches, parts, strict=True)


def on_step(
    signal: Signal, step_minutes: float, causal: bool = False
) -> list[tuple[Stretch, Floats]]:
    """Each stretch on another step length: finer samples are averaged and coarser ones held.

    With `causal`, a filled gap holds the value before it, as the one after it is not known yet.
    """
    ratio, parts = step_minutes / signal.step_minutes, list(signal.parts())
    if causal and signal.missing.any():
        parts = [(each, _held(part, signal.missing[each.index :])) for each, part in parts]
    if math.isclose(ratio, 1):
        return parts
    fits_in_memory(
        f"{signal.name} at step_minutes={step_minutes:g}",
        int(len(signal) / ratio),
        "use a longer step or a shorter signal",
    )
    return [(stretch, _resample(part, ratio)) for stretch, part in parts]


def _held(values: Floats, missing: NDArray[np.bool_]) -> Floats:
    filled = missing[: len(values)] & ~np.isnan(values)
    return values[np.maximum.accumulate(np.where(filled, 0, np.arange(len(values))))]


def _resample(values: Floats, ratio: float) -> Floats:
    """Means over steps of `ratio` samples; a step that touches a gap is a gap."""
    count = int(len(values) / ratio + 1e-9)
    if math.isclose(ratio, round(ratio)):
        means: Floats = values[: count * round(ratio)].reshape(count, round(ratio)).mean(axis=1)
        return means
    if math.isclose(1 / ratio, round(1 / ratio)):
        return np.repeat(values, round(1 / ratio))
    edges = np.minimum(np.round(np.arange(count + 1) * ratio, 6), len(values))
    cuts = np.union1d(edges, np.arange(math.ceil(edges[-1])))
    areas = values[cuts[:-1].astype(np.intp)] * np.diff(cuts)
    return np.add.reduceat(areas, np.searchsorted(cuts, edges[:-1])) / np.diff(edges)


def gap_edges(absent: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The first index of each run of true values, and the index after its last."""
    changes = np.flatnonzero(np.diff(absent, prepend=False, append=False))
    return changes[::2], changes[1::2]


def describe_gaps(signal: Signal) -> str | None:
    """How many samples are missing and how many of them were filled; None if there are none."""
    unfilled = np.isnan(signal.values)
    kinds = (
        (signal.missing & ~unfilled, "filled linearly"),
        (unfilled, f"left unfilled (over {signal.longest_fill:g} min, or at an end)"),
    )
    parts = [
        f"{counted(int(absent.sum()), 'missing sample')} in "
        f"{counted(len(gap_edges(absent)[0]), 'gap')} {outcome}"
        for absent, outcome in kinds
        if absent.any()
    ]
    if kinds[0][0].any():
        parts.append("weather and causal tasks hold the last value through a filled gap")
    return "; ".join(parts) or None


def note_if_one_signed(signal: Signal) -> None:
    """Warn of a signal that, scaled into a reference, would only ever push the fleet one way."""
    low, high = np.fmin.reduce(signal.values), np.fmax.reduce(signal.values)
    if 0 <= low < high or low < high <= 0:
        warnings.warn(
            f"{signal.name} never changes sign (it runs from {low:,.6g} to {high:,.6g}), so it "
            "pins the fleet at a limit, where every policy looks optimal; to follow its swings, "
            "read it with minus_mean_hours=24 (--read minus_mean_hours=24), which subtracts the "
            "mean of the past day",
            stacklevel=2,
        )


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as 1 gap or 1,200 gaps."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(minutes: float) -> str:
    """A length of time in the unit that suits it."""
    if minutes < 1:
        return f"{minutes * 60:.4g} s"
    if minutes < 120:
        return f"{minutes:.4g} min"
    return f"{minutes / 60:.4g} h" if minutes < 2880 else f"{minutes / 1440:.4g} days"


def _fill_short_gaps(values: Floats, longest: int) -> None:
    absent = np.isnan(values)
    starts, stops = gap_edges(absent)
    short = (stops - starts <= longest) & (starts > 0) & (stops < len(values))
    if short.any():
        wanted = np.flatnonzero(absent)[np.repeat(short, stops - starts)]
        known = np.union1d(starts[short] - 1, stops[short])
        values[wanted] = np.interp(wanted, known, values[known])
