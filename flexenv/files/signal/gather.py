"""From what the user names to recordings: files, their tables, arrays and pandas objects."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import numbers
from ..tables.cells import Kind, NumberedRow, kind_of, to_number
from ..tables.columns import Column, Role
from ..tables.frames import from_frame
from ..tables.opening import open_sources
from ..tables.options import Options, note
from ..tables.sources import SAMPLE_ROWS, Source, check_rows, is_array
from ..tables.table import Table, collector_paused
from ..times import stamps
from ..times.dates import Dates
from ..zones import zone_name
from .choice import holding, narrowed
from .recording import Recording, TableReader

Finder = Callable[[list[Source], Options], list[Table]]  # of the tables in an open file
Chooser = Callable[[Table, list[Column]], list[Column]]  # of the values, among the other columns

_VALUE = "value"  # the name of the one column that a column for each day becomes
_HOUR = Role((r"(?:h|he|hr|hour) ?(\d\d?)",))


@collector_paused()
def gather(
    given: Any, options: Options, find: Finder, choose: Chooser
) -> tuple[str, list[Recording]]:
    """A name for all the inputs, and the rows of each that has values."""
    inputs = _inputs(given)
    name = " + ".join(map(_label, inputs[:3])) + " + …" * (len(inputs) > 3)
    parts: list[Any] = [part for each in inputs for part in _open(each, options, find)]
    for column, value in (options.where or {}).items():
        parts = narrowed(parts, column, value)
    check_rows(name, sum(part.source.length for part in parts))
    dates, settled = Dates(), getattr(parts[0], "options", options)  # a format may know the order
    parts = [
        TableReader(part, choose, dates) if isinstance(part, Table) else part for part in parts
    ]
    days = dates.days(name, settled)
    recordings = [part.finish(days) if isinstance(part, TableReader) else part for part in parts]
    if not (filled := [each for each in recordings if not np.isnan(each.values).all()]):
        raise ValueError(f"{name}: column {recordings[0].column!r} holds no values; choose another")
    for each in recordings:
        if each not in filled:
            note(f"{each.source.label}: left out, as {each.column!r} holds no values there")
    return name, filled


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def _label(given: Any) -> str:
    if isinstance(given, Source):
        return given.label
    return Path(given).name if is_path(given) else f"the {type(given).__name__}"


def _inputs(given: Any) -> list[Any]:
    if is_path(given) or isinstance(given, Source) or hasattr(given, "shape"):
        return [given]
    if not hasattr(given, "__iter__") or hasattr(given, "read") or isinstance(given, bytes | dict):
        raise ValueError(f"path must be a file's path, an array or a list, not {given!r:.60}")
    if not (items := list(given)):
        raise ValueError("path is an empty list; name at least one file")
    several = all(is_path(item) or isinstance(item, Source) or np.ndim(item) for item in items)
    return items if several else [items]


def _open(given: Any, options: Options, find: Finder) -> list[Table] | list[Recording]:
    label = _label(given)
    if isinstance(given, Source):
        sources = [given]
    elif is_path(given) and not is_array(path := Path(given).expanduser()):
        sources = open_sources(path, options)
    else:
        data = _as_pandas(given, label)
        if recording := _plain_series(data, label, options):
            return [recording]
        sources = [from_frame(label, pd.DataFrame(data))]
    if not (tables := find(sources, options)):
        raise ValueError(f"{label} has no rows of numbers; export the {options.subject} as a table")
    return holding(list(map(_unrolled, tables)), options.column)


def _as_pandas(data: Any, label: str) -> Any:
    """A Series or a DataFrame from itself, an array or a .npy file."""
    try:  # a file is mapped, so that its size can be checked before it is read
        data = np.load(Path(data).expanduser(), mmap_mode="r") if is_path(data) else data
    except (ValueError, EOFError, SyntaxError) as error:
        raise ValueError(
            f"{label} is damaged or holds Python objects ({error}); save an array of numbers"
        ) from None
    if not np.size(data):
        raise ValueError(f"{label} is empty")
    if isinstance(data, pd.Series | pd.DataFrame):
        check_rows(label, len(data))
        return data.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data
    array = np.ravel(data) if np.ndim(data) == 2 and 1 in np.shape(data) else np.asarray(data)
    if array.ndim not in (1, 2) or (array.dtype.kind not in "iufO" and not array.dtype.names):
        raise ValueError(
            f"{label} must hold one real number a step, not {array.dtype} of shape {array.shape}"
        )
    check_rows(label, len(array))
    if array.ndim == 2:
        return pd.DataFrame(array, columns=[f"column {i + 1}" for i in range(array.shape[1])])
    return pd.DataFrame(array) if array.dtype.names else pd.Series(numbers(label, array))


def _plain_series(series: Any, label: str, options: Options) -> Recording | None:
    """A series of numbers at times or in order, which need not be read as text; else None."""
    index = series.index
    timed = index.dtype.kind in "mM" and not index.hasnans and not options.time_column
    counted = pd.api.types.is_numeric_dtype(index) and index.name is None
    choosing = options.column or options.minus or options.where
    if series.ndim > 1 or series.dtype.kind not in "iuf" or choosing or not (timed or counted):
        return None
    values = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    source, lines = (
        Source(label, ().__iter__, len(values)),
        np.arange(len(values), dtype=np.int32) + 1,
    )
    for line in lines[np.isinf(values)]:
        raise ValueError(f"{source.where(line)}: the value is infinite; mark a gap with NaN")
    values[values == to_number(options.missing or "", ".")] = np.nan
    name = "values" if series.name is None else str(series.name)
    recording = Recording(source, name, {"column": name}, values, lines)
    if timed:
        instants = index.as_unit("us")
        recording.clock, recording.dated = np.array(instants.asi8), index.dtype.kind == "M"
    if timed and (zone := getattr(index, "tz", None)):
        recording.clock = np.array(instants.tz_localize(None).asi8)
        recording.offsets = ((recording.clock - instants.asi8) // stamps.MINUTE).astype(np.int16)
        key = getattr(zone, "key", None) or getattr(zone, "zone", None)  # zoneinfo's, or pytz's
        recording.zone = zone_name(key) if key else None
    return recording


def _unrolled(table: Table) -> Table:
    """A table with a column for each day, or for each time of day, as one value a row."""
    hours = {each.index: found[1] for each in table.columns if (found := _HOUR.match(each))}
    written = (name.removesuffix(f" column {i}") for i, name in enumerate(table.names, 1))
    times = {i: name for i, name in enumerate(written) if kind_of(name) is Kind.TIME}
    across = hours if len(hours) > 22 else times
    others = [column for column in table.columns if column.index not in across]
    if not 0 < len(others) <= len(across) > 1 or table.options.column not in (None, _VALUE):
        return table
    first, last = min(across), max(across)
    if len(across) > 2 and across[first] == across[last] and _are_midnights([across[last]]):
        note(f"{table.label}: left out the last column of times, which is the next day's first")
        del across[last]
    check_rows(table.label, table.source.length * len(across))
    rows = [
        row for part in table.chunks() for row in zip(part.lines.tolist(), part.rows, strict=True)
    ]
    days_across = across is times and stamps.from_text([*times.values()], Dates()).dates.all()
    ends = [row[others[0].index] for _, row in rows[:1] + rows[-1:]]
    if days_across and len(rows) > 2 and _are_midnights(ends):
        note(f"{table.where(rows.pop()[0])}: left out the last row, which is the next day's first")

    def one_value_a_row() -> Iterator[NumberedRow]:
        cells = ((row, index) for index in across for row in rows)
        if not days_across and any(other.kind is Kind.TIME for other in others):  # a row is a day
            cells = ((row, index) for row in rows for index in across)
        for (line, row), index in cells:
            yield line, [across[index], row[index], *(row[other.index] for other in others)]

    names = ["hour" if across is hours else "date" if days_across else "time", _VALUE]
    names += [f"{c} column {c.index + 1}" if c.name == _VALUE else c.name for c in others]
    sample = [row for _, row in islice(one_value_a_row(), SAMPLE_ROWS)]
    source = replace(table.source, rows=one_value_a_row, length=len(rows) * len(across))
    turned = replace(table, source=source, has_footer=False, names=names, header=[])
    return replace(turned, sample=sample, usual_length=len(names)) if rows else table


def _are_midnights(cells: list[str]) -> bool:
    read = stamps.from_text(cells, Dates())
    return bool((read.readable & (read.dates == 0) & (read.micros % stamps.DAY == 0)).all())
