"""Opening a text file or a workbook as tables whose rows keep their line numbers."""

import gc
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import dropwhile, islice
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...signals.signal import counted
from .cells import Kind, NumberedRow, Row, is_total, kind_of
from .frames import Frame
from .layout import Layout, filled_length, find_layout
from .options import Options, note
from .sections import sections
from .sources import Source, check_rows, open_sources, sample_rows
from .text import BY_SPACES, SAMPLE_ROWS

_CHUNK_CELLS = 20_000
_PARTICULARS = re.compile(r"'.*?'|\".*?\"|-?\d[\d.,e+-]*")  # of one row among those with one fault
_MOST_CAUSES = 8


@dataclass(frozen=True)
class Chunk:
    """Consecutive data rows, each at least as long as the table is wide."""

    lines: NDArray[np.int32]
    rows: list[Row]

    def column(self, index: int) -> list[str]:
        """One cell of every row."""
        return list(map(itemgetter(index), self.rows))


@dataclass
class Table:
    """The data rows of one text file or worksheet, read a chunk at a time."""

    label: str
    source: Source
    layout: Layout
    options: Options
    has_footer: bool = True  # whether totals and remarks may follow the data
    filters: tuple[tuple[int, Callable[[str], bool]], ...] = ()  # columns, and their wanted cells
    times: tuple[tuple[int, str], ...] = ()  # columns and spellings, if a format fixes them
    skipped: dict[int, str] = field(default_factory=dict)  # the cause, by line
    examples: dict[str, tuple[int, str]] = field(default_factory=dict)  # the first, by cause

    def where(self, line: int) -> str:
        """A place for a message to begin with."""
        return f"{self.label}, {'line' if self.source.separator else 'row'} {line}"

    def reject(self, line: int, problem: str, remedy: str = "correct it") -> None:
        """Stop at a row that cannot be read, or remember it if such rows are to be skipped."""
        if self.options.bad_rows == "skip":
            if line not in self.skipped:
                cause = self.skipped[line] = sys.intern(_PARTICULARS.sub("", problem))
                self.examples[cause] = min(
                    self.examples.get(cause, (line, problem)), (line, problem)
                )
            return
        if self.options.subject != "fleet":
            remedy += f", or leave such rows out with {self.options.advice('bad_rows', 'skip')}"
        if line <= self.layout.first_line + 1 and len(self.layout.header) < len(self.layout.names):
            remedy += f". If it is the header, give {self.options.advice('header_line', line)}"
        raise ValueError(f"{self.where(line)}: {problem}; {remedy}")

    def note_skipped(
        self, noun: str = "unreadable row", kwh: Mapping[int, float] | None = None
    ) -> None:
        """List the rejected rows, if any, and count them by cause. `kwh` is each line's energy."""
        if not (lines := sorted(self.skipped)):
            return
        word, by_cause = "line" if self.source.separator else "row", dict[str, list[int]]()
        for line in lines:
            by_cause.setdefault(self.skipped[line], []).append(line)

        def energy(rows: list[int]) -> str:
            return "" if kwh is None else f" with {sum(kwh.get(row, 0) for row in rows):,.7g} kWh"

        causes = [
            f"{len(rows):,}{energy(rows)} like {word} {rows[0]}, where {self.examples[cause][1]}"
            for cause, rows in by_cause.items()
        ]
        if len(causes) == 1:
            causes = [f"in the first, {self.examples[self.skipped[lines[0]]][1]}"]
        shown = ", ".join(map(str, lines[:10])) + ", …" * (len(lines) > 10)
        whole = "" if kwh is None else f"{energy(lines)} of {sum(kwh.values()):,.7g}"
        note(
            f"{self.label}: left out {counted(len(lines), noun)} ({word} {shown}){whole}; "
            + "; ".join(causes[:_MOST_CAUSES] + ["…"] * (len(causes) > _MOST_CAUSES))
        )

    def chunks(self, quiet: bool = False) -> Iterator[Chunk]:
        """The data, without empty rows, repeated headers and the footer."""
        rows = dropwhile(lambda row: row[0] < self.layout.first_line, self.source.rows())
        size = _CHUNK_CELLS // max(self.layout.usual_length, 1) + 1
        held: list[NumberedRow] = []  # a footer, unless data follows
        while batch := list(islice(rows, size)):
            batch = held + batch
            end = len(batch)
            while end and self._may_end(batch[end - 1][1]):
                end -= 1
            held = [row for row in batch[end:] if filled_length(row[1])]
            kept = self._checked(batch[:end])
            for index, accepts in self.filters:
                kept = [numbered for numbered in kept if accepts(numbered[1][index])]
            if kept:
                lines = np.fromiter(map(itemgetter(0), kept), np.int32, len(kept))
                yield Chunk(lines, list(map(itemgetter(1), kept)))
        if held and not quiet:
            text = " ".join(filter(str.strip, held[0][1]))
            note(f"{self.where(held[0][0])}: left out the footer that begins {text[:40]!r}")

    def _may_end(self, row: Row) -> bool:
        filled = [cell for cell in row if cell.strip()]
        if not filled or not self.has_footer:
            return not filled
        first, timeless = self.layout.sample[0], Kind.TIME not in map(kind_of, filled)
        room = len(self.layout.names) if timeless and Kind.TIME in map(kind_of, first) else 2
        remark = len(filled) < min(room, len(self.layout.names)) and kind_of(filled[0]) is Kind.TEXT
        remark = remark and not filled[0].strip()[0].isdigit()
        return remark or (timeless and any(map(is_total, filled)) and not any(map(is_total, first)))

    def _checked(self, rows: list[NumberedRow]) -> list[NumberedRow]:
        width, header = len(self.layout.names), self.layout.header
        usual, first = max(self.layout.usual_length, width), (header or [""])[0]
        return [
            numbered
            for numbered in rows
            if (
                len(row := numbered[1]) == usual
                and row[0].strip()
                and row[0] != first
                and (usual == width or not row[width])
            )
            or self._mend(*numbered)
        ]

    def _mend(self, line: int, row: Row) -> bool:
        """Pad an unusual row and say whether it is data. One with shifted cells is rejected."""
        width, filled = len(self.layout.names), filled_length(row)
        if not filled or [cell.lstrip("\ufeff") for cell in row] == self.layout.header:
            return False
        if self._is_shifted(row, filled):
            count = filled if filled > width else len(row)
            problem = f"the table has {width} cells a row, but this row has {count}"
            self.reject(line, problem, "look for a lost or stray separator")
            return False
        row.extend([""] * (width - len(row)))
        return True

    def _is_shifted(self, row: Row, filled: int) -> bool:
        layout, width = self.layout, len(self.layout.names)
        if filled > width:  # a remark set apart from the table is harmless
            return bool(row[width].strip())
        if not self.source.separator or (filled == 1 and kind_of(row[0]) is Kind.TIME):
            return False
        if len(row) > max(layout.usual_length, len(layout.header), width):
            return not all(layout.column(width - 1))  # an empty last cell may have been pushed out
        by_spaces = self.source.separator in BY_SPACES
        return len(row) < (width if by_spaces else min(width, layout.usual_length))


