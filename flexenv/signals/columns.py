"""Which columns of a table hold the time, and which the signal."""

import math
import re
from dataclasses import dataclass

import numpy as np

from ..files import stamps
from ..files.cells import Kind, kind_of, plain, to_number
from ..files.names import find_name, listed
from ..files.table import Table

_TIME_WORDS = re.compile(r"\b(t|time\w*|date\w*|\w*stamp|elapsed|epoch|unix|utc|zeit|datum)\b")
_UNIT_WORDS = {
    "milliseconds": r"ms|millis\w*",
    "seconds": r"s|secs?|seconds?",
    "minutes": r"mins?|minutes?",
    "hours": r"h|hrs?|hours?",
    "days": r"days?",
}
_COUNTER = re.compile(r"column \d+|unnamed.*|index|id|steps?|samples?|row|no?|nr|k|i|#")
_HOUR_OF_DAY = re.compile(r"(delivery |opr |trading )?(hour|hr|he)( ?(ending|beginning))?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")


@dataclass(frozen=True)
class TimeColumn:
    """A column that holds the time or a part of it."""

    index: int
    spelling: str  # "text", "range", "hour_of_day", one of `stamps.UNITS`, or a strptime format


def time_columns(table: Table) -> list[TimeColumn]:
    """The one column that holds the time, or the date's and the hour's, or none."""
    layout, options = table.layout, table.options
    if plain(options.time_column or "") == "none":
        return []
    everything = range(len(layout.names))
    found = [TimeColumn(i, spelling) for i in everything if (spelling := _spelling(table, i))]
    clocks = [column for column in found if _is_time_of_day(table, column)]
    if options.time_column:
        index = find_name(options.time_column, layout.names, f"{table.label}: time_column")
        spelling = options.time_format or _spelling(table, index, named=True)
        if not spelling:
            raise _unreadable(table, index)
        main = TimeColumn(index, spelling)
    elif found:
        main = max(found, key=lambda column: _merit(table, column, clocks))
    else:
        for index in everything:
            if _should_be_time(table, index) and not options.step_minutes:
                raise _unreadable(table, index)
        return []
    if main not in clocks and _is_date_alone(table, main):
        hours = [i for i in everything if _HOUR_OF_DAY.fullmatch(_words(layout.names[i]))]
        clocks = [column for column in clocks if column.spelling != "hours"]
        return [main, *clocks, *(TimeColumn(i, "hour_of_day") for i in hours)][:2]
    return [main]


def value_columns(
    table: Table, times: list[TimeColumn], column: str | None, minus: str | None
) -> list[int]:
    """The signal's column, followed by the one to subtract if there is one."""
    names = table.layout.names
    taken = {time.index for time in times}
    free = [index for index in range(len(names)) if index not in taken]

    def named(wanted: str, what: str) -> int:
        return free[find_name(wanted, [names[i] for i in free], f"{table.label}: {what}")]

    subtracted = [] if minus is None else [named(minus, "the column to subtract")]
    if column is not None:
        chosen = named(column, "column")
        if [chosen] == subtracted:
            raise ValueError(f"column and minus both mean {names[chosen]!r}; name two columns")
        return [chosen, *subtracted]
    numeric = [i for i in free if i not in subtracted and _holds_numbers(table, i)]
    numeric = [i for i in numeric if not _counts_rows(table, i)] or numeric
    if not subtracted and (pair := _wind_and_basepoint(names)):
        return pair
    if len(numeric) == 1:
        return [*numeric, *subtracted]
    if not numeric:
        raise ValueError(
            f"{table.label} has no column of numbers among {listed(names)}; if these are not its "
            f"columns, give its separator, as in {table.options.advice('separator', 'semicolon')}"
        )
    raise ValueError(
        f"{table.label} has several columns of numbers: {listed([names[i] for i in numeric])}; "
        "choose one with column='NAME' (--column NAME), and any to subtract with minus='NAME' "
        "(--minus NAME)"
    )


