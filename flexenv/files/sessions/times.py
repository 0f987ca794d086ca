"""A log's arrivals and departures, as hours of local clock time."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import available_timezones

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..tables.cells import Kind, is_missing
from ..tables.columns import Column, Role
from ..tables.numbers import Numbers
from ..tables.options import note
from ..tables.table import Chunk, Table
from ..times import stamps
from ..times.clock_changes import converted
from ..times.dates import Dates
from ..times.reader import TimeReader
from ..times.stamps import DAY, HOUR, MINUTE, NO_OFFSET
from ..times.time_columns import ELAPSED, spelling_of
from ..zones import EPOCH, Zone, zone_name
from .headings import LogColumns

_ZONE = Role(("time ?zone",))
_LONGEST_USUAL_STAY = 72.0  # hours


@dataclass(frozen=True)
class Times:
    """Each row's arrival and departure, NaN where it was rejected."""

    clock: Floats  # (rows, 2), hours of local clock time
    steady: Floats  # (rows, 2), the same without clock changes, if the log shows them
    origin: datetime | None  # the midnight from which they count, if they are dated
    utc: Floats | None = None  # (rows, 2), the hours in UTC, if the zone or the offsets are known
    zone: str | None = None


def read_times(table: Table, rows: Chunk, columns: LogColumns) -> Times:
    """Both times of every row. Rows whose times are not readable are rejected."""
    ends = [_spelled(table, end) for end in (columns.arrival, columns.departure)]
    elapsed = [end[0] for end in ends if end[0].spelling in ELAPSED]
    if len(elapsed) == 2:
        return _elapsed(table, rows, elapsed)
    if elapsed:
        raise ValueError(
            f"{table.label}: column {elapsed[0].name!r} holds {elapsed[0].spelling}, but the "
            "other end of a session is a timestamp; give both in the same way"
        )
    dates = Dates()
    readers = [TimeReader(table, end, dates) for end in ends]
    read = [reader.read(rows)[0] for reader in readers]
    day, micros, offsets, readable = (np.stack(pair, axis=1) for pair in zip(*read, strict=True))
    written = bool(day.any())
    if written:
        days = dates.days(table.label, table.options)[day]
        readable &= ~np.isnat(days)
        micros += np.where(readable, days.astype(np.int64), 0) * DAY
    for row, end in np.argwhere(~readable):
        _reject(table, rows, row, end, ends[end], "a date and time" if written else "a time")
    undated = not written and ends[0][0].spelling == ends[1][0].spelling == "text"
    if not undated:
        micros = _unswapped(table, rows, micros, readable)
    if undated or ends[0][0] == ends[1][0]:  # the departure has no date of its own
        micros[:, 1] += DAY * (micros[:, 1] < micros[:, 0])
    if undated:
        hours = np.where(readable, micros / HOUR, np.nan)
        note(f"{table.label}: the times have no dates, so they count from each episode's start")
        return Times(hours, hours, None)
    if readers[0].in_utc:
        offsets[offsets == NO_OFFSET] = 0
    return _dated(table, rows, micros, offsets, readable)


def _spelled(table: Table, columns: list[Column]) -> list[Column]:
    """One end's columns with their spellings. Numbers that show no unit are hours."""
    first, spelling = columns[0], table.options.time_format
    if not spelling and first.kind is Kind.NUMBER:
        spelling = spelling_of(table, first, None, named=True) or "hours"
    later = spelling if spelling and spelling not in stamps.UNITS else "text"
    clocks = [replace(column, spelling=later) for column in columns[1:]]
    return [replace(first, spelling=spelling or "text"), *clocks]


def _elapsed(table: Table, rows: Chunk, columns: list[Column]) -> Times:
    numbers = Numbers(table, columns)
    hours = np.stack([numbers.read(rows, column) for column in columns], axis=1)
    hours /= [HOUR / stamps.UNITS[column.spelling][0] for column in columns]
    for row, end in np.argwhere(~np.isfinite(hours)):
        _reject(table, rows, row, end, [columns[end]], "a number of hours")
    hours[~np.isfinite(hours)] = np.nan
    stays = hours[:, 1] - hours[:, 0]
    long = stays > _LONGEST_USUAL_STAY
    if 2 * long.sum() > len(long) and not table.options.time_format:
        raise ValueError(
            f"{table.where(rows.lines[long][0])}: the car stays for {stays[long][0]:g} hours, and "
            "most stay for days; give the times' unit, "
            + table.options.advice("time_format", "hours", "minutes", "seconds")
        )
    return Times(hours, hours, None)


