"""Telling apart tables that stand one below another: a new, different header ends a table."""

import re
import sys
from collections.abc import Iterator
from functools import partial

from .cells import VALUES, Kind, NumberedRow, Row, kind_of, plain
from .layout import annotates, heads
from .sources import Source, View
from .text import SAMPLE_ROWS

_Header = tuple[str, ...]


def sections(source: Source, header_line: int | None) -> list[Source]:
    """The rows of each table, or of the one at `header_line`. Parts with one header are joined."""
    starts = list(_starts(source))
    spans: dict[_Header, list[range]] = {}
    stops = [title for title, _, _ in starts[1:]] + [sys.maxsize]
    for (title, data, header), stop in zip(starts, stops, strict=False):
        parts = spans.setdefault(header, [])
        parts.append(range(data if parts else title, stop))
        if header_line is not None and title <= header_line < stop:
            named = parts
    if len(starts) < 2:
        return [source]
    return [
        View(source.name, source.separator, _length(source, parts), partial(_rows, source, parts))
        for parts in (spans.values() if header_line is None else [named])
    ]


def _starts(source: Source) -> Iterator[tuple[int, int, _Header]]:
    """For each header: the line after the data above it, its first line of data, and its names.

    A row is data if it has a value where the table's first row has its time, or else a number.
    """
    header: _Header = ()
    key = width = last = above_line = others = 0
    above: Row = []  # the latest of the other rows since the data
    openings: set[str] = set()  # of cells found to be values, which spares a look at most rows
    for line, row in source.rows():
        if not above and len(row) > key and row[key][:4] in openings:
            last = line
        elif not any(map(str.strip, row)) or row == above or annotates(above, row):
            continue
        elif heads(above, row) and (
            # One row of text amid the data is more likely a fault than a header.
            not header or above_line > last + 1 or len(row) != width or {*_names(above)} & {*header}
        ):
            key, width, header = _key(above, row), len(row), _names(above)
            dated = kind_of(row[key]) is Kind.TIME and not re.match(r"\s*\d+:", row[key])
            # Without dates, nothing shows that a part with its own title goes on from another.
            apart = last and others > 1 and not dated
            yield last and last + 1, line, (*header, str(line)) if apart else header
            last, above, others, openings = line, [], 0, set()
        elif header and len(row) > key and kind_of(row[key]) in VALUES:
            openings.add(row[key][:4])
            last, above, others = line, [], 0
        elif header or line < 3 * SAMPLE_ROWS:
            above_line, above, others = line, row, others + 1
        else:
            return


def _names(header: Row) -> _Header:
    return tuple(name for cell in header if (name := plain(cell.lstrip("\ufeff"))))


def _key(header: Row, row: Row) -> int:
    values = [i for i, cell in enumerate(row) if kind_of(cell) in VALUES and cell not in header]
    return max(values, key=lambda index: kind_of(row[index]) is Kind.TIME, default=0)


def _length(source: Source, parts: list[range]) -> int:
    return sum(max(min(part.stop, source.length + 1) - part.start, 1) for part in parts)


def _rows(source: Source, parts: list[range]) -> Iterator[NumberedRow]:
    waiting = parts[::-1]
    for numbered in source.rows():
        while numbered[0] >= waiting[-1].stop:
            waiting.pop()
            if not waiting:
                return
        if numbered[0] >= waiting[-1].start:
            yield numbered
