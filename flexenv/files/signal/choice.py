"""Which of a file's tables, and which of their rows, hold the signal."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import groupby, islice

from ..tables.cells import Kind, Row, plain, to_number
from ..tables.names import find_name, listed, matching
from ..tables.options import note
from ..tables.table import Table
from ..tables.text import SAMPLE_ROWS


def holding(tables: list[Table], column: str | None) -> list[Table]:
    """The sheets that have the column, or else the longest and those with the same columns."""
    noted: set[frozenset[str]] = set()
    sheets = [
        _one_of_a_sheet(list(stacked), column, noted)
        for _, stacked in groupby(tables, lambda table: table.label)
    ]
    having = [table for table in sheets if column and matching(column, table.layout.names)]
    longest = max(having or sheets, key=lambda table: table.source.length)
    kept = having or [table for table in sheets if _headings(table) == _headings(longest)]
    for table in sheets:
        if not any(table is other for other in kept):
            advice = table.options.advice("sheet", table.source.name)
            note(f"{table.label}: left out, as its columns differ; to read it, give {advice}")
    return kept


def narrowed(tables: list[Table], where: dict[str, str]) -> list[Table]:
    """The tables that have rows with these values in these columns, and only those rows."""
    for name, value in where.items():
        found = [_narrowed(table, name, value) for table in tables]
        if not any(table.layout.sample for table in found):
            index = _index(tables[0], name)
            raise ValueError(
                f"{tables[0].label}: no row has {value!r} in column "
                f"{tables[0].layout.names[index]!r}; choose from "
                f"{listed(distinct(tables[0], index))}"
            )
        tables = [table for table in found if table.layout.sample]
    return tables


def distinct(table: Table, index: int) -> list[str]:
    """The values in a column, in the order of their first rows."""
    return list(dict.fromkeys(row[index].strip() for row in _rows(table)))


def _one_of_a_sheet(tables: list[Table], column: str | None, noted: set[frozenset[str]]) -> Table:
    """Of tables one below another, that with the column, or else the longest that has times."""
    owners = [number for number, table in enumerate(tables) for _ in table.layout.names]
    names = [name for table in tables for name in table.layout.names]
    fitting = sorted({owners[index] for index in matching(column, names)} if column else ())
    if len(fitting) > 1:
        lines = [tables[number].layout.header_line for number in fitting]
        raise ValueError(
            f"{tables[0].label} has several tables with a column {column!r}; choose one with "
            f"{tables[0].options.advice('header_line', *lines)}"
        )
    best = max(tables, key=lambda table: (_has_times(table), table.source.length))
    chosen = tables[fitting[0]] if fitting else best
    for table in tables:
        is_preamble = table.layout.first_line < chosen.layout.first_line and (
            _has_times(chosen) and not _has_times(table)
        )
        if table is not chosen and not is_preamble and _headings(table) not in noted:
            noted.add(_headings(table))
            line, header = table.layout.header_line, filter(str.strip, table.layout.header)
            note(
                f"{table.where(line)}: left out another table ({listed(list(header), 8)}); to read "
                f"it, name one of its columns or give {table.options.advice('header_line', line)}"
            )
    return chosen


def _has_times(table: Table) -> bool:
    return Kind.TIME in map(table.layout.kind, range(len(table.layout.names)))


def _headings(table: Table) -> frozenset[str]:
    return frozenset(name.casefold() for name in table.layout.names)


def _index(table: Table, name: str) -> int:
    return find_name(name, table.layout.names, f"{table.label}: where's column")


def _narrowed(table: Table, name: str, value: str) -> Table:
    @cache
    def accepts(cell: str) -> bool:
        return plain(cell) == plain(value) or to_number(cell, ".") == to_number(value, ".")

    table = replace(table, filters=(*table.filters, (_index(table, name), accepts)))
    sample = [row[: len(table.layout.names)] for row in islice(_rows(table), SAMPLE_ROWS)]
    return replace(table, layout=replace(table.layout, sample=sample))


def _rows(table: Table) -> Iterator[Row]:
    return (row for chunk in table.chunks(quiet=True) for row in chunk.rows)
