"""Columns of numbers, whose decimal mark is decided from the whole table."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice, repeat

import numpy as np

from ..._checks import Floats
from .cells import Stored, is_missing, plain, to_number
from .columns import Column
from .options import DECIMALS, note
from .table import Chunk, Table

_VOTES = 200  # cells that settle the decimal mark
_PLAINLY_OPEN = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


class Numbers:
    """Reads the numbers in some columns of a table."""

    def __init__(self, table: Table, columns: Sequence[Column]) -> None:
        self._table, self._columns, self._options = table, columns, table.options
        self._mark = DECIMALS.get(table.options.decimal or "")

    def read(self, chunk: Chunk, column: Column) -> Floats:
        """One column of a chunk, with NaN wherever a cell holds no number."""
        cells = chunk.cells(column)
        if self._mark is None:
            self._mark = self._decide(chunk, cells)
        if self._mark != ",":
            with suppress(ValueError):
                return np.fromiter(map(float, cells), np.float64, len(cells))
        return np.fromiter(map(to_number, cells, repeat(self._mark or ".")), np.float64, len(cells))

    def checked(self, chunk: Chunk, column: Column) -> Floats:
        """The same, but a row is rejected unless its cell is finite or marks a missing value."""
        values, mark = self.read(chunk, column), plain(self._options.missing or "")
        for row in np.flatnonzero(~np.isfinite(values)):
            cell, values[row] = chunk.rows[row][column.index], np.nan
            if cell and not is_missing(cell) and plain(cell) != mark:
                self.reject(chunk.lines[row], cell, column)
        return values

    def reject(self, line: int, cell: str, column: Column) -> None:
        """Reject a row, saying why its cell is not a number."""
        options, text = self._options, cell.strip()[:40]
        fault, remedy = "is not a finite number", "correct it"
        other = "point" if self._mark == "," else "comma"
        if math.isfinite(to_number(cell, DECIMALS[other])):
            fault = f"has a decimal {other}, which the rest is not read with"
            if options.decimal:  # a mark that was not given is that of other cells
                remedy += f" or give {options.advice('decimal', other)}"
        elif cell.startswith("="):
            fault, remedy = "is a formula with no saved result", "open the file and save it"
        elif options.takes("missing") and not options.missing and not re.search(r"\d", cell):
            remedy += f", give {options.advice('missing', text)}"
        self._table.reject(line, f"{text!r} in column {column.name!r} {fault}", remedy)

    def _decide(self, chunk: Chunk, cells: list[str]) -> str | None:
        """The decimal mark, or None while nothing depends on it."""
        table, text = self._table, "".join(cells)
        if "." not in text and "," not in text:
            return None
        marked = next((index for index, cell in enumerate(cells) if _marks(cell)), None)
        if marked is None:
            return None
        if votes := _votes(
            row[column.index] for _, row in table.rows() for column in self._columns
        ):
            return votes.most_common(1)[0][0]
        if len(votes := _votes(cell for row in table.sample for cell in row)) == 1:
            return next(iter(votes))
        separator, cell, advice = table.source.separator, cells[marked], self._options.advice
        if "," not in text and separator == "comma":
            return "."
        doubt = (
            f"{table.where(chunk.lines[marked])}: {cell.strip()!r} could be "
            f"{to_number(cell, '.'):g} or {to_number(cell, ','):g}"
        )
        # Dates with points, or small whole numbers, suggest that 1.234 is 1234.
        dotted_dates = any(cell.count(".") == 2 for cell in table.sample[0])
        whole_numbers = any(cell.strip(" -").isdigit() for cell in cells)
        if "," in text or separator == "semicolon" or dotted_dates or whole_numbers:
            raise ValueError(f"{doubt}; give the decimal mark, {advice('decimal', *DECIMALS)}")
        note(f"{doubt}; took the first. For the second, give {advice('decimal', 'comma')}")
        return "."


def _marks(cell: str) -> list[str]:
    """The decimal marks under which a cell is a number, if the choice matters to it."""
    if isinstance(cell, Stored) or ("." not in cell and "," not in cell):
        return []
    if _PLAINLY_OPEN.fullmatch(cell):
        return [".", ","]
    return [mark for mark in ".," if not math.isnan(to_number(cell, mark))]


def _votes(cells: Iterable[str]) -> Counter[str]:
    """How many of the first telling cells allow only a decimal point, or only a comma."""
    telling = (marks[0] for marks in map(_marks, cells) if len(marks) == 1)
    return Counter(islice(telling, _VOTES))
