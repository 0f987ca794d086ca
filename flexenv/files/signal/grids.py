"""Tables with a column for each day, or for each time of day, as one value a row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from ..tables.cells import Kind, NumberedRow, kind_of, plain
from ..tables.layout import Layout
from ..tables.options import note
from ..tables.sources import View, check_rows
from ..tables.table import Table
from ..tables.text import SAMPLE_ROWS
from ..times import stamps
from ..times.stamps import DateTexts

VALUE = "value"  # the name of the one column that the many become
_HOUR = re.compile(r"(?:h|he|hr|hour) ?(\d\d?)")


def unrolled(table: Table, column: str | None) -> Table:
    """The table itself, unless its headings are times and `column` does not name one of them."""
    names = table.layout.names
    hours = {i: match[1] for i, name in enumerate(names) if (match := _HOUR.fullmatch(plain(name)))}
    written = (name.removesuffix(f" column {i}") for i, name in enumerate(names, 1))  # if repeated
    times = {i: name for i, name in enumerate(written) if kind_of(name) is Kind.TIME}
    across = hours if len(hours) > 22 else times
    others = [index for index in range(len(names)) if index not in across]
    if not 0 < len(others) <= len(across) > 1 or column not in (None, VALUE):
        return table
    first, last = min(across), max(across)
    if len(across) > 2 and across[first] == across[last] and _are_midnights([across[last]]):
        note(f"{table.label}: left out the last column of times, which is the next day's first")
        del across[last]
    check_rows(table.label, table.source.length * len(across))
    rows = [
        numbered
        for chunk in table.chunks()
        for numbered in zip(chunk.lines.tolist(), chunk.rows, strict=True)
    ]
    days_across = across is times and stamps.from_text([*times.values()], DateTexts()).dates.all()
    ends = [row[others[0]] for _, row in rows[:1] + rows[-1:]]
    if days_across and len(rows) > 2 and _are_midnights(ends):
        note(f"{table.where(rows.pop()[0])}: left out the last row, which is the next day's first")
    dated_rows = Kind.TIME in map(table.layout.kind, others)

    def one_value_a_row() -> Iterator[NumberedRow]:
        cells = ((row, index) for row in rows for index in across)
        if days_across or not dated_rows:  # rows without a date are series, not days
            cells = ((row, index) for index in across for row in rows)
        for (line, row), index in cells:
            yield line, [across[index], row[index], *(row[other] for other in others)]

    heading = "hour" if across is hours else "date" if days_across else "time"
    kept = [f"{names[i]} column {i + 1}" if names[i] == VALUE else names[i] for i in others]
    sample = [row for _, row in islice(one_value_a_row(), SAMPLE_ROWS)]
    layout = Layout([heading, VALUE, *kept], [], table.layout.first_line, sample, len(kept) + 2)
    source = View(
        table.source.name, table.source.separator, len(rows) * len(across), one_value_a_row
    )
    return replace(table, source=source, layout=layout, has_footer=False) if rows else table


def _are_midnights(cells: list[str]) -> bool:
    read = stamps.from_text(cells, DateTexts())
    return bool((read.readable & (read.dates == 0) & (read.micros % stamps.DAY == 0)).all())
