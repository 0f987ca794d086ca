"""Which column of a table holds the signal."""

import shlex

import numpy as np

from ..tables.cells import Kind, kind_of
from ..tables.names import Role, find_name, listed, words
from ..tables.table import Table
from ..times.time_columns import TIME_WORDS, TimeColumn, sample_numbers

_COUNTER = Role((r"column \d+|unnamed.*|index|id|steps?|samples?|row|no?|nr|k|i|",))  # or just #
_WIND = Role((r"(?=.*base ?point).*wind.*", r".*wind.*"))


def value_columns(
    table: Table, times: list[TimeColumn], column: str | None, minus: str | None
) -> list[int]:
    """The signal's column, followed by the one to subtract if there is one."""
    names = table.layout.names
    if not times and len(table.layout.sample) == 1 < len(names):
        raise ValueError(f"{table.label} has a single row; a signal needs one sample a row")
    taken = {time.index for time in times} | {index for index, _ in table.filters}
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
            f"{table.label} has no column of numbers: its first row is "
            f"{listed(table.layout.sample[0])}; leave only numbers in the signal's cells"
        )
    likely = names[max(numeric, key=lambda index: len(set(table.layout.column(index))))]
    raise ValueError(
        f"{table.label} has several columns of numbers: {listed([names[i] for i in numeric])}; "
        f"choose one, as in column={likely!r} (--column {shlex.quote(likely)}), and any to "
        "subtract with minus (--minus)"
    )


def _wind_and_basepoint(names: list[str]) -> list[int] | None:
    """BPA's actual wind and its schedule, whose difference is the signal."""
    groups = _WIND.groups(names)
    return [*groups[1], *groups[0]] if list(map(len, groups)) == [1, 1] else None


def _holds_numbers(table: Table, index: int) -> bool:
    if (kind := table.layout.kind(index)) is not Kind.EMPTY:
        return kind is Kind.NUMBER
    cells = (cell for chunk in table.chunks(quiet=True) for cell in chunk.column(index))
    return any(kind_of(cell) is Kind.NUMBER for cell in cells if cell)


def _counts_rows(table: Table, index: int) -> bool:
    name, numbers = words(table.layout.names[index]), sample_numbers(table, index)
    steps = np.diff(numbers)
    if TIME_WORDS.match(name):
        return bool((steps > 0).all())
    return bool(_COUNTER.rank(name) is not None and len(steps) and (steps == 1).all())
