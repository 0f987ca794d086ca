"""Joining recordings into one run of rows in order of time, each time once."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...signals.signal import counted
from ..tables.options import Options, note
from ..times.clock_changes import NO_TIME, Micros, steady_times
from ..times.stamps import DAY, HOUR, MINUTE
from ..zones import EPOCH, offset_name, standard_offset
from . import clashes
from .recording import Recording


@dataclass
class Timeline:
    """Rows from one or more recordings. Every array has one entry a row."""

    sources: list[Recording]  # without their rows
    dated: bool
    marked: bool  # whether `times` are in UTC
    zone: str | None  # as in `Stretch`
    times: Micros  # free of clock changes
    clock: Micros  # as written
    values: Floats
    lines: NDArray[np.int32]
    owners: NDArray[np.int32]  # indices into `sources`

    def where(self, row: int | np.integer) -> str:
        """A place for a message to begin with."""
        source = self.sources[self.owners[row]]
        return f"{source.label}, {source.row_word} {self.lines[row]}"

    def keep(self, rows: slice | NDArray[np.intp] | NDArray[np.bool_]) -> None:
        """Select or reorder the rows."""
        for name in ("times", "clock", "values", "lines", "owners"):
            setattr(self, name, getattr(self, name)[rows])


def join(recordings: list[Recording], options: Options) -> Timeline:
    """The rows of recordings that have times, oldest first."""
    parts = sorted(map(_oldest_first, recordings), key=lambda part: int(_clock(part)[0]))
    clock = _joined([_clock(part) for part in parts])
    timeline = Timeline(
        sources=[part.rows(np.arange(0)) for part in parts],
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
        note(f"{astray}: the time goes back, so the rows were sorted; check that it is no typo")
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
    bare = [part.label for part in parts if part.offsets is None]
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
        first, second = (timeline.sources[owner] for owner in timeline.owners[row - 1 : row + 1])
        if first is second:
            alike = (timeline.times == timeline.times[row]) & (
                timeline.owners == timeline.owners[row]
            )
            clock = as_moment(timeline.clock[row])
            remedy = clashes.within(first, timeline.lines[alike], clock, options)
        else:
            remedy = clashes.between(first, second, options)
        raise ValueError(
            f"{timeline.where(row)}: the time is that of {timeline.where(row - 1)}, but the value "
            f"is not; {remedy}"
        )
    note(f"{timeline.where(again.argmax())}: left out {counted(int(again.sum()), 'repeated row')}")
    timeline.keep(~again)
