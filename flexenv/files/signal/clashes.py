"""What to do about rows that have one time but different values."""

from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from ..tables.cells import Kind
from ..tables.names import listed
from ..tables.options import Options
from ..tables.table import Table
from ..times.clock_changes import RULES
from .choice import distinct
from .recording import Recording


def between(first: Recording, second: Recording, options: Options) -> str:
    """The remedy if the rows come from two sources."""
    sheets = [part.table.source.name for part in (first, second) if part.table]
    remedy = "join only parts of one series"
    if len(set(filter(None, sheets))) == 2:
        remedy += f", or choose one with {options.advice('sheet', *sheets)}"
    return remedy


def within(
    recording: Recording, lines: NDArray[np.int32], clock: datetime, options: Options
) -> str:
    """The remedy if these lines of one source all have this time."""
    if len(lines) == 2 and not options.timezone and (zone := _zone_repeating(clock)):
        return f"if the clocks went back, give the zone, as in {options.advice('timezone', zone)}"
    table = recording.table
    if table and (index := _telling_column(table, lines, recording)) is not None:
        name, values = table.layout.names[index], distinct(table, index)
        where = {**(options.where or {}), name: next(filter(None, values))}
        return (
            f"column {name!r} tells such rows apart ({listed(values)}), so choose one series, as "
            f"in {options.advice('where', where)}"
        )
    return (
        "keep one row a time, or take the rows as they come with "
        f"{options.advice('time_column', 'none')}"
    )


def _zone_repeating(clock: datetime) -> str | None:
    for name in (*RULES, *sorted(available_timezones())):
        first = clock.replace(tzinfo=(zone := ZoneInfo(name)))
        if zone.dst(first) and first.utcoffset() != first.replace(fold=1).utcoffset():
            return name
    return None


def _telling_column(table: Table, lines: NDArray[np.int32], recording: Recording) -> int | None:
    """The column of names, or else of a few codes, that differs most among these lines."""
    layout, rows = table.layout, []
    for chunk in table.chunks(quiet=True):
        rows += [chunk.rows[row] for row in np.flatnonzero(np.isin(chunk.lines, lines))]
        if len(rows) >= len(lines):
            break
    spread = {
        index: count
        for index, name in enumerate(layout.names)
        if (count := len({row[index].strip() for row in rows})) > 1
        and name not in recording.treatment.values()
    }
    names = [index for index in spread if layout.kind(index) in (Kind.TEXT, Kind.EMPTY)]
    codes = [
        index
        for index in spread
        if all(row[index].strip().isdigit() for row in rows)
        and len(set(layout.column(index))) <= len(lines)
    ]
    return max(names or codes, key=spread.__getitem__, default=None)
