"""The times and values of one table, row by row, before they are put on a regular step."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..tables.cells import to_number
from ..tables.columns import Column
from ..tables.numbers import Numbers
from ..tables.sources import Source
from ..tables.table import Chunk, Lines, Table
from ..times.clock_changes import NO_TIME, Micros, Offsets
from ..times.dates import Dates, Days
from ..times.reader import TimeReader, numbered_times
from ..times.stamps import DAY, HOUR, NO_OFFSET
from ..times.time_columns import COUNTERS, time_columns
from .directions import Directions

_STAND_INS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, 9999, 99999, 999999)


@dataclass(eq=False)
class Recording:
    """The rows of one source. Every array has one entry a row."""

    source: Source
    column: str  # what was read, in words
    treatment: dict[str, Any]  # as in `Signal`
    values: Floats
    lines: Lines
    table: Table | None = None
    clock: Micros | None = None  # as written
    offsets: Offsets | None = None  # where they are written
    dated: bool = False  # whether `clock` counts from 1970 or from an unknown start
    zone: str | None = None  # as in `Stretch`

    def rows(self, index: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Recording":
        """A selection of the rows."""
        arrays: dict[str, Any] = {k: v for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        return replace(self, **{key: array[index] for key, array in arrays.items()})


class TableReader:
    """Reads a table at once, except for its dates, whose order other tables may help to settle."""

    def __init__(
        self, table: Table, choose: Callable[[Table, list[Column]], list[Column]], dates: Dates
    ) -> None:
        times = time_columns(table)
        if not times and len(table.sample) == 1 < len(table.names):
            raise ValueError(f"{table.label} has a single row; a signal needs one sample a row")
        free = [each for each in table.columns if each not in (*times, *dict(table.filters))]
        self._table, self._dates, self._columns = table, dates, choose(table, free)
        self._numbers, self._times = Numbers(table, self._columns), TimeReader(table, times, dates)
        moments = set(map(self._times.text, table.sample))
        single = not times or 3 * len(moments) > 2 * len(table.sample)
        self._directions = Directions(table, [c for c in free if c not in self._columns], single)
        self._lines, self._values, self._words, *self._stamps = table.read(self._read)

    def finish(self, days: Days) -> Recording:
        """The recording, given the day of each distinct date."""
        table, values, names = self._table, self._combined(), list(map(str, self._columns))
        name = " minus ".join(names)
        treatment: dict[str, Any] = dict(zip(("column", "minus"), names, strict=False))
        if where := {each.name: table.sample[0][each.index].strip() for each, _ in table.filters}:
            treatment["where"] = where
            name += " where " + " and ".join(map(" is ".join, where.items()))
        if len(names) == 1 and (sign := self._directions.apply(values, self._words, self._lines)):
            treatment["negative"] = sign[1]
            name += f", negative where {' is '.join(sign)}"
        recording = Recording(table.source, name, treatment, values, self._lines, table)
        if self._stamps:
            recording = self._with_times(recording, days)
        table.note_skipped()
        if not len(recording.lines):
            raise ValueError(f"{table.label} has no readable rows below its header")
        del self._stamps, self._values
        return recording

    def _read(self, chunk: Chunk) -> list[NDArray[Any]]:
        values = np.stack([self._numbers.checked(chunk, each) for each in self._columns], axis=1)
        arrays: list[NDArray[Any]] = [chunk.lines, values, self._directions.read(chunk)]
        if not self._times.columns:
            return arrays
        read, counts = self._times.read(chunk)
        for row in np.flatnonzero(~read.readable):
            if text := self._times.text(chunk.rows[row]):
                self._table.reject(chunk.lines[row], f"{text[:60]!r} is not a possible time")
            elif not np.isnan(values[row]).all():
                self._table.reject(chunk.lines[row], "the time is missing")
        return [array[read.readable] for array in (*arrays, *read[:3], *counts.values())]

    def _combined(self) -> Floats:
        """The signal's column less the other, once numbers that stand for no value are gone."""
        options, values = self._table.options, self._values
        if options.missing is not None:
            values[values == to_number(options.missing, ".")] = np.nan
        elif (suspect := np.isin(values, _STAND_INS)).any():
            row, number = suspect.any(axis=1).argmax(), values[suspect][0]
            if abs(number) > 2 * np.nanmax(np.abs(values[~suspect]), initial=0):
                advice = options.advice("missing", f"{number:g}", "none")
                raise ValueError(
                    f"{self._table.where(self._lines[row])}: {number:g} is far from the other "
                    f"values and may mark a missing one; give {advice}"
                )
        combined: Floats = values[:, 0] - values[:, 1] if len(self._columns) > 1 else values[:, 0]
        return combined

    def _with_times(self, recording: Recording, days: Days) -> Recording:
        table, lines, (dates, clock, offsets, *counts) = self._table, self._lines, self._stamps
        texts, written = list(self._dates), bool(dates.any())
        spellings = [column.spelling for column in self._times.columns]
        impossible = np.isnat(days)[dates] & written
        for line, date in zip(lines[impossible], dates[impossible], strict=True):
            table.reject(
                line, f"{texts[date]!r} is not a possible date" if date else "the date is missing"
            )
        if written:
            clock[_closing_midnights(dates, clock)] = DAY
            clock += (np.where(np.isnat(days), 0, days.astype(np.int64)) * DAY)[dates]
        if counts:
            names = [spelling for spelling in spellings if spelling in COUNTERS]
            clock = numbered_times(table, clock, dict(zip(names, counts, strict=True)))
            table.reject(lines[clock == NO_TIME], "hour 25 is not a possible time on that day")
            impossible |= clock == NO_TIME
        if not (bare := offsets == NO_OFFSET).all():
            table.reject(lines[bare], "the time lacks the others' UTC offset")
            recording.offsets, impossible = offsets, impossible | bare
        elif self._times.in_utc:
            recording.offsets = np.zeros_like(offsets)
        counted = spellings[0].startswith(("serial", "unix")) or "%y" in spellings[0].lower()
        recording.clock, recording.dated = clock, written or counted
        return recording.rows(~impossible) if impossible.any() else recording


def _closing_midnights(dates: NDArray[np.int32], micros: Micros) -> NDArray[np.intp]:
    """The rows at 00:00, if they all follow their own date's last time and so stand for 24:00."""
    rows, latest = np.flatnonzero(micros == 0), micros.max()
    for side in (-1, 1):  # the newest row may be first
        beside = np.clip(rows + side, 0, len(micros) - 1)
        closing = (dates[beside] == dates[rows]) & (micros[beside] == latest)
        if 20 * HOUR < latest < DAY and closing.sum() > 0.9 * len(rows):
            return rows
    return rows[:0]
