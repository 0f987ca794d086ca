"""Outdoor temperatures from EPW files, tables and pandas objects."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...signals.signal import Signal
from ..local_time import local_clock, says_utc
from ..signal.clock import usual_step
from ..signal.read import read_series
from ..signal.recording import Recording
from ..signal.time_columns import time_columns
from ..tables.names import find_name, listed
from ..tables.options import Options
from ..tables.stamps import DAY, HOUR
from ..tables.table import Table
from .epw import find_epw, read_epw
from .temperatures import choose_column, given_scale, in_celsius

TYPICAL_YEARS = range(1900, 1905)  # no signal has these, and one is a leap year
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
    in_utc: set[str] = set()  # the tables whose headings say so

    def choose(table: Table) -> str | None:
        for time in time_columns(table):
            if says_utc(f"{table.layout.names[time.index]} {table.layout.sample[0][time.index]}"):
                in_utc.add(table.label)
        return settings.column or choose_column(table)

    def adjust(recording: Recording) -> Recording:
        recording = _as_one_year(in_celsius(recording, settings))
        return _in_local_time(recording, recording.label in in_utc, settings)

    many = isinstance(source, list | tuple)
    sources = [_opened(each, settings) for each in (source if many else [source])]
    return read_series(sources if many else sources[0], settings, choose, adjust=adjust)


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


def _as_one_year(recording: Recording) -> Recording:
    """Join the months of a typical year: at each seam, only the year jumps."""
    if recording.clock is None or not recording.dated or len(recording.clock) < 2:
        return recording
    steps = np.diff(recording.clock)
    years = np.rint(steps / _YEAR).astype(np.int64)
    later = (recording.clock[1:] + 14 * HOUR).view("datetime64[us]")  # months turn in any zone
    turns = later - later.astype("datetime64[M]") < np.timedelta64(30, "h")
    seams = turns & (np.abs(steps - years * _YEAR) < 3 * DAY) & ((years != 0) | (steps > DAY))
    steps = np.where(seams, steps % DAY, steps)
    regular = (steps >= 0).all() and usual_step(recording.clock) < DAY
    if not (years[seams].any() and regular and steps.sum() <= 366 * DAY):
        return recording
    first = datetime(1970, 1, 1) + timedelta(microseconds=int(recording.clock[0]))
    leap = _leap_days(recording.clock) * usual_step(recording.clock) > DAY / 2
    year = (1904 if first.month < 3 else 1903) if leap else 1900
    start = np.datetime64(f"{year}-{first.month:02}", "us").astype(np.int64)
    start += (first - first.replace(day=1, hour=0, minute=0, second=0)) // timedelta(microseconds=1)
    clock = start + np.r_[0, np.cumsum(steps)]
    return replace(recording, clock=clock, column=f"{recording.column}, a typical year")


def _leap_days(clock: NDArray[np.int64]) -> int:
    """How many of the times fall on a 29 February."""
    times = pd.DatetimeIndex(clock.view("datetime64[us]"))
    return int(((times.month == 2) & (times.day == 29)).sum())


def _in_local_time(recording: Recording, in_utc: bool, options: Options) -> Recording:
    if recording.clock is None or (recording.offsets is None and not in_utc):
        return recording
    offsets = recording.offsets
    if offsets is None:
        offsets = np.zeros(len(recording.clock), np.int16)
    clock, offsets = local_clock(recording.clock, offsets, recording.label, options)
    return replace(recording, clock=clock, offsets=offsets)
