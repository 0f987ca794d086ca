"""From a path to its tables: a file's sheets, lists or members, and the tables stacked in each."""

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from .cells import VALUES, Kind, NumberedRow, Row, kind_of, plain
from .columns import find, only_one
from .frames import PARQUET_SIGNATURE, read_json, read_parquet
from .layout import annotates, find_table, heads
from .options import Options, note
from .sources import SAMPLE_ROWS, ZIP_SIGNATURE, File, Source, check_rows, unpacked
from .table import Table
from .text import NotText, read_text
from .workbook import XLS_SIGNATURE, read_sheets

_Header = tuple[str, ...]


def open_sources(path: Path, options: Options, sample_only: bool = False) -> list[Source]:
    """The visible or chosen sheets, lists and files that a path holds, told by their content."""
    sources = []
    for file in (files := unpacked(path)):
        try:
            parts = _parts(file, options, sample_only)
        except NotText:
            if len(files) == 1:
                raise
            note(f"{file.name}: left out, as it is not a table")
            continue
        member = file.name.removeprefix(f"{path.name}/") if len(files) > 1 else ""
        for part in parts:
            sheet = part.name if len(parts) > 1 or part.headings is None else ""
            label = f"{file.name}, sheet {sheet!r}" if sheet else file.name
            sources.append(replace(part, label=label, name="/".join(filter(None, [member, sheet]))))
    names = [source.name for source in sources]
    if options.sheet is None or not any(names):
        return [source for source in sources if not source.hidden]
    return [sources[names.index(find(options.sheet, names, f"{path.name}: sheet"))]]


def tables_in(
    sources: list[Source], options: Options, is_header: Callable[[Row], bool] | None = None
) -> list[Table]:
    """The tables in order. There may be none; with `is_header`, a source has at most one."""
    tables = []
    for source in sources:
        check_rows(source.label, source.length)
        if source.remark:
            note(source.remark)
        whole = is_header or source.headings is not None
        parts = [source] if whole else _sections(source, options.header_line)
        tables += [find_table(part, options, is_header) for part in parts]
    return list(filter(None, tables))


def only_table(name: str, tables: list[Table], what: str) -> Table:
    """The one of a file's tables, or an error that asks for its sheet."""
    sheets = [table.source.name for table in tables]
    only_one(name, f"sheets with {what}", sheets, tables[0].options, "sheet")
    return tables[0]


def _parts(file: File, options: Options, sample_only: bool) -> list[Source]:
    signature = file.start(4)
    if signature in (ZIP_SIGNATURE, XLS_SIGNATURE):
        return read_sheets(file, SAMPLE_ROWS if sample_only else None)
    if signature == PARQUET_SIGNATURE:
        return [read_parquet(file)]
    return read_json(file) or [read_text(file, options)]


def _sections(source: Source, header_line: int | None) -> list[Source]:
    """The rows of each table, or of the one at `header_line`. A new, different header ends one."""
    if len(starts := list(_starts(source))) < 2:
        return [source]
    spans: dict[_Header, list[range]] = {}
    stops = [title for title, _, _ in starts[1:]] + [sys.maxsize]
    for (title, data, header), stop in zip(starts, stops, strict=True):
        parts = spans.setdefault(header, [])
        parts.append(range(data if parts else title, stop))
        if header_line is not None and title <= header_line < stop:
            named = parts
    return [
        _section(source, parts) for parts in (spans.values() if header_line is None else [named])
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


def _section(source: Source, parts: list[range]) -> Source:
    length = sum(max(min(part.stop, source.length + 1) - part.start, 1) for part in parts)
    return replace(source, length=length, rows=partial(_rows_within, source, parts))


def _rows_within(source: Source, parts: list[range]) -> Iterator[NumberedRow]:
    waiting = parts[::-1]
    for numbered in source.rows():
        while numbered[0] >= waiting[-1].stop:
            waiting.pop()
            if not waiting:
                return
        if numbered[0] >= waiting[-1].start:
            yield numbered
