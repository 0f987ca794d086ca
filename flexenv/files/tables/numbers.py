"""Columns of numbers, whose decimal mark is decided from the whole table."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import islice, repeat

import numpy as np

from ..._checks import Floats
from .cells import Stored, to_number
from .options import DECIMALS, note
from .table import Chunk, Table

_VOTES = 200  # cells that settle the decimal mark
_PLAINLY_OPEN = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


class Numbers:
    """Reads the numbers in some columns of a table."""

    def __init__(self, table: Table, columns: Sequence[int]) -> None:
        self._table, self._columns = table, columns
        self._mark = DECIMALS.get(table.options.decimal or "")

    def read(self, chunk: Chunk, column: int) -> Floats:
        """One column of a chunk, with NaN wherever a cell holds no number."""
        cells = chunk.column(column)
        if self._mark is None:
            self._mark = self._decide(chunk, cells)
        if self._mark != ",":
            with suppress(ValueError):
                return np.fromiter(map(float, cells), np.float64, len(cells))
        numbers = map(to_number, cells, repeat(self._mark or "."))
        return np.fromiter(numbers, np.float64, len(cells))

    def complaint(self, cell: str, column: int) -> tuple[str, str]:
        """Why a cell is not a number, and the remedy."""
        problem = f"{cell.strip()[:40]!r} in column {self._table.layout.names[column]!r}"
        for name, mark in DECIMALS.items():
            if mark != (self._mark or ".") and math.isfinite(to_number(cell, mark)):
                options = self._table.options  # a mark that was not given is that of other cells
                other = f" or give {options.advice('decimal', name)}" if options.decimal else ""
                problem += f" has a decimal {name}, which the rest is not read with"
                return problem, f"correct it{other}"
        if cell.startswith("="):
            return f"{problem} is a formula with no saved result", "open the file and save it"
        return f"{problem} is not a finite number", "correct it"

    def _decide(self, chunk: Chunk, cells: list[str]) -> str | None:
        """The decimal mark, or None while nothing depends on it."""
        text = "".join(cells)
        if "." not in text and "," not in text:
            return None
        marked = next((index for index, cell in enumerate(cells) if _marks(cell)), None)
        if marked is None:
            return None
        whole_columns = (
            row[column]
            for part in self._table.chunks(quiet=True)
            for row in part.rows
            for column in self._columns
        )
        if votes := _votes(whole_columns):
            return votes.most_common(1)[0][0]
        if len(votes := _votes(cell for row in self._table.layout.sample for cell in row)) == 1:
            return next(iter(votes))
        separator, cell = self._table.source.separator, cells[marked]
        if "," not in text and separator == "comma":
            return "."
        doubt = (
            f"{self._table.where(chunk.lines[marked])}: {cell.strip()!r} could be "
            f"{to_number(cell, '.'):g} or {to_number(cell, ','):g}"
        )
        advice = self._table.options.advice
        if "," in text or separator == "semicolon" or self._hints_at_thousands(cells):
            raise ValueError(f"{doubt}; give the decimal mark, {advice('decimal', *DECIMALS)}")
        note(f"{doubt}; took the first. For the second, give {advice('decimal', 'comma')}")
        return "."

    def _hints_at_thousands(self, cells: list[str]) -> bool:
        """Whether dates with points, or small whole numbers, suggest that 1.234 is 1234."""
        dotted_dates = any(cell.count(".") == 2 for cell in self._table.layout.sample[0])
        return dotted_dates or any(cell.strip(" -").isdigit() for cell in cells)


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
