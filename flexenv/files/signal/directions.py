"""Values that are magnitudes, with their sign in a column of words."""

from itertools import groupby

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._checks import Floats
from ..tables.cells import Kind, is_missing, plain
from ..tables.columns import Column, Role, listed
from ..tables.options import note
from ..tables.table import Chunk, Table

_NEGATIVE = frozenset(["deficit", "short", "shortage", "negative"])
_KNOWN = _NEGATIVE | {"surplus", "long", "excess", "positive", "balanced", "balance"}
_SIGNS = {"+", "-"}
_HEADING = Role.mentioning(r"\w*(direction|situation)\w*|sign")
_MOST_WORDS = 4  # in a column of directions

Codes = NDArray[np.int32]


class Directions:
    """Collects the columns of a table that may hold directions, and then applies one."""

    def __init__(self, table: Table, free: list[Column], single: bool) -> None:
        """`single` says that the table holds one series, so that words do not tell series apart."""
        self._table, self._given = table, plain(table.options.negative or "")
        wanted = self._given != "none" and table.options.subject != "weather"
        self._codes = {c: dict[str, int]() for c in free if wanted and self._may_hold(c, single)}

    def read(self, chunk: Chunk) -> Codes:
        """(rows, columns): the code of each cell's word."""
        found = np.zeros((len(chunk.rows), len(self._codes)), np.int32)
        for place, (column, codes) in enumerate(self._codes.items()):
            rows, cells = pd.factorize(np.array(chunk.cells(column), dtype=object))
            known = [codes.setdefault(cell.strip(), len(codes)) for cell in cells]
            found[:, place] = np.array(known)[rows]
        return found

    def apply(self, values: Floats, found: Codes, lines: Codes) -> tuple[str, str] | None:
        """Sign the values in place. Returns the column's name and its negative word, if any."""
        table, given = self._table, self._given
        signed = not given and (values < 0).any()
        for (heading, codes), column in zip(self._codes.items(), found.T, strict=True):
            name, words = heading.name, _words(list(codes))
            marks = {given} if given else _NEGATIVE | {"-"}
            negative = [word for word in words if plain(word) in marks]
            known = [word for word in words if given or plain(word) in _KNOWN | _SIGNS]
            below = np.isin(column, [codes[word] for word in negative])
            if signed:
                if (values[below] > 0).any():
                    note(
                        f"{table.label}: kept the values' own signs, though some are positive "
                        f"where {name!r} is {negative[0]!r}; for signs from there, give "
                        + table.options.advice("negative", negative[0])
                    )
                continue
            if negative and (known == words or known != negative):
                np.abs(values, out=values)
                blank = ~np.isin(column, [codes[word] for word in known]) & (values > 0)
                table.reject(lines[blank], f"the value has no known direction in {name!r}")
                values[blank] = np.nan
                values[below & (values > 0)] *= -1
                if not given:
                    note(
                        f"{table.label}: took the sign from column {name!r}, where {negative[0]!r} "
                        "is negative; for the numbers as written, give "
                        + table.options.advice("negative", "none")
                    )
                return name, negative[0]
            named = negative or _HEADING.match(name)
            doubtful = not given and 1 < len(words) <= _MOST_WORDS
            if doubtful and known != words and (named or _turns(values, column)):
                note(
                    f"{table.label}: no value is negative, and column {name!r} may hold their "
                    f"direction, but its words ({listed(words)}) are not understood; name the "
                    f"negative one, or none: {table.options.advice('negative', *words, 'none')}"
                )
        return None

    def _may_hold(self, column: Column, single: bool) -> bool:
        """Whether the heading or the words speak of a direction, or a few words keep changing."""
        words = _words(list(map(plain, column.sample)))
        if (_KNOWN | _SIGNS | {self._given}).intersection(words):
            return True
        if len(set(words)) > _MOST_WORDS or self._given:
            return len(set(words)) <= _MOST_WORDS
        changing = column.kind is Kind.TEXT and len(list(groupby(words))) > len(set(words))
        return single and bool(changing or _HEADING.match(column))


def _words(cells: list[str]) -> list[str]:
    """The filled cells. A dash is a word only beside a plus."""
    signs = _SIGNS if "+" in cells else ()
    return [cell for cell in cells if cell in signs or not is_missing(cell)]


def _turns(values: Floats, column: Codes) -> bool:
    """Whether the values come near zero and the words keep changing, as about a change of sign."""
    present = values[~np.isnan(values)]
    near_zero = len(present) and present.min() < present.mean() / 2
    return bool(near_zero and np.count_nonzero(np.diff(column)) > 2)
