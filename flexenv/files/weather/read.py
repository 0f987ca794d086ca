"""Outdoor temperatures from EPW files, tables and pandas objects."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...signals.signal import Signal
from ..signal.gather import is_path
from ..signal.read import read_series
from ..signal.recording import Recording
from ..tables.options import Options
from ..times.clock_changes import Micros, converted, usual_step
from ..times.stamps import DAY, HOUR
from ..zones import offset_name, standard_offset
from .epw import open_epw
from .published import as_stated, weather_tables
from .temperatures import given_scale, in_celsius, temperature_column

_LONGEST_FILL = 180.0  # minutes
_YEAR = round(365.25 * DAY)


def read_weather(
    source: Any, column: str | None = None, *, unit: str | None = None, **options: Any
) -> Signal:
    """Read outdoor temperatures, or say what is ambiguous and which option settles it.

    EnergyPlus (EPW), NSRDB, TMY3, PVGIS, NASA POWER, Open-Meteo, DWD, KNMI and GHCN files need no
    option: their column, unit, missing values and zone are taken as their publishers state them.
    Gaps of up to three hours are filled, and episodes hold the last value through them. A typical
    year, whose months come from different years, is joined and dated 1900. Whatever is filled or
    assumed is reported by a `UserWarning`.

    Args:
        source: a file in one of those formats, or anything that `read_signal` takes.
        column: needed only if the headings do not show which is the outdoor temperature.
        unit: "C", "F", "K" or "0.1C". By default the heading's or the format's, or else °C.
        **options: those of `read_signal`. Times that name no zone are taken to be in `timezone`,
            and others are converted to it.

    Returns:
        The temperatures in °C, on the source's step.

    Raises:
        ValueError: if the source is ambiguous, or a temperature is not seen outdoors.
        FileNotFoundError: if there is no such file.

    Example:
        >>> import pandas as pd
        >>> hours = pd.date_range("2024-07-01", periods=3, freq="h")
        >>> read_weather(pd.Series([50, 59, 68], hours), unit="F").values.tolist()
        [10.0, 15.0, 20.0]
    """
    settings = Options.of("weather", {"column": column, "unit": unit, **options})
    given_scale(settings)
    given = source if (many := isinstance(source, list | tuple)) else [source]
    from_file = any(map(is_path, given))

    def adjust(recording: Recording) -> Recording:
        recording = as_stated(in_celsius(recording, settings, from_file))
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

    sources = [
        (is_path(each) and open_epw(Path(each).expanduser(), settings)) or each for each in given
    ]
    return read_series(
        sources if many else sources[0],
        settings,
        find=weather_tables,
        choose=temperature_column,
        adjust=adjust,
        longest_fill=_LONGEST_FILL,
    )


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
