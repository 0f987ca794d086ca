"""Joining recordings into one run of rows in order of time, each time once."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...signals.signal import counted
from ..tables.cells import Kind
from ..tables.columns import Column, listed
from ..tables.options import Options, note
from ..tables.table import Lines, Table
from ..times.clock_changes import NO_TIME, Micros, steady_times, zone_repeating
from ..times.stamps import DAY, HOUR, MINUTE
from ..zones import EPOCH, offset_name, standard_offset
from .choice import distinct
from .recording import Recording

_CHECK = "check that it is no typo, and that day and month are not swapped"


@dataclass
class Timeline:
    """Rows from one or more recordings. Every array has one entry a row."""

    parts: list[Recording]  # without their rows
    dated: bool
    marked: bool  # whether `times` are in UTC
    zone: str | None  # as in `Stretch`
    times: Micros  # free of clock changes
    clock: Micros  # as written
    values: Floats
    lines: Lines
    owners: NDArray[np.int32]  # indices into `parts`

    @property
    def label(self) -> str:
        return self.parts[0].source.label

    def where(self, row: int | np.integer) -> str:
        """A place for a message to begin with."""
        return str(self.parts[self.owners[row]].source.where(self.lines[row]))

    def keep(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> None:
        """Select or reorder the rows."""
        for name in ("times", "clock", "values", "lines", "owners"):
            setattr(self, name, getattr(self, name)[rows])


def join(recordings: list[Recording], options: Options) -> Timeline:
    """The rows of recordings that have times, oldest first."""
    parts = sorted(map(_oldest_first, recordings), key=lambda part: int(_clock(part)[0]))
    clock = _joined([_clock(part) for part in parts])
    timeline = Timeline(
        parts=[part.rows(np.arange(0)) for part in parts],
        dated=parts[0].dated,
        marked=bool(options.timezone) or parts[0].offsets is not None,
        zone=options.timezone or parts[0].zone,
        times=_steady(parts, clock, options),
        clock=clock,
        values=_joined([part.values for part in parts]),
        lines=_joined([part.lines for part in parts]),
        owners=np.repeat(np.arange(len(parts), dtype=np.int32), [len(p.lines) for p in parts]),
    )
    _drop_skipped_hours(timeline, options)
    back = np.flatnonzero(timeline.times[1:] < timeline.times[:-1]) + 1
    within_one = back[timeline.owners[back] == timeline.owners[back - 1]]
    astray = timeline.where(within_one[0]) if len(within_one) else None
    if len(back):
        timeline.keep(np.argsort(timeline.times, kind="stable"))
    _drop_repeats(timeline, options)
    if astray:
        note(f"{astray}: the time goes back, so the rows were sorted; {_CHECK}")
    return timeline


def as_moment(micros: np.int64) -> datetime:
    """A clock time from its microseconds after 1970."""
    return EPOCH + timedelta(microseconds=int(micros))


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _clock(recording: Recording) -> Micros:
    assert recording.clock is not None
    return recording.clock


def _oldest_first(recording: Recording) -> Recording:
    steps = np.diff(_clock(recording))
    if not recording.dated and _clock(recording).max() <= DAY:  # times of day pass midnight
        days = np.cumsum((steps < -12 * HOUR).astype(np.int64) - (steps > 12 * HOUR))
        _clock(recording)[1:] += days * DAY
        steps = np.diff(_clock(recording))
    return recording.rows(slice(None, None, -1)) if np.sign(steps).sum() < 0 else recording


def _steady(parts: list[Recording], clock: Micros, options: Options) -> Micros:
    if not parts[0].dated:
        return clock
    bare = [part.source.label for part in parts if part.offsets is None]
    if len(bare) == len(parts):
        return steady_times(clock, options.timezone, _joined([np.isnan(p.values) for p in parts]))
    if bare and not options.timezone:
        raise ValueError(
            f"{bare[0]} has no UTC offsets but is joined to times that do; give its time zone, "
            f"as in {options.advice('timezone', 'Europe/Brussels')}"
        )
    return _joined(
        [
            steady_times(_clock(part), options.timezone, np.isnan(part.values))
            if part.offsets is None
            else _clock(part) - part.offsets.astype(np.int64) * MINUTE
            for part in parts
        ]
    )


def _drop_skipped_hours(timeline: Timeline, options: Options) -> None:
    """Some files keep empty rows for the hour that the clocks skip; a value there is an error."""
    skipped = timeline.times == NO_TIME
    if (filled := skipped & ~np.isnan(timeline.values)).any():
        where, zone = timeline.where(filled.argmax()), options.timezone
        problem = f"the clocks skipped this time in {zone or 'the zone that fits the other rows'}"
        if options.bad_rows != "skip":
            standard = offset_name(standard_offset(zone)) if zone else "UTC+01:00"
            raise ValueError(
                f"{where}: {problem}; correct it, leave such rows out with "
                f"{options.advice('bad_rows', 'skip')} or, if the file keeps standard time all "
                f"year, give its offset, as in {options.advice('timezone', standard)}"
            )
        note(f"{where}: left out {counted(int(filled.sum()), 'row')}, as {problem}")
    if skipped.any():
        timeline.keep(~skipped)


def _drop_repeats(timeline: Timeline, options: Options) -> None:
    """Keep one row of each time, provided that those with a value agree."""
    if not (timeline.times[1:] == timeline.times[:-1]).any():
        return
    timeline.keep(np.lexsort((np.isnan(timeline.values), timeline.times)))
    again = np.append(False, timeline.times[1:] == timeline.times[:-1])
    values = timeline.values
    differs = again & ~np.isnan(values) & ~np.isclose(values, np.roll(values, 1), 1e-9, 0)
    if differs.any():
        row = int(differs.argmax())
        raise ValueError(
            f"{timeline.where(row)}: the time is that of {timeline.where(row - 1)}, but the value "
            f"is not; {_remedy(timeline, row, options)}"
        )
    note(f"{timeline.where(again.argmax())}: left out {counted(int(again.sum()), 'repeated row')}")
    timeline.keep(~again)


def _remedy(timeline: Timeline, row: int, options: Options) -> str:
    """What to do about a row that has the time of the one before it, but another value."""
    first, second = (timeline.parts[owner] for owner in timeline.owners[row - 1 : row + 1])
    if first is not second:
        remedy, sheets = "join only parts of one series", (first.source.name, second.source.name)
        choice = f", or choose one with {options.advice('sheet', *sheets)}"
        return remedy + choice * (len(set(filter(None, sheets))) == 2)
    alike = (timeline.times == timeline.times[row]) & (timeline.owners == timeline.owners[row])
    lines, clock = timeline.lines[alike], as_moment(timeline.clock[row])
    if len(lines) == 2 and not options.timezone and (zone := zone_repeating(clock)):
        return f"if the clocks went back, give the zone, as in {options.advice('timezone', zone)}"
    if first.table and (column := _telling_column(first.table, lines, first.treatment)):
        values = distinct(first.table, column)
        where = {**(options.where or {}), column.name: next(filter(None, values))}
        return (
            f"column {column.name!r} tells such rows apart ({listed(values)}), so choose one "
            f"series, as in {options.advice('where', where)}"
        )
    advice = options.advice("time_column", "none")
    return f"keep one row a time, or take the rows as they come with {advice}"


def _telling_column(table: Table, lines: Lines, treatment: dict[str, Any]) -> Column | None:
    """The column of names, or else of a few codes, that differs most among these lines."""
    wanted = set(lines.tolist())
    rows = list(islice((row for line, row in table.rows() if line in wanted), len(lines)))
    cells = {column: {row[column.index].strip() for row in rows} for column in table.columns}
    varying = [c for c in cells if len(cells[c]) > 1 and c.name not in treatment.values()]
    names = [c for c in varying if c.kind in (Kind.TEXT, Kind.EMPTY)]
    few = [c for c in varying if len(set(c.sample)) <= len(lines)]
    codes = [c for c in few if all(map(str.isdigit, cells[c]))]
    return max(names or codes, key=lambda column: len(cells[column]), default=None)
