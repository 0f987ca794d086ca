"""The times and values of one table, row by row, before they are put on a regular step."""

from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..tables.cells import is_missing, plain, to_number
from ..tables.numbers import Numbers
from ..tables.table import Chunk, Table
from ..times import stamps
from ..times.dates import Days
from ..times.periods import numbered_times
from ..times.stamps import DAY, HOUR, NO_OFFSET, DateTexts, Stamps
from ..times.time_columns import COUNTERS, TimeColumn
from ..zones import says_utc
from .directions import Directions

_STAND_INS = (-999, -999.9, -999.99, -9999, -9999.9, -99999, -999999, 9999, 99999, 999999)


@dataclass(frozen=True)
class Recording:
    """The rows of one source. Every array has one entry a row."""

    label: str
    column: str
    values: Floats
    lines: NDArray[np.int32]
    clock: NDArray[np.int64] | None = None  # microseconds, as written; None without times
    offsets: NDArray[np.int16] | None = None  # minutes ahead of UTC, where written
    dated: bool = False  # whether `clock` counts from 1970 or from an unknown start
    row_word: str = "line"
    table: Table | None = None
    treatment: dict[str, Any] = field(default_factory=dict)  # as in `Signal`
    zone: str | None = None  # as in `Stretch`

    def rows(self, index: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Recording":
        """A selection of the rows."""
        clock = None if self.clock is None else self.clock[index]
        offsets = None if self.offsets is None else self.offsets[index]
        return replace(
            self, values=self.values[index], lines=self.lines[index], clock=clock, offsets=offsets
        )


class TableReader:
    """Reads a table at once, except for its dates, whose order other tables may help to settle."""

    def __init__(
        self, table: Table, times: list[TimeColumn], columns: list[int], dates: DateTexts
    ) -> None:
        self._table, self._times, self._columns, self._dates = table, times, columns, dates
        self._numbers = Numbers(table, columns)
        self._time_numbers = Numbers(table, [time.index for time in times])
        self._counters = [time for time in times if time.spelling in COUNTERS]
        moments = [tuple(row[time.index] for time in times) for row in table.layout.sample]
        single = not times or 3 * len(set(moments)) > 2 * len(moments)
        taken = [*columns, *(time.index for time in times), *dict(table.filters)]
        self._directions = Directions(table, taken, single)
        self._in_utc = any(says_utc(table.layout.names[time.index]) for time in times)
        self._in_gmt = True  # until a time does not say so, as a British one in summer
        parts = [self._read(chunk) for chunk in table.chunks()]
        if not any(len(part[0]) for part in parts):
            raise ValueError(f"{table.label} has no readable rows")
        self._lines, self._values, self._words, *self._stamps = map(
            np.concatenate, zip(*parts, strict=True)
        )

    def finish(self, days: Days) -> Recording:
        """The recording, given the day of each distinct date."""
        table, values = self._table, self._combined()
        names = [table.layout.names[column] for column in self._columns]
        name, word = " minus ".join(names), "line" if table.source.separator else "row"
        treatment: dict[str, Any] = dict(zip(("column", "minus"), names, strict=False))
        if table.filters:
            where = {
                table.layout.names[i]: table.layout.sample[0][i].strip() for i, _ in table.filters
            }
            treatment["where"] = where
            name += " where " + " and ".join(map(" is ".join, where.items()))
        if len(names) == 1 and (sign := self._directions.apply(values, self._words, self._lines)):
            treatment["negative"] = sign[1]
            name += f", negative where {' is '.join(sign)}"
        recording = Recording(
            table.label, name, values, self._lines, row_word=word, table=table, treatment=treatment
        )
        if self._times:
            recording = self._with_times(recording, days)
        table.note_skipped()
        del self._stamps, self._values
        return recording

    def _read(self, chunk: Chunk) -> list[NDArray[np.generic]]:
        values = np.stack([self._read_values(chunk, column) for column in self._columns], axis=1)
        words = self._directions.read(chunk)
        if not self._times:
            return [chunk.lines, values, words]
        parts = (
            self._times[:1] if self._times[0].spelling == "field" or self._counters else self._times
        )
        read, *more = (self._read_times(chunk, column) for column in parts)
        for column, later in zip(parts[1:], more, strict=True):
            most = 366 * DAY if column.spelling == "days" else DAY + HOUR
            readable = read.readable & later.readable & (later.micros <= most)
            read = Stamps(read.dates, read.micros + later.micros, later.offsets, readable)
        counts = [self._time_numbers.read(chunk, column.index) for column in self._counters]
        for column, count in zip(self._counters, counts, strict=True):
            most = 25 if column.spelling == "hour" else 1500
            read = read._replace(readable=read.readable & (count >= 0) & (count <= most))
        self._in_gmt = self._in_gmt and all(
            any(says_utc(row[time.index]) for time in self._times)
            for row in compress(chunk.rows, read.readable)
        )
        for row in np.flatnonzero(~read.readable):
            text = " ".join(chunk.rows[row][time.index].strip() for time in self._times).strip()
            if text or not np.isnan(values[row]).all():
                problem = f"{text[:60]!r} is not a possible time" if text else "the time is missing"
                self._table.reject(int(chunk.lines[row]), problem)
        arrays: list[NDArray[Any]] = [chunk.lines, values, words, *read[:3], *counts]
        return [array[read.readable] for array in arrays]

    def _read_values(self, chunk: Chunk, column: int) -> Floats:
        values, mark = self._numbers.read(chunk, column), plain(self._table.options.missing or "")
        for row in np.flatnonzero(~np.isfinite(values)):
            cell, values[row] = chunk.rows[row][column], np.nan
            if cell and not is_missing(cell) and plain(cell) != mark:
                problem, remedy = self._numbers.complaint(cell, column)
                if not mark and not any(map(str.isdigit, cell)):
                    remedy += f", give {self._table.options.advice('missing', cell.strip()[:40])}"
                self._table.reject(int(chunk.lines[row]), problem, remedy)
        return values

    def _read_times(self, chunk: Chunk, column: TimeColumn) -> Stamps:
        cells, spelling = chunk.column(column.index), column.spelling
        if spelling == "field":
            fields = zip(*(chunk.column(time.index) for time in self._times), strict=True)
            cells = ["{}-{}-{} {}:{:0>2}".format(*map(str.strip, row), "0", "0") for row in fields]
        if spelling in ("text", "range", "field"):
            return stamps.from_text(cells, self._dates, ranges=spelling == "range")
        if spelling in stamps.UNITS:
            return stamps.from_numbers(self._time_numbers.read(chunk, column.index), spelling)
        return stamps.from_format(cells, spelling)

    def _combined(self) -> Floats:
        """The signal's column less the other, once numbers that stand for no value are gone."""
        table, values = self._table, self._values
        if table.options.missing is not None:
            values[values == to_number(table.options.missing, ".")] = np.nan
        elif (suspect := np.isin(values, _STAND_INS)).any():
            row, column = np.argwhere(suspect)[0]
            number = f"{values[row, column]:g}"
            if abs(values[row, column]) > 2 * np.nanmax(np.abs(values[~suspect]), initial=0):
                raise ValueError(
                    f"{table.where(self._lines[row])}: {number} is far from the other values and "
                    f"may mark a missing one; "
                    f"give {table.options.advice('missing', number, 'none')}"
                )
        combined: Floats = values[:, 0] - values[:, 1] if len(self._columns) > 1 else values[:, 0]
        return combined

    def _with_times(self, recording: Recording, days: Days) -> Recording:
        dates, clock, offsets, *counts = self._stamps
        texts, written = list(self._dates), bool(dates.any())
        impossible = np.isnat(days)[dates] & written
        for row in np.flatnonzero(impossible):
            text = texts[dates[row]]
            problem = f"{text!r} is not a possible date" if text else "the date is missing"
            self._table.reject(int(self._lines[row]), problem)
        if written:
            clock[_closing_midnights(dates, clock)] = DAY
            clock += (np.where(np.isnat(days), 0, days.astype(np.int64)) * DAY)[dates]
        if counts:
            numbered = {c.spelling: n for c, n in zip(self._counters, counts, strict=True)}
            clock = numbered_times(self._table, clock, numbered)
        bare = (offsets == NO_OFFSET) & ~impossible
        if bare.any() and (offsets != NO_OFFSET).any():
            for row in np.flatnonzero(bare):
                self._table.reject(int(self._lines[row]), "the time lacks the others' UTC offset")
            impossible |= bare
        spelling = self._times[0].spelling
        dated = written or spelling.startswith(("serial", "unix")) or "%y" in spelling.lower()
        given = None if (offsets == NO_OFFSET).all() else offsets
        if given is None and (self._in_utc or self._in_gmt):
            given = np.zeros_like(offsets)
        recording = replace(recording, clock=clock, offsets=given, dated=dated)
        return recording.rows(~impossible) if impossible.any() else recording


def _closing_midnights(dates: NDArray[np.int32], micros: NDArray[np.int64]) -> NDArray[np.intp]:
    """The rows at 00:00, if they all follow their own date's last time and so stand for 24:00."""
    rows, latest = np.flatnonzero(micros == 0), micros.max()
    for side in (-1, 1):  # the newest row may be first
        beside = np.clip(rows + side, 0, len(micros) - 1)
        closing = (dates[beside] == dates[rows]) & (micros[beside] == latest)
        if 20 * HOUR < latest < DAY and closing.sum() > 0.9 * len(rows):
            return rows
    return rows[:0]
