"""Outdoor temperatures from EPW files, tables and pandas objects."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...signals.signal import Signal
from ..signal.clock import Micros, converted, usual_step
from ..signal.read import read_series
from ..signal.recording import Recording
from ..tables.names import find_name, listed
from ..tables.options import Options
from ..tables.stamps import DAY, HOUR
from ..tables.table import Table
from ..zones import offset_name, standard_offset
from .epw import find_epw, read_epw
from .temperatures import choose_column, given_scale, in_celsius

_LONGEST_FILL = 180.0  # minutes
_YEAR = round(365.25 * DAY)


def read_weather(
    source: Any, column: str | None = None, *, unit: str | None = None, **options: Any
) -> Signal:
    """Read outdoor temperatures, or say what is ambiguous and which option settles it.

    Gaps of up to three hours are filled. A typical year, whose months come from different years,
    is joined and dated 1900. Whatever is filled or assumed is reported by a `UserWarning`.

    Args:
        source: an EnergyPlus weather (EPW) file, or anything that `read_signal` takes.
        column: needed only if the headings do not show which is the outdoor temperature.
        unit: "C", "F" or "K". By default the one that the heading names, or else °C.
        options: those of `read_signal`. `timezone` also turns UTC into local clock time.

    Returns:
        The temperatures in °C, on the source's step.
    """
    settings = Options.of("weather", {"column": column, "unit": unit, **options})
    given_scale(settings)
    given = source if (many := isinstance(source, list | tuple)) else [source]
    from_file = any(isinstance(each, str | os.PathLike) for each in given)

    def choose(table: Table) -> str | None:
        return settings.column or choose_column(table)

    def adjust(recording: Recording) -> Recording:
        recording = in_celsius(recording, settings, from_file)
        if recording.clock is None:
            return recording
        clock, offsets, column = recording.clock, recording.offsets, recording.column
        joined = _as_one_year(clock) if recording.dated else None
        if joined is not None:
            clock, column = joined, f"{column}, a typical year"
        if (zone := settings.timezone) and joined is not None:  # which has no summer time
            zone = offset_name(standard := standard_offset(zone))
            offsets = np.full(len(clock), standard, np.int16) if offsets is None else offsets
        if zone and offsets is not None:
            clock, offsets = converted(clock, offsets, zone)
        return replace(recording, clock=clock, offsets=offsets, column=column)

    sources = [_opened(each, settings) for each in given]
    return read_series(
        sources if many else sources[0], settings, choose, adjust=adjust, longest_fill=_LONGEST_FILL
    )


def _opened(source: Any, options: Options) -> Any:
    """The rows of an EPW file, alone or in an archive; any other source as it is."""
    files = find_epw(source)
    if len(files) > 1:
        names = [file.name for file in files]
        if options.sheet is None:
            raise ValueError(
                f"there are several EPW files ({listed(names)}); choose one, as in "
                f"{options.advice('sheet', names[0].rpartition('/')[2])}"
            )
        files = [files[find_name(options.sheet, names, "sheet")]]
    return read_epw(files[0], options) if files else source


def _as_one_year(clock: Micros) -> Micros | None:
    """The times of a typical year, at whose seams only the year jumps, as one year; else None."""
    steps, step = np.diff(clock), usual_step(clock)
    years = np.rint(steps / _YEAR).astype(np.int64)
    later = (clock[1:] + 14 * HOUR).view("datetime64[us]")  # a month turns then in some zone
    turns = later - later.astype("datetime64[M]") < np.timedelta64(30, "h")
    seams = turns & (np.abs(steps - years * _YEAR) < 3 * DAY) & ((years != 0) | (steps > DAY))
    steps = np.where(seams, steps % DAY, steps)
    if not (years[seams].any() and step < DAY and steps.min() >= 0 and steps.sum() <= 366 * DAY):
        return None
    times = pd.DatetimeIndex(clock.view("datetime64[us]"))
    leap = ((times.month == 2) & (times.day == 29)).sum() * step > DAY / 2
    year = (1904 if times[0].month < 3 else 1903) if leap else 1900
    within_month = clock[0] - _micros(f"{times[0]:%Y-%m}")
    joined: Micros = _micros(f"{year}-{times[0]:%m}") + within_month + np.r_[0, np.cumsum(steps)]
    return joined


def _micros(month: str) -> int:
    return int(np.datetime64(month, "us").astype(np.int64))