@contextmanager
def collector_paused() -> Iterator[None]:
    """Rows form no cycles, but so many short-lived lists would keep the garbage collector busy."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


def open_tables(
    path: Path, options: Options, is_header: Callable[[Row], bool] | None = None
) -> list[Table]:
    """The tables of a file, in order. There may be none; with `is_header`, a sheet has one."""
    return tables_in(open_sources(path, options), options, is_header)


def tables_in(
    sources: dict[str, Source], options: Options, is_header: Callable[[Row], bool] | None = None
) -> list[Table]:
    """The same for a file's sheets, lists or members that are already open."""
    tables = []
    for label, source in sources.items():
        check_rows(label, source.length)
        if isinstance(source, Frame):
            if source.length and source.names and (not is_header or is_header(source.names)):
                tables.append(frame_table(label, source, options))
            continue
        by_spaces, header_line = source.separator == "space", options.header_line
        for part in [source] if is_header else sections(source, header_line):
            if layout := find_layout(sample_rows(part), header_line, is_header, by_spaces):
                tables.append(Table(label, part, layout, options))
    return tables


def frame_table(label: str, frame: Frame, options: Options) -> Table:
    """The table of a frame, which has nothing around its data."""
    sample = [row for _, row in islice(frame.rows(), 1, SAMPLE_ROWS + 1)]
    layout = Layout(frame.names, [], 1, sample, len(frame.names))
    return Table(label, frame, layout, options, has_footer=False)
