"""Which of a file's tables, and which of their rows and columns, hold the signal."""

import re
import shlex
from dataclasses import replace
from functools import cache
from itertools import groupby, islice

import numpy as np

from ..tables.cells import Kind, kind_of, plain, to_number
from ..tables.columns import Column, Role, find, listed, matching, words
from ..tables.options import note
from ..tables.sources import SAMPLE_ROWS
from ..tables.table import Table
from ..times.time_columns import TIME_WORDS

_COUNTER = Role((r"column \d+|unnamed.*|index|id|steps?|samples?|row|no?|nr|k|i|",))  # or just #
_WIND = Role((r"(?=.*base ?point).*wind.*", r".*wind.*"))  # BPA's schedule, and its actual wind


def holding(tables: list[Table], column: str | None) -> list[Table]:
    """The sheets that have the column, or else the longest and those with the same columns."""
    noted: set[frozenset[str]] = set()
    by_sheet = groupby(tables, lambda table: table.label)
    sheets = [_one_of_a_sheet(list(stacked), column, noted) for _, stacked in by_sheet]
    having = [table for table in sheets if column and matching(column, table.names)]
    longest = max(sheets, key=lambda table: table.source.length)
    kept = having or [table for table in sheets if _headings(table) == _headings(longest)]
    for table in sheets:
        if table not in kept:
            advice = table.options.advice("sheet", table.source.name)
            note(f"{table.label}: left out, as its columns differ; to read it, give {advice}")
    return kept


def narrowed(tables: list[Table], name: str, value: str) -> list[Table]:
    """The tables that have rows with this value in this column, and only those rows."""

    @cache
    def accepts(cell: str) -> bool:
        return plain(cell) == plain(value) or to_number(cell, ".") == to_number(value, ".")

    columns = [find(name, table.columns, f"{table.label}: where's column") for table in tables]
    found = []
    for table, column in zip(tables, columns, strict=True):
        filtered = replace(table, filters=(*table.filters, (column, accepts)))
        if sample := [row[: len(table.names)] for _, row in islice(filtered.rows(), SAMPLE_ROWS)]:
            found.append(replace(filtered, sample=sample))
    if not found:
        raise ValueError(
            f"{tables[0].label}: no row has {value!r} in column {columns[0].name!r}; choose from "
            f"{listed(distinct(tables[0], columns[0]))}"
        )
    return found


def distinct(table: Table, column: Column) -> list[str]:
    """The values in a column, in the order of their first rows."""
    return list(dict.fromkeys(row[column.index].strip() for _, row in table.rows()))


def value_columns(table: Table, free: list[Column]) -> list[Column]:
    """Of the `free` columns, the signal's, followed by the one to subtract if there is one."""
    label, column, minus = table.label, table.options.column, table.options.minus
    subtracted = [] if minus is None else [find(minus, free, f"{label}: the column to subtract")]
    if column is not None:
        if (chosen := find(column, free, f"{label}: column")) in subtracted:
            raise ValueError(f"column and minus both mean {chosen.name!r}; name two columns")
        return [chosen, *subtracted]
    if not subtracted and list(map(len, wind := _WIND.groups(table.columns))) == [1, 1]:
        return wind[1] + wind[0]
    numeric = [each for each in free if each not in subtracted and _holds_numbers(table, each)]
    numeric = [each for each in numeric if not _counts_rows(each)] or numeric
    if not numeric:
        raise ValueError(
            f"{label} has no column of numbers: its first row is {listed(table.sample[0])}; leave "
            "only numbers in the signal's cells"
        )
    if len(numeric) > 1:
        likely = max(numeric, key=lambda each: len(set(each.sample))).name
        raise ValueError(
            f"{label} has several columns of numbers: {listed(numeric)}; choose one, as in "
            f"column={likely!r} (--column {shlex.quote(likely)}), and any to subtract with minus "
            "(--minus)"
        )
    return numeric + subtracted


def _one_of_a_sheet(tables: list[Table], column: str | None, noted: set[frozenset[str]]) -> Table:
    """Of tables one below another, that with the column, or else the longest that has times."""
    names = matching(column, [name for table in tables for name in table.names]) if column else []
    fitting = [table for table in tables if set(names) & set(table.names)]
    if len(fitting) > 1:
        raise ValueError(
            f"{tables[0].label} has several tables with a column {column!r}; choose one with "
            f"{tables[0].options.advice('header_line', *(each.header_line for each in fitting))}"
        )
    chosen = max(fitting or tables, key=lambda table: (_has_times(table), table.source.length))
    for table in tables:
        is_preamble = table.first_line < chosen.first_line and _has_times(chosen) > _has_times(
            table
        )
        if table is not chosen and not is_preamble and _headings(table) not in noted:
            noted.add(_headings(table))
            line, header = table.header_line, filter(str.strip, table.header)
            note(
                f"{table.where(line)}: left out another table ({listed(list(header), 8)}); to read "
                f"it, name one of its columns or give {table.options.advice('header_line', line)}"
            )
    return chosen


def _has_times(table: Table) -> bool:
    return any(column.kind is Kind.TIME for column in table.columns)


def _headings(table: Table) -> frozenset[str]:
    return frozenset(map(str.casefold, table.names))


def _holds_numbers(table: Table, column: Column) -> bool:
    if column.kind is not Kind.EMPTY:
        return column.kind is Kind.NUMBER
    return any(kind_of(row[column.index]) is Kind.NUMBER for _, row in table.rows())


def _counts_rows(column: Column) -> bool:
    steps = np.diff(column.numbers)
    if re.match(rf"({TIME_WORDS})\b", words(column.name)):
        return bool((steps > 0).all())
    return bool(_COUNTER.match(column) and len(steps) and (steps == 1).all())
