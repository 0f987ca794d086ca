"""Columns of times. Each becomes a date, read later, plus microseconds and a UTC offset."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..tables.cells import plain
from .dates import Dates

SECOND = 1_000_000
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND
NO_OFFSET = np.iinfo(np.int16).min

_HOUR = re.compile(r"(?:(.*?\S)(?:[t_]|,? +))?(\d{1,6})")
_REST = re.compile(
    r"([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r"(?: ?(z|utc|gmt|[a-z]{2,4}t|))(?: ?([+-])([01]\d):?([0-5]\d)?)?"
    r"(?: \([a-z/]+\))?(?: ?[-–] ?\d.*)?"
)
# As pandas writes them, and as a spreadsheet's 24:00 comes out under either of its epochs.
_ELAPSED_DAYS = re.compile(r"(\d+) days?|1900-01-(\d\d)|1904-01-02")
_AFTER_BARE_HOUR = re.compile(r"(?<=\d)(?= ?[ap]\.?m\b)|(?<=\dt\d\d)(?=[+-]\d\d$)")
_WITHOUT_COLONS = re.compile(r"^(\d{8}|.*\d(?=[t _]))[t _]?(\d\d)\.?(\d\d)?\.?(\d\d)?(z?)$")


class Stamps(NamedTuple):
    """The times of some rows, one array entry a row."""

    dates: NDArray[np.int32]  # indices into the distinct date texts; zero for none
    micros: NDArray[np.int64]  # after that date's midnight, or else after 1970 or the start
    offsets: NDArray[np.int16]  # minutes ahead of UTC, or NO_OFFSET
    readable: NDArray[np.bool_]


def from_text(cells: Sequence[str], dates: Dates, ranges: bool = False) -> Stamps:
    """Read dates, times of day, or both. Of a range such as 00:00-00:15, the start is taken.

    A cell is cut at its first colon. Few halves are distinct, and only those are looked into.
    """
    if ranges:
        cells = [re.split("[-–]", cell)[0] for cell in cells]
    halves = [(cell if ":" in cell else _with_colons(cell)).partition(":") for cell in cells]
    date, hour = _each(partial(_date_and_hour, dates), [half[0] for half in halves]).T
    micros, half_day, offsets = _each(_after_hour, [half[2] for half in halves]).T
    possible = np.where(half_day < 0, (date == 0) | (hour * HOUR + micros <= DAY), hour <= 12)
    readable = (hour >= 0) & (micros >= 0) & possible
    hour = np.where(half_day < 0, hour, hour % 12 + 12 * half_day)
    return Stamps(date.astype(np.int32), hour * HOUR + micros, offsets.astype(np.int16), readable)


def from_format(cells: Sequence[str], spelling: str) -> Stamps:
    """Read times written as a `strptime` format says."""
    utc = "%z" in spelling.lower()
    try:
        texts = [cell.strip() for cell in cells]
        times = pd.to_datetime(texts, format=spelling, errors="coerce", utc=utc)
    except (ValueError, re.error) as error:
        raise ValueError(f"time_format {spelling!r} is not a strptime format: {error}") from None
    micros = times.tz_localize(None).to_numpy().astype("datetime64[us]").astype(np.int64)
    read = _undated(micros, ~times.isna(), utc)
    if "%z" in spelling:  # pandas gives UTC, and the clock is wanted as written
        for row in np.flatnonzero(read.readable):
            with suppress(ValueError):
                offset = datetime.strptime(texts[row], spelling).utcoffset() or timedelta()
                read.offsets[row] = offset // timedelta(minutes=1)
        read.micros[read.readable] += read.offsets[read.readable].astype(np.int64) * MINUTE
    return read


def from_numbers(values: NDArray[np.float64], unit: str) -> Stamps:
    """Read times counted in one of `UNITS`."""
    scale, origin, resolution = UNITS[unit]
    micros = (np.clip(values, -1e30, 1e30) - origin) * scale
    readable = np.abs(micros) < 200 * 365 * DAY
    rounded = np.round(np.where(readable, micros, 0) / resolution).astype(np.int64) * resolution
    return _undated(rounded, readable, unit.startswith("unix"))


# The microseconds in one unit, the count at 1970, and the microseconds to round to.
UNITS: dict[str, tuple[float, int, int]] = {
    "serial": (DAY, 25_569, SECOND),
    "unix": (SECOND, 0, 1),
    "unix_ms": (1e3, 0, 1),
    "unix_us": (1, 0, 1),
    "unix_ns": (1e-3, 0, 1),
    "milliseconds": (1e3, 0, 1),
    "seconds": (SECOND, 0, 1),
    "minutes": (MINUTE, 0, 1000),
    "hours": (HOUR, 0, SECOND),
    "days": (DAY, 0, SECOND),
}


def _undated(micros: NDArray[np.int64], readable: NDArray[np.bool_], utc: bool) -> Stamps:
    offsets = np.full(len(micros), 0 if utc else NO_OFFSET, np.int16)
    return Stamps(np.zeros(len(micros), np.int32), micros, offsets, readable)


def _each(read: Callable[[str], tuple[int, ...]], texts: list[str]) -> NDArray[np.int64]:
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    rows: NDArray[np.int64] = np.array([read(text) for text in distinct], dtype=np.int64)[codes]
    return rows


@lru_cache(maxsize=1024)
def _with_colons(cell: str) -> str:
    """A date alone, or one followed by 0005, 00.05, T07-08 or 12 a.m., in the usual spelling."""
    text, hours = _AFTER_BARE_HOUR.subn(":00", plain(cell))
    if hours and not re.search(r"\d\.\d\d:", text):
        return text
    match = _WITHOUT_COLONS.match(text)
    if match and len(re.findall(r"\d+|[a-z]{3,}", match[1])) in (1, 3):
        return f"{match[1]} {match[2]}:{match[3] or '00'}:{match[4] or '00'}{match[5]}"
    return f"{text} 0:00" if text else ""


def _date_and_hour(dates: Dates, text: str) -> tuple[int, int]:
    match = _HOUR.fullmatch(plain(text))
    if not match:
        return 0, -1
    if days := _ELAPSED_DAYS.fullmatch(match[1] or ""):
        return 0, int(days[1] or days[2] or 1) * 24 + int(match[2])
    return dates[match[1] or ""], int(match[2])


@lru_cache(maxsize=16_384)
def _after_hour(text: str) -> tuple[int, int, int]:
    """Microseconds into the hour (-1 if unreadable), 0 for am or 1 for pm, and the offset."""
    match = _REST.fullmatch(plain(text))
    if not match:
        return -1, -1, NO_OFFSET
    minutes, seconds, half_day, zone, sign, hours_ahead, minutes_ahead = match.groups()
    micros = int(minutes) * MINUTE + round(float((seconds or "0").replace(",", ".")) * SECOND)
    offset = 0 if zone in ("z", "utc") else NO_OFFSET  # other names are read as clock time
    if sign:
        offset = int(sign + "1") * (int(hours_ahead) * 60 + int(minutes_ahead or 0))
    return micros, "ap".index(half_day) if half_day else -1, offset