def _reject(table: Table, rows: Chunk, row: int, end: int, parts: list[Column], kind: str) -> None:
    text = " ".join(rows.rows[row][column.index].strip() for column in parts).strip()
    fault = "is missing" if is_missing(text) else f"{text[:60]!r} is not {kind}"
    table.reject(rows.lines[row], f"the {('arrival', 'departure')[end]} {fault}")


def _unswapped(
    table: Table, rows: Chunk, micros: NDArray[np.int64], readable: NDArray[np.bool_]
) -> NDArray[np.int64]:
    """Mend, or else name, dates whose day and month a spreadsheet swapped wherever it could.

    They show in stays of weeks or of less than nothing, and in rows that jump about the year.
    """
    days = (np.where(readable, micros, 0) // DAY).astype("datetime64[D]")
    months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
    day, month = (days - months).astype(np.int64), (months - years).astype(np.int64)
    other = (years.astype("datetime64[M]") + day).astype("datetime64[D]") + month
    swapped: NDArray[np.int64] = micros + (day < 12) * (other - days).astype(np.int64) * DAY
    if table.options.swapped_dates:
        return swapped if table.options.swapped_dates == "yes" else micros
    whole = np.all(readable, axis=1)
    readings = micros[whole] / DAY, swapped[whole] / DAY
    odd, still_odd = (((stays < -1) | (stays > 21)).sum() for stays in map(np.diff, readings))
    jumps, fewer = (np.abs(np.diff(each[:, 0])).sum() for each in readings)
    moved = whole & (swapped != micros).any(axis=1)
    by_order = jumps > 4 * fewer and (day[whole] >= 12).any() and len(np.unique(days[moved])) > 4
    if odd >= 2 + 2 * still_odd or (by_order and odd >= still_odd):
        row = int(moved.argmax())
        end = int((swapped[row] != micros[row]).argmax())
        raise ValueError(
            f"{table.where(rows.lines[row])}: day and month look swapped in the dates up to the "
            f"12th, so that {days[row, end]} stands for {other[row, end]}; to swap them back or "
            f"to keep them, give {table.options.advice('swapped_dates', 'yes', 'no')}"
        )
    return micros


def _dated(
    table: Table,
    rows: Chunk,
    clock: NDArray[np.int64],
    offsets: NDArray[np.int16],
    readable: NDArray[np.bool_],
) -> Times:
    bare, zone = offsets == NO_OFFSET, table.options.timezone
    marked = not bare[readable].all()
    if marked:
        lacking = (bare & readable).any(axis=1)
        table.reject(rows.lines[lacking], "a time lacks the others' UTC offset")
        readable, zone = readable & ~bare, zone or _zone_in_column(table)
        if zone:
            clock[readable], offsets[readable] = converted(clock[readable], offsets[readable], zone)
    whole = np.all(readable, axis=1)
    midnight = int(clock[:, 0][whole].min()) // DAY * DAY if whole.any() else 0
    hours = np.where(np.c_[whole], (clock - midnight) / HOUR, np.nan)
    origin = EPOCH + timedelta(microseconds=midnight)
    if marked:
        utc = hours - offsets * (MINUTE / HOUR)
        return Times(hours, utc, origin, utc, zone)
    if not zone:
        return Times(hours, hours, origin)
    utc = np.array(hours)
    utc[whole] -= Zone("local", zone).at_clock(clock[whole].ravel() / MINUTE).reshape(-1, 2) / 60
    return Times(hours, hours, origin, utc, zone)


def _zone_in_column(table: Table) -> str | None:
    """The zone that a column `timezone` gives for every row."""
    for column in _ZONE.likeliest(table.columns):
        zones = set(map(str.strip, column.sample))
        if len(zones) == 1 and zones <= available_timezones():
            return zone_name(zones.pop())
    return None
