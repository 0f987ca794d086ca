"""From what the user names to recordings: files, their tables, arrays and pandas objects."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..tables.cells import to_number
from ..tables.options import Options, note
from ..tables.sources import NPY_SIGNATURE, Source, check_rows, file_signature, open_sources
from ..tables.table import Table, collector_paused
from ..times.dates import choose_order, to_days
from ..times.stamps import DateTexts
from ..times.time_columns import time_columns
from .arrays import from_memory, load_array
from .choice import holding, narrowed
from .grids import unrolled
from .recording import Recording, TableReader
from .values import value_columns

Column = str | Callable[[Table], str | None] | None  # a name, or how to find one in a table
Finder = Callable[[dict[str, Source], Options], list[Table]]  # of the tables in an open file


@collector_paused()
def gather(
    path: Any, options: Options, column: Column, minus: str | None, find: Finder
) -> tuple[str, list[Recording]]:
    """A name for all the sources, and the rows of each that has values."""
    sources = _sources(path)
    name = " + ".join(map(_label, sources[:3])) + (" + …" if len(sources) > 3 else "")
    named = None if callable(column) else column
    parts = [part for source in sources for part in _open(source, options, named, minus, find)]
    if options.where:
        if len(tables := [part for part in parts if isinstance(part, Table)]) < len(parts):
            raise ValueError(f"{name} has no columns to choose rows by; leave the option where out")
        parts = [*narrowed(tables, options.where)]
    check_rows(name, sum(p.source.length if isinstance(p, Table) else len(p.lines) for p in parts))
    dates = DateTexts()
    readers: list[TableReader | Recording] = []
    for part in parts:
        if isinstance(part, Table):
            times, chosen = time_columns(part), column(part) if callable(column) else column
            readers.append(
                TableReader(part, times, value_columns(part, times, chosen, minus), dates)
            )
        else:
            part.values[part.values == to_number(options.missing or "", ".")] = np.nan
            readers.append(part)
    settled = parts[0].options if isinstance(parts[0], Table) else options  # a format may know
    days = to_days(list(dates), choose_order(list(dates)[1:], name, settled))
    recordings = [r.finish(days) if isinstance(r, TableReader) else r for r in readers]
    filled = [recording for recording in recordings if not np.isnan(recording.values).all()]
    if not filled:
        raise ValueError(f"{name}: column {recordings[0].column!r} holds no values; choose another")
    for recording in recordings:
        if np.isnan(recording.values).all():
            note(f"{recording.label}: left out, as {recording.column!r} holds no values there")
    return name, filled


def _is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _label(source: Any) -> str:
    if isinstance(source, Recording):
        return source.label
    return Path(source).name if _is_path(source) else f"the {type(source).__name__}"


def _sources(given: Any) -> list[Any]:
    if not isinstance(given, str | os.PathLike | Recording) and not hasattr(given, "shape"):
        if (
            not hasattr(given, "__iter__")
            or hasattr(given, "read")
            or isinstance(given, bytes | dict)
        ):
            raise ValueError(f"path must be a file's path, an array or a list, not {given!r:.60}")
        if not (given := list(given)):
            raise ValueError("path is an empty list; name at least one file")
        if all(isinstance(one, str | os.PathLike | Recording) or np.ndim(one) for one in given):
            return list(given)
    return [given]


def _open(
    source: Any, options: Options, column: str | None, minus: str | None, find: Finder
) -> list[Table | Recording]:
    if isinstance(source, Recording):
        return [source]
    label, choosing = _label(source), column is not None or minus is not None
    choosing = choosing or bool(options.where)
    path = Path(source).expanduser() if _is_path(source) else None
    if path and file_signature(path) != NPY_SIGNATURE:
        tables = find(open_sources(path, options), options)
    else:
        held = from_memory(load_array(path) if path else source, label, options, choosing)
        if isinstance(held, Recording):
            return [held]
        tables = [held]
    if not tables:
        raise ValueError(f"{label} has no rows of numbers; export the signal as a table")
    return list(holding([unrolled(table, column) for table in tables], column))
