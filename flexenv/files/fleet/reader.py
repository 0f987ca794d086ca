"""Reading a fleet's file: one load, or a count of like loads, a row."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...loads.fleet import COLUMNS, MAX_LOADS, Fleet, LoadError
from ..tables.cells import BLANKS, plain, to_number
from ..tables.names import listed
from ..tables.numbers import Numbers
from ..tables.options import Options
from ..tables.table import Chunk, Table, collector_paused, open_tables
from ..tables.text import SAMPLE_ROWS
from .columns import Field, find_fields, find_version, is_fleet_header
from .writer import FORMAT_VERSION, tidy, unescape

_IF_EMPTY = {
    "ramp_min": -math.inf,
    "ramp_max": math.inf,
    "energy_min": -math.inf,
    "energy_max": math.inf,
    "weight": 1.0,
    "count": 1.0,
    "window_minutes": math.nan,
    "format_version": math.nan,
}
_NO_VALUE = BLANKS | {"unlimited", "no limit"}


@collector_paused()
def read_fleet(path: str | os.PathLike[str], given: Mapping[str, Any]) -> Fleet:
    """The fleet in a file; see `Fleet.read`."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, not {type(path).__name__}")
    table = _fleet_table(Path(path).expanduser(), Options.of("fleet", given))
    versioned = _check_version(table)
    lines, columns, names = _read_rows(table, find_fields(table), versioned)
    limits = {name: columns[name] for name in COLUMNS if name in columns}
    window = _window(table, lines, columns.get("window_minutes"))
    try:
        fleet = Fleet(**limits, window_minutes=window, names=names)
    except LoadError as error:
        raise ValueError(f"{table.where(lines[error.load])}: the load has {error.fault}") from None
    if "count" not in columns:
        return fleet
    counts = _counts(table, lines, columns["count"])
    limits = {name: np.repeat(values, counts) for name, values in limits.items()}
    return Fleet(**limits, window_minutes=window, names=names and _numbered(names, counts))


def _fleet_table(path: Path, options: Options) -> Table:
    tables = open_tables(path, options, is_fleet_header)
    if not tables:
        raise ValueError(
            f"{path.name} has no loads; it needs a header with power_min and power_max, and one "
            "load a row below it"
        )
    if len(tables) > 1:
        sheets = [getattr(table.source, "name", "") for table in tables]
        raise ValueError(
            f"{path.name} has a fleet on several sheets ({listed(sheets)}); choose one, as in "
            f"{options.advice('sheet', sheets[0])}"
        )
    if tables[0].source.length > MAX_LOADS + SAMPLE_ROWS:
        raise _too_many(tables[0], tables[0].source.length - 1)
    return tables[0]


def _check_version(table: Table) -> bool:
    """Whether the file gives its format's version. A newer one is refused before all else."""
    index = find_version(table)
    if index is None:
        return False
    cells = {
        cell for chunk in table.chunks(quiet=True) for cell in chunk.column(index) if cell.strip()
    }
    for cell in sorted(cells):
        if to_number(cell.replace(",", "."), ".") != FORMAT_VERSION:
            raise ValueError(
                f"{table.label} has format_version {cell.strip()}, but this flexenv reads only "
                f"version {FORMAT_VERSION}; upgrade flexenv"
            )
    return bool(cells)


def _read_rows(
    table: Table, fields: dict[str, Field], versioned: bool
) -> tuple[NDArray[np.int32], dict[str, Floats], list[str] | None]:
    """Each row's line, numbers and name."""
    name = fields.pop("name", None)
    reader = Numbers(table, [field.column for field in fields.values()])
    lines, names = [], list[str]()
    parts: dict[str, list[Floats]] = {key: [] for key in fields}
    for chunk in table.chunks():
        lines.append(chunk.lines)
        names += map(str.strip, chunk.column(name.column)) if name else ()
        for key, field in fields.items():
            parts[key].append(_numbers(table, reader, chunk, key, field.column) * field.scale)
    if not lines:
        raise ValueError(f"{table.label} has no loads below its header; add one a row")
    columns = {key: np.concatenate(part) for key, part in parts.items()}
    spelled = [unescape(name) if versioned else tidy(name) for name in names]
    return np.concatenate(lines), columns, spelled if any(names) else None


def _numbers(table: Table, reader: Numbers, chunk: Chunk, key: str, column: int) -> Floats:
    values = reader.read(chunk, column)
    for row in np.flatnonzero(np.isnan(values)):
        cell, line = chunk.rows[row][column], int(chunk.lines[row])
        if cell and plain(cell) not in _NO_VALUE:
            table.reject(line, *reader.complaint(cell, column))
        elif key not in _IF_EMPTY:
            table.reject(line, f"{key} has no value", "every load needs both power limits")
        values[row] = _IF_EMPTY[key]
    return values


def _window(table: Table, lines: NDArray[np.int32], column: Floats | None) -> float:
    """The one energy window that the rows, and the option if given, agree on."""
    window = table.options.window_minutes
    if column is None or np.isnan(column).all():
        return window or Fleet(power_min=0, power_max=0).window_minutes
    window = window or float(column[~np.isnan(column)][0])
    if (odd := ~np.isnan(column) & ((column != window) | (column <= 0) | np.isinf(column))).any():
        raise ValueError(
            f"{table.where(lines[odd.argmax()])}: window_minutes is {column[odd.argmax()]:g}, but "
            f"a fleet has one window above zero, here {window:g}; give the same throughout"
        )
    return window


def _counts(table: Table, lines: NDArray[np.int32], column: Floats) -> NDArray[np.intp]:
    if (odd := (column < 0) | (column != np.floor(column)) | np.isinf(column)).any():
        problem = f"count is {column[odd.argmax()]:g}"
        table.reject(int(lines[odd.argmax()]), problem, "give a whole number, zero or more")
    if column.sum() > MAX_LOADS:
        raise _too_many(table, column.sum())
    if not column.any():
        raise ValueError(f"{table.label}: every count is zero; a fleet needs a load")
    return column.astype(np.intp)


def _numbered(names: list[str], counts: NDArray[np.intp]) -> list[str]:
    return [
        name if count == 1 else f"{name} {number}".strip()
        for name, count in zip(names, counts.tolist(), strict=True)
        for number in range(1, count + 1)
    ]


def _too_many(table: Table, loads: float) -> ValueError:
    return ValueError(
        f"{table.label} has {loads:,.0f} loads, over the limit of {MAX_LOADS:,}; "
        "merge like loads into larger ones"
    )
