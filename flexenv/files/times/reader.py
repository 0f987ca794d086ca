"""The time that some columns give together, with hours and periods that are only numbered."""

from itertools import compress

import numpy as np

from ..._checks import Floats
from ..tables.cells import Row
from ..tables.columns import Column
from ..tables.numbers import Numbers
from ..tables.options import note
from ..tables.table import Chunk, Table
from ..zones import says_utc
from . import stamps
from .clock_changes import NO_TIME, RULES, Micros, in_utc, on_the_clock
from .dates import Dates
from .stamps import DAY, HOUR, MINUTE, Stamps
from .time_columns import COUNTERS

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


class TimeReader:
    """Reads times a chunk at a time. Their dates are collected, as all of them settle the order."""

    def __init__(self, table: Table, columns: list[Column], dates: Dates) -> None:
        self.columns, self._dates, self._numbers = columns, dates, Numbers(table, columns)
        self._counters = [column for column in columns if column.spelling in COUNTERS]
        self._all_gmt = True  # until a time does not say so, as a British one in summer

    @property
    def in_utc(self) -> bool:
        """Whether a heading says so, or every time that was read."""
        return self._all_gmt or any(says_utc(column.name) for column in self.columns)

    def text(self, row: Row) -> str:
        """A row's time as it is written."""
        return " ".join([row[column.index].strip() for column in self.columns]).strip()

    def read(self, chunk: Chunk) -> tuple[Stamps, dict[str, Floats]]:
        """The times, and the numbers of any `COUNTERS`, which are for `numbered_times`."""
        first, *others = (column for column in self.columns if column not in self._counters)
        if first.spelling == "field":
            fields = zip(*(map(str.strip, chunk.cells(each)) for each in self.columns), strict=True)
            texts = ["{}-{}-{} {}:{:0>2}".format(*row, "0", "0") for row in fields]
            read = stamps.from_text(texts, self._dates)
        elif "%" in first.spelling and others and others[0].spelling == first.spelling:
            read = stamps.from_format(list(map(self.text, chunk.rows)), first.spelling)
        else:
            read = self._part(chunk, first, self._dates)
            for column in others:
                later = self._part(chunk, column, Dates())
                fits = later.micros <= (366 * DAY if column.spelling == "days" else DAY + HOUR)
                micros, readable = read.micros // DAY * DAY + later.micros, later.readable & fits
                read = Stamps(read.dates, micros, later.offsets, read.readable & readable)
        counts = {column.spelling: self._numbers.read(chunk, column) for column in self._counters}
        for name, count in counts.items():
            read.readable[:] &= (count >= 0) & (count <= (25 if name == "hour" else 1500))
        if self._all_gmt:
            self._all_gmt = all(map(says_utc, map(self.text, compress(chunk.rows, read.readable))))
        return read, counts

    def _part(self, chunk: Chunk, column: Column, dates: Dates) -> Stamps:
        if column.spelling in stamps.UNITS:
            return stamps.from_numbers(self._numbers.read(chunk, column), column.spelling)
        if column.spelling in ("text", "range"):
            return stamps.from_text(chunk.cells(column), dates, column.spelling == "range")
        return stamps.from_format(chunk.cells(column), column.spelling)


def numbered_times(table: Table, midnights: Micros, counts: dict[str, Floats]) -> Micros:
    """The clock time at which each row begins, from its day and its "hour" or "period", or both.

    Periods are counted straight through a clock change, so that such a day has an hour fewer or
    more of them. Hours may be, too. A 25th hour on any other day is `NO_TIME`.
    """
    hours, periods = counts.get("hour"), counts.get("period")
    elapsed, length = np.zeros(len(midnights)), HOUR
    if periods is not None:
        numbers = periods - (periods.min() > 0)
        if hours is not None and numbers.max() < 12:
            length = HOUR // int(numbers.max() + 1)
        else:
            hours, length = None, _period_length(table, midnights, int(numbers.max() + 1))
        elapsed += numbers * length
    if hours is not None:
        by_their_end = 0 not in hours and (24 in hours or 1 in hours)
        elapsed += (hours - by_their_end) * HOUR
    since = np.round(elapsed).astype(np.int64)
    clock = np.where(hours is not None and hours > 24, NO_TIME, midnights + since)
    days, day_of = np.unique(midnights, return_inverse=True)
    ends = np.zeros(len(days), np.int64)
    np.maximum.at(ends, day_of, since + length)
    named = table.options.timezone
    british = ("Europe/London",) if length == 30 * MINUTE else ()
    for zone in reversed([named] if named else british + RULES):  # the first that fits prevails
        starts = in_utc(days, zone)
        lengths = in_utc(days + DAY, zone) - starts
        counted_through = (lengths == ends) | bool(named and hours is None)
        rows = (counted_through & np.isin(lengths, (DAY - HOUR, DAY + HOUR)))[day_of]
        clock[rows] = on_the_clock(starts[day_of[rows]] + since[rows], zone)
    return clock


def _period_length(table: Table, midnights: Micros, most: int) -> int:
    """The length that makes the highest period end a day, or else `step_minutes`."""
    fitting = [DAY // count for count in _PERIODS_A_DAY if abs(most - count) <= count // 24]
    options, one_day = table.options, midnights.min() == midnights.max()
    if fitting and not one_day:
        return fitting[0]
    if options.step_minutes and most * options.step_minutes * MINUTE <= DAY + HOUR:
        return round(options.step_minutes * MINUTE)
    shorter = (DAY // count // MINUTE for count in _PERIODS_A_DAY[1:] if count > most)
    remedy = f"give their length, as in {options.advice('step_minutes', next(shorter, 1))}"
    if not fitting:
        raise ValueError(f"{table.label}: periods up to {most} fill no day; {remedy}")
    if fitting[0] == HOUR:
        note(f"{table.label}: took its {most} periods for the hours of a day; if not, {remedy}")
    return fitting[0]
