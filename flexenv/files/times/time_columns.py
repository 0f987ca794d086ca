"""Which columns of a table hold the time, and how they spell it."""

import re
from dataclasses import replace
from itertools import takewhile

import numpy as np

from ..tables.cells import Kind, plain
from ..tables.columns import Column, Role, find, words
from ..tables.table import Table
from . import stamps
from .dates import Dates

TIME_WORDS = r"t|time\w*|date\w*|\w*stamp|elapsed|epoch|unix|utc|zeit|datum"
ELAPSED = {  # each unit, and its words in a heading
    "milliseconds": r"ms|millis\w*",
    "seconds": r"s|secs?|seconds?",
    "minutes": r"mins?|minutes?",
    "hours": r"h|hrs?|hours?",
    "days": r"days?",
}
_PREFIX = r"(delivery|opr|trading|settlement)? ?"
COUNTERS = {  # of the parts of a day
    "hour": Role((_PREFIX + r"(hour|hr|he)( ?(ending|beginning))?",), brackets=False),
    "period": Role(
        (_PREFIX + r"(period|interval|quarter|sp|isp|pte|ptu)( ?(id|no|number))?",), brackets=False
    ),
}
_FIELDS = (  # of a date and time that has a column for each
    Role(("year", "yr|yyyy")),
    Role(("month", "mo|mon|mm")),
    Role(("day", "dy|dd")),
    Role(("hour", "hr|hh")),
    Role(("minute", "mn|mi")),
)
_TIME = Role.mentioning(TIME_WORDS)
_OF_THE_RECORD = Role((".*(publish|changed|updated|created|modified).*",))
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")


def time_columns(table: Table) -> list[Column]:
    """The column that holds the time, or those that hold its parts, or none.

    Each has a spelling: "text", "range", "field", one of `COUNTERS`, a unit or a strptime format.
    """
    options, given = table.options, table.options.time_format
    if plain(options.time_column or "") == "none":
        return []
    if table.times and not options.time_column:
        return [
            replace(first := table.times[0], spelling=given or first.spelling),
            *table.times[1:],
        ]
    spelled = [replace(each, spelling=spelling_of(table, each, given)) for each in table.columns]
    found = [column for column in spelled if column.spelling]
    if options.time_column:
        main = find(options.time_column, table.columns, f"{table.label}: time_column")
        main = replace(main, spelling=given or spelling_of(table, main, None, named=True))
        if not main.spelling:
            raise _unreadable(table, main)
    elif len(fields := _fields(table)) >= 3 and all(c.spelling in ELAPSED for c in found):
        return fields
    elif found:
        main = max(found, key=_merit)
    else:
        for column in table.columns:
            if _should_be_time(column) and len(table.names) > 1 and not options.step_minutes:
                raise _unreadable(table, column)
        return []
    if _is_clock(main) or not _is_date_alone(main):
        return [main]
    clocks = [column for column in found if _is_clock(column) and column.spelling != "hours"]
    return [main, *(clocks[:1] or _counters(table))]


def spelling_of(table: Table, column: Column, given: str | None, named: bool = False) -> str:
    """How a column spells times; empty if it does not seem to hold any and was not `named`."""
    if given and given not in stamps.UNITS:
        return given if stamps.from_format(column.sample, given).readable.mean() >= 0.5 else ""
    if column.kind is Kind.TIME:
        ranges = (re.fullmatch(r"\s*\d+:\d\d ?[-–] ?\d+:\d\d\s*", cell) for cell in column.sample)
        return "range" if any(ranges) else "text"
    if column.kind is not Kind.NUMBER or not (numbers := column.numbers) or len(table.names) == 1:
        return ""
    steps, name = np.diff(numbers), words(column.name)
    if not named and max((steps >= 0).sum(), (steps <= 0).sum()) < 0.9 * len(steps) - 1:
        return ""  # as it is in no order
    if named or _TIME.match(column):
        return given or _numeric_spelling(column, float(np.median(numbers)))
    if not table.header and not column.index and 1e9 < numbers[0] < 4e9:
        return "unix"
    units = (unit for unit, word in ELAPSED.items() if re.fullmatch(word, name))
    return "" if name in ("min", "s", "h") else next(units, "")


def _numeric_spelling(column: Column, typical: float) -> str:
    if 2 * sum(bool(_COMPACT.fullmatch(cell.strip())) for cell in column.sample) > len(
        column.sample
    ):
        return "text"
    for unit in ("unix", "unix_ms", "unix_us", "unix_ns"):
        if 3e8 < typical * stamps.UNITS[unit][0] / stamps.SECOND < 4e9:
            return unit
    for unit, word in ELAPSED.items():
        if Role.mentioning(word).match(column):
            return unit
    return "serial" if 29_000 < typical < 73_000 else ""  # spreadsheet days, 1979 to 2099


def _counters(table: Table) -> list[Column]:
    """The columns that number the hours of a day and the periods of a day or an hour."""
    counting = [column for column in table.columns if len(set(column.numbers)) > 1]
    found = (
        (name, column) for name, role in COUNTERS.items() for column in role.likeliest(counting)[:1]
    )
    return [replace(column, spelling=name) for name, column in found]


def _fields(table: Table) -> list[Column]:
    """Columns for the year, month, day, hour and minute, as far as there are any."""
    fields = takewhile(bool, (role.likeliest(table.columns) for role in _FIELDS))
    return [replace(found[0], spelling="field") for found in fields]


def _is_clock(column: Column) -> bool:
    return column.spelling == "hours" or (
        column.spelling in ("text", "range") and column.is_time_of_day
    )


def _is_date_alone(column: Column) -> bool:
    if column.spelling == "serial":
        return all(number.is_integer() for number in column.numbers)
    if column.spelling == "text":
        read = stamps.from_text(column.sample, Dates())
    elif "%" in column.spelling:
        read = stamps.from_format(column.sample, column.spelling)
    else:
        return False
    return not (read.micros[read.readable] % stamps.DAY).any()


def _merit(column: Column) -> tuple[bool, ...]:
    """Of several time columns, prefer the value's own, dated, moving from row to row, in UTC."""
    dated = not _is_clock(column) and column.spelling not in ELAPSED
    moves = 2 * len(set(column.sample)) > len(column.sample)
    return not _OF_THE_RECORD.match(column), dated, moves, "utc" in plain(column.name)


def _should_be_time(column: Column) -> bool:
    return bool(re.search(r"\d" if _TIME.match(column) else r"\d:\d\d", column.sample[0]))


def _unreadable(table: Table, column: Column) -> ValueError:
    options, named = table.options, bool(table.options.time_column)
    remedy = "its spelling as a strptime format in time_format (--read time_format=...)"
    if spelling_of(table, column, "seconds", named):
        remedy = f"its unit, as in {options.advice('time_format', 'seconds')}"
    if not named:
        remedy += f", or the time between rows, as in {options.advice('step_minutes', 5)}"
    return ValueError(
        f"{table.where(table.first_line)}: cannot tell what time {column.sample[0]!r} in column "
        f"{column.name!r} is; give {remedy}"
    )
