"""Finding a table in one of the known `FORMATS`, and honouring what its format states."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import dropwhile, pairwise
from typing import Any
from zoneinfo import available_timezones

import numpy as np

from ..signal.recording import Recording
from ..tables.cells import NumberedRow, Row, plain
from ..tables.columns import Column
from ..tables.opening import tables_in
from ..tables.options import Options, note
from ..tables.sources import Source
from ..tables.table import Table
from ..times.clock_changes import steady_times, usual_step
from ..times.stamps import DAY, MINUTE
from ..zones import offset_name
from .formats import FORMATS, Format


@dataclass(eq=False)
class PublishedTable(Table):
    """A table in a known format, with the text above its header."""

    format: Format = field(kw_only=True)
    above: str = field(kw_only=True)

    def headed(self, pattern: str) -> list[Column]:
        """The columns whose heading is one of the format's patterns."""
        return [column for column in self.columns if re.fullmatch(pattern, _heading(column.name))]


def weather_tables(sources: list[Source], options: Options) -> list[Table]:
    """A file's tables in known formats or, if it has none, all its tables."""
    found = [table for source in sources for table in published_tables(source, options)]
    return found or tables_in(sources, options)


def published_tables(source: Source, options: Options) -> list[Table]:
    """The table of a sheet, list or text file if that is in a known format, or else nothing."""
    rows = source.sample() if source.headings is None else [(0, source.headings)]
    for number, (line, header) in enumerate(rows):
        text = ",".join(map(_heading, header))
        for known in (known for known in FORMATS if re.match(known.header, text)):
            above = _text_above(source, [row for _, row in rows[:number]])
            if options.header_line not in (None, line) or not _search(known.above, above):
                continue
            if source.headings is None:
                source = replace(source, rows=partial(_table_rows, source, line))
            unset: dict[str, Any] = {
                k: v for k, v in known.options.items() if not getattr(options, k)
            }
            tables = tables_in([source], replace(options, **unset), lambda row: True)
            return [_published(table, known, above) for table in tables]
    return []


def as_stated(recording: Recording) -> Recording:
    """A recording with the times and the zone that its format states, if it has one."""
    table, clock = recording.table, recording.clock
    if not isinstance(table, PublishedTable) or clock is None or not recording.dated:
        return recording
    known = table.format
    if not table.options.time_column:
        clock = clock - known.late * MINUTE
    place = _search(known.place, table.above)
    zone = place[1] if place and place[1] in available_timezones() else None
    recording = replace(recording, clock=clock, zone=zone)
    if recording.offsets is not None or usual_step(clock) >= DAY:
        return recording
    if _search(known.utc, table.above):
        return replace(recording, offsets=np.zeros(len(clock), np.int16))
    if not known.offset or not (found := _search(known.offset[0], table.above)):
        return recording
    minutes = float(found[1].replace(",", ".")) * known.offset[1]
    minutes = 60 * round(minutes / 60) if known.whole_hours else round(minutes)
    if abs(minutes) > 14 * 60 or steady_times(clock, None) is not clock:
        note(f"{table.label}: ignored its stated offset from UTC, which its times cannot have")
        return recording
    offsets = np.full(len(clock), minutes, np.int16)
    return replace(recording, offsets=offsets, zone=zone or offset_name(minutes))


def _search(pattern: str | None, text: str) -> re.Match[str] | None:
    return None if pattern is None else re.search(pattern, text, re.IGNORECASE | re.MULTILINE)


def _published(table: Table, known: Format, above: str) -> Table:
    published = PublishedTable(**vars(table), format=known, above=above)
    published.times = [
        replace(column, spelling=spelling)
        for pattern, spelling in known.times.items()
        for column in published.headed(pattern)
    ]
    return published


def _heading(cell: str) -> str:
    return plain(cell).lstrip("# ")


def _text_above(source: Source, rows: list[Row]) -> str:
    fields = list(source.about.items())
    for names, values in pairwise(rows):
        fields += zip(map(str.strip, names), values, strict=False)
    lines = [*map("|".join, rows), *(f"{name}={value}" for name, value in fields)]
    return "\n".join(" ".join(line.split()) for line in lines)


def _table_rows(source: Source, header_line: int) -> Iterator[NumberedRow]:
    """The header and its data, without a legend or another table that follows an empty line."""
    rows = dropwhile(lambda row: row[0] < header_line, source.rows())
    last, header = next(rows)
    yield last, header
    within = True
    for line, row in rows:
        if not (first := next((cell for cell in row if cell.strip("# ")), "")):
            continue
        if row == header:
            within = True
        elif within and header_line < last < line - 1 and not re.match(r"\s*-?\d", first):
            within = sum(bool(re.match(r"\s*-?\d", cell)) for cell in row) > 1
        if within:
            last = line
            yield line, row