def _wind_and_basepoint(names: list[str]) -> list[int] | None:
    """BPA's actual wind and its schedule, whose difference is the signal."""
    wind = [index for index, name in enumerate(names) if "wind" in plain(name)]
    schedule = [index for index in wind if "basepoint" in plain(names[index])]
    if len(wind) == 2 and len(schedule) == 1:
        return [*(set(wind) - set(schedule)), *schedule]
    return None


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+|#", plain(name)))


def _sample_numbers(table: Table, index: int) -> list[float]:
    numbers = (to_number(cell.replace(",", "."), ".") for cell in table.layout.column(index))
    return [number for number in numbers if math.isfinite(number)]


def _holds_numbers(table: Table, index: int) -> bool:
    if (kind := table.layout.kind(index)) is not Kind.EMPTY:
        return kind is Kind.NUMBER
    cells = (cell for chunk in table.chunks(quiet=True) for cell in chunk.column(index))
    return any(kind_of(cell) is Kind.NUMBER for cell in cells if cell)


def _counts_rows(table: Table, index: int) -> bool:
    name, numbers = _words(table.layout.names[index]), _sample_numbers(table, index)
    named = _COUNTER.fullmatch(name) or _TIME_WORDS.search(name)
    return bool(named and len(numbers) > 1 and (np.diff(numbers) == 1).all())


def _spelling(table: Table, index: int, named: bool = False) -> str | None:
    """How a column spells times; None if it does not seem to hold any."""
    cells, kind = table.layout.column(index), table.layout.kind(index)
    given = table.options.time_format
    if given and given not in stamps.UNITS:
        return given if stamps.from_format(cells, given).readable.mean() >= 0.5 else None
    if kind is Kind.TIME:
        ranges = any(re.fullmatch(r"\d+:\d\d ?[-–] ?\d+:\d\d", cell.strip()) for cell in cells)
        return "range" if ranges else "text"
    numbers, name = _sample_numbers(table, index), _words(table.layout.names[index])
    if kind is not Kind.NUMBER or not numbers or len(table.layout.names) == 1:
        return None
    steps = np.diff(numbers)
    ordered = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.9 * len(steps) - 1
    if named or (_TIME_WORDS.search(name) and ordered):
        return given or _numeric_spelling(name, cells, float(np.median(numbers)))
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
    return 2 * sum(bool(re.match(r"\s*\d+:", cell)) for cell in cells) > len(cells)


def _is_date_alone(table: Table, column: TimeColumn) -> bool:
    if column.spelling == "serial":
        return all(number.is_integer() for number in _sample_numbers(table, column.index))
    cells = table.layout.column(column.index)
    if column.spelling == "text":
        read = stamps.from_text(cells, stamps.DateTexts())
    elif "%" in column.spelling:
        read = stamps.from_format(cells, column.spelling)
    else:
        return False
    return not (read.micros[read.readable] % stamps.DAY).any()


def _merit(table: Table, column: TimeColumn, clocks: list[TimeColumn]) -> tuple[bool, ...]:
    """Of several time columns, prefer a dated one that moves from row to row, then one in UTC."""
    cells = table.layout.column(column.index)
    dated = column not in clocks and column.spelling not in _UNIT_WORDS
    moves = 2 * len(set(cells)) > len(cells)
    return dated, moves, "utc" in plain(table.layout.names[column.index])


def _should_be_time(table: Table, index: int) -> bool:
    cell, names = table.layout.sample[0][index], table.layout.names
    by_name = _TIME_WORDS.search(_words(names[index])) and re.search(r"\d", cell)
    return len(names) > 1 and bool(by_name or re.search(r"\d:\d\d", cell))


def _unreadable(table: Table, index: int) -> ValueError:
    advice, numeric = table.options.advice, table.layout.kind(index) is Kind.NUMBER
    return ValueError(
        f"{table.where(table.layout.first_line)}: cannot tell what time "
        f"{table.layout.sample[0][index]!r} in column {table.layout.names[index]!r} is; give its "
        f"{'unit' if numeric else 'spelling'}, as in "
        f"{advice('time_format', 'seconds' if numeric else '%d.%m.%Y %H:%M')}, or the time "
        f"between rows, as in {advice('step_minutes', 5)}"
    )
