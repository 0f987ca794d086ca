"""A table, whose rows keep their line numbers and are read a chunk at a time."""

import gc
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile, islice
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...signals.signal import counted
from .cells import Kind, NumberedRow, Row, filled_length, is_total, kind_of
from .columns import Column
from .options import Options, note
from .sources import Source
from .text import BY_SPACES

Lines = NDArray[np.int32]

_CHUNK_CELLS = 20_000
_PARTICULARS = re.compile(r"'.*?'|\".*?\"|-?\d[\d.,e+-]*")  # of one row among those with one fault
_MOST_CAUSES = 8


@dataclass(frozen=True)
class Chunk:
    """Consecutive data rows, each at least as long as the table is wide."""

    lines: Lines
    rows: list[Row]

    def cells(self, column: Column) -> list[str]:
        return list(map(itemgetter(column.index), self.rows))


@dataclass(eq=False)
class Table:
    """Where in a source the data begins, what its rows should look like, and which were skipped."""

    source: Source
    options: Options
    names: list[str]  # one a column
    sample: list[Row]  # the first data rows, padded to the names
    first_line: int
    usual_length: int  # of a row, counting empty cells at its end
    header: Row = field(default_factory=list)  # as written
    header_line: int = 0
    has_footer: bool = True  # whether totals and remarks may follow the data
    filters: tuple[tuple[Column, Callable[[str], bool]], ...] = ()  # tests of the rows to keep
    times: Sequence[Column] = ()  # with their spellings, if a format fixes them
    skipped: dict[int, str] = field(default_factory=dict)  # the cause, by line
    examples: dict[str, tuple[int, str]] = field(default_factory=dict)  # the first, by cause

    @property
    def label(self) -> str:
        return self.source.label

    @cached_property
    def columns(self) -> list[Column]:
        return [
            Column(i, name, [row[i] for row in self.sample]) for i, name in enumerate(self.names)
        ]

    def where(self, line: Any) -> str:
        """A place for a message to begin with."""
        return self.source.where(line)

    def reject(self, lines: Any, problem: str, remedy: str = "correct it") -> None:
        """Stop at the first of these lines, if any, or remember them if bad rows are skipped."""
        for line in np.ravel(lines).tolist():
            if self.options.bad_rows != "skip":
                raise ValueError(f"{self.where(line)}: {problem}; {remedy}{self._ways_out(line)}")
            if line not in self.skipped:
                cause = self.skipped[line] = sys.intern(_PARTICULARS.sub("", problem))
                self.examples[cause] = min(
                    self.examples.get(cause, (line + 1, "")), (line, problem)
                )

    def note_skipped(
        self, noun: str = "unreadable row", kwh: Mapping[int, float] | None = None
    ) -> None:
        """List the rejected rows, if any, and count them by cause. `kwh` is each line's energy."""
        if not (lines := sorted(self.skipped)):
            return
        word, by_cause = self.source.row_word, dict[str, list[int]]()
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

    def read(self, parse: Callable[[Chunk], Iterable[NDArray[Any]]]) -> list[NDArray[Any]]:
        """Each of the arrays that `parse` makes of a chunk, joined over all the data."""
        joined = list(map(np.concatenate, zip(*map(parse, self.chunks()), strict=True)))
        if not joined or not len(joined[0]):
            raise ValueError(f"{self.label} has no readable rows below its header")
        return joined

    def rows(self) -> Iterator[NumberedRow]:
        """The data a row at a time, with no note about a footer."""
        for chunk in self.chunks(quiet=True):
            yield from zip(chunk.lines.tolist(), chunk.rows, strict=True)

    def chunks(self, quiet: bool = False) -> Iterator[Chunk]:
        """The data, without empty rows, repeated headers and the footer."""
        rows = dropwhile(lambda row: row[0] < self.first_line, self.source.rows())
        size = _CHUNK_CELLS // max(self.usual_length, 1) + 1
        held: list[NumberedRow] = []  # a footer, unless data follows
        while batch := list(islice(rows, size)):
            batch = held + batch
            end = len(batch)
            while end and self._may_end(batch[end - 1][1]):
                end -= 1
            held = [row for row in batch[end:] if filled_length(row[1])]
            kept = self._checked(batch[:end])
            for column, accepts in self.filters:
                kept = [numbered for numbered in kept if accepts(numbered[1][column.index])]
            if kept:
                lines = np.fromiter(map(itemgetter(0), kept), np.int32, len(kept))
                yield Chunk(lines, list(map(itemgetter(1), kept)))
        if held and not quiet:
            text = " ".join(filter(str.strip, held[0][1]))
            note(f"{self.where(held[0][0])}: left out the footer that begins {text[:40]!r}")

    def _ways_out(self, line: int) -> str:
        ways = ""
        if self.options.subject != "fleet":
            ways += f", or leave such rows out with {self.options.advice('bad_rows', 'skip')}"
        if line <= self.first_line + 1 and len(self.source.headings or self.header) < len(
            self.names
        ):
            ways += f". If it is the header, give {self.options.advice('header_line', line)}"
        return ways

    def _may_end(self, row: Row) -> bool:
        filled = [cell for cell in row if cell.strip()]
        if not filled or not self.has_footer:
            return not filled
        first, timeless = self.sample[0], Kind.TIME not in map(kind_of, filled)
        room = len(self.names) if timeless and Kind.TIME in map(kind_of, first) else 2
        remark = len(filled) < min(room, len(self.names)) and kind_of(filled[0]) is Kind.TEXT
        remark = remark and not filled[0].strip()[0].isdigit()
        return remark or (timeless and any(map(is_total, filled)) and not any(map(is_total, first)))

    def _checked(self, rows: list[NumberedRow]) -> list[NumberedRow]:
        width, header = len(self.names), self.header
        usual, first = max(self.usual_length, width), (header or [""])[0]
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
        width, filled = len(self.names), filled_length(row)
        if not filled or [cell.lstrip("\ufeff") for cell in row] == self.header:
            return False
        if self._is_shifted(row, filled):
            count = filled if filled > width else len(row)
            problem = f"the table has {width} cells a row, but this row has {count}"
            self.reject(line, problem, "look for a lost or stray separator")
            return False
        row.extend([""] * (width - len(row)))
        return True

    def _is_shifted(self, row: Row, filled: int) -> bool:
        width = len(self.names)
        if filled > width:  # a remark set apart from the table is harmless
            return bool(row[width].strip())
        if not self.source.separator or (filled == 1 and kind_of(row[0]) is Kind.TIME):
            return False
        if len(row) > max(self.usual_length, len(self.header), width):
            return not all(self.columns[-1].sample)  # an empty last cell may have been pushed out
        by_spaces = self.source.separator in BY_SPACES
        return len(row) < (width if by_spaces else min(width, self.usual_length))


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
