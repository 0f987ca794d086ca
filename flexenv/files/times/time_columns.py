"""Which columns of a table hold the time, and how they spell it."""

import math
import re
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from ..tables.cells import Kind, plain, to_number
from ..tables.names import Role, find_name, words
from ..tables.table import Table
from . import stamps

TIME_WORDS = re.compile(r"\b(t|time\w*|date\w*|\w*stamp|elapsed|epoch|unix|utc|zeit|datum)\b")
_UNIT_WORDS = {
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
_OF_THE_RECORD = re.compile(r"publish|changed|updated|created|modified")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")


@dataclass(frozen=True)
class TimeColumn:
    """A column that holds the time or a part of it."""

    index: int
    spelling: str  # "text", "range", "field", one of `COUNTERS`, a unit, or a strptime format


def time_columns(table: Table) -> list[TimeColumn]:
    """The column that holds the time, or those that hold its parts, or none."""
    layout, options = table.layout, table.options
    if plain(options.time_column or "") == "none":
        return []
    if table.times and not options.time_column:
        (index, known), *others = table.times
        first = TimeColumn(index, options.time_format or known)
        return [first, *(TimeColumn(*other) for other in others)]
    everything = range(len(layout.names))
    found = [TimeColumn(i, spelling) for i in everything if (spelling := _spelling(table, i))]
    clocks = [column for column in found if _is_time_of_day(table, column)]
    if options.time_column:
        index = find_name(options.time_column, layout.names, f"{table.label}: time_column")
        spelling = options.time_format or _spelling(table, index, named=True)
        if not spelling:
            raise _unreadable(table, index)
        main = TimeColumn(index, spelling)
    elif (fields := _calendar_fields(table)) and all(c.spelling in _UNIT_WORDS for c in found):
        return fields
    elif found:
        main = max(found, key=lambda column: _merit(table, column, clocks))
    else:
        for index in everything:
            if _should_be_time(table, index) and not options.step_minutes:
                raise _unreadable(table, index)
        return []
    if main not in clocks and _is_date_alone(table, main):
        clocks = [column for column in clocks if column.spelling != "hours"]
        return [main, *(clocks[:1] or _counters(table))]
    return [main]


def _counters(table: Table) -> list[TimeColumn]:
    """The columns that number the hours of a day and the periods of a day or an hour."""
    found = {
        spelling: index
        for index, name in reversed(list(enumerate(table.layout.names)))
        for spelling, role in COUNTERS.items()
        if role.rank(name) is not None and len(set(sample_numbers(table, index))) > 1
    }
    return [TimeColumn(index, spelling) for spelling, index in found.items()]


def _calendar_fields(table: Table) -> list[TimeColumn]:
    """Columns for the year, month and day, and for the hour and minute if there are any."""
    fields = list(takewhile(bool, (role.likeliest(table.layout.names) for role in _FIELDS)))
    return [TimeColumn(found[0], "field") for found in fields if len(fields) >= 3]


def sample_numbers(table: Table, index: int) -> list[float]:
    """The numbers among a column's first cells, roughly read."""
    numbers = (to_number(cell.replace(",", "."), ".") for cell in table.layout.column(index))
    return [number for number in numbers if math.isfinite(number)]


def _spelling(table: Table, index: int, named: bool = False) -> str | None:
    """How a column spells times; None if it does not seem to hold any."""
    cells, kind = table.layout.column(index), table.layout.kind(index)
    given = table.options.time_format
    if given and given not in stamps.UNITS:
        return given if stamps.from_format(cells, given).readable.mean() >= 0.5 else None
    if kind is Kind.TIME:
        ranges = any(re.fullmatch(r"\d+:\d\d ?[-–] ?\d+:\d\d", cell.strip()) for cell in cells)
        return "range" if ranges else "text"
    numbers, name = sample_numbers(table, index), words(table.layout.names[index])
    if kind is not Kind.NUMBER or not numbers or len(table.layout.names) == 1:
        return None
    steps = np.diff(numbers)
    ordered = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.9 * len(steps) - 1
    if named or (TIME_WORDS.search(name) and ordered):
        return given or _numeric_spelling(name, cells, float(np.median(numbers)))
    if ordered and not table.layout.header and not index and 1e9 < numbers[0] < 4e9:
        return "unix"
    if ordered and name not in ("min", "s", "h"):
        return next((unit for unit, word in _UNIT_WORDS.items() if re.fullmatch(word, name)), None)
    return None


def _numeric_spelling(name: str, cells: list[str], typical: float) -> str | None:
    if 2 * sum(bool(_COMPACT.fullmatch(cell.strip())) for cell in cells) > len(cells):
        return "text"
    for unit in ("unix", "unix_ms", "unix_us", "unix_ns"):
        if 3e8 < typical * stamps.UNITS[unit][0] / stamps.SECOND < 4e9:
            return unit
    for unit, word in _UNIT_WORDS.items():
        if re.search(rf"\b({word})\b", name):
            return unit
    return "serial" if 29_000 < typical < 73_000 else None  # spreadsheet days, 1979 to 2099


def _is_time_of_day(table: Table, column: TimeColumn) -> bool:
    if column.spelling not in ("text", "range"):
        return column.spelling == "hours"
    cells = table.layout.column(column.index)
    return 2 * sum(bool(re.match(r"\s*\d+(:| ?[ap]\.?m)", cell.lower())) for cell in cells) > len(
        cells
    )


def _is_date_alone(table: Table, column: TimeColumn) -> bool:
    if column.spelling == "serial":
        return all(number.is_integer() for number in sample_numbers(table, column.index))
    cells = table.layout.column(column.index)
    if column.spelling == "text":
        read = stamps.from_text(cells, stamps.DateTexts())
    elif "%" in column.spelling:
        read = stamps.from_format(cells, column.spelling)
    else:
        return False
    return not (read.micros[read.readable] % stamps.DAY).any()


def _merit(table: Table, column: TimeColumn, clocks: list[TimeColumn]) -> tuple[bool, ...]:
    """Of several time columns, prefer the value's own, dated, moving from row to row, in UTC."""
    cells = table.layout.column(column.index)
    dated = column not in clocks and column.spelling not in _UNIT_WORDS
    moves = 2 * len(set(cells)) > len(cells)
    name = plain(table.layout.names[column.index])
    return not _OF_THE_RECORD.search(name), dated, moves, "utc" in name


def _should_be_time(table: Table, index: int) -> bool:
    cell, names = table.layout.sample[0][index], table.layout.names
    by_name = TIME_WORDS.search(words(names[index])) and re.search(r"\d", cell)
    return len(names) > 1 and bool(by_name or re.search(r"\d:\d\d", cell))


def _unreadable(table: Table, index: int) -> ValueError:
    options, named = table.options, bool(table.options.time_column)
    remedy = "its spelling as a strptime format in time_format (--read time_format=...)"
    if _spelling(replace(table, options=replace(options, time_format="seconds")), index, named):
        remedy = f"its unit, as in {options.advice('time_format', 'seconds')}"
    if not named:
        remedy += f", or the time between rows, as in {options.advice('step_minutes', 5)}"
    return ValueError(
        f"{table.where(table.layout.first_line)}: cannot tell what time "
        f"{table.layout.sample[0][index]!r} in column {table.layout.names[index]!r} is; "
        f"give {remedy}"
    )
