"""Reading a fleet's file: one load, or a count of like loads, a row."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...loads.devices import KINDS, Devices
from ...loads.fleet import COLUMNS, MAX_LOADS, Fleet, LoadError
from ..tables.cells import BLANKS, plain, to_number
from ..tables.names import listed
from ..tables.numbers import Numbers
from ..tables.options import Options
from ..tables.table import Chunk, Table, collector_paused, open_tables
from ..tables.text import SAMPLE_ROWS
from .columns import SHARES, Field, find_column, find_fields, is_fleet_header
from .kinds import has_devices, kind_named, take_devices
from .writer import FORMAT_VERSION, tidy, unescape

_IF_EMPTY = {
    "ramp_min": -math.inf,
    "ramp_max": math.inf,
    "energy_min": -math.inf,
    "energy_max": math.inf,
    "weight": 1.0,
    "count": 1.0,
}
_NO_VALUE = BLANKS | {"unlimited", "no limit"}
_AT_WORK = {
    **dict.fromkeys(("true", "yes", "y", "work"), 1.0),
    **dict.fromkeys(("false", "no", "n", "home"), 0.0),
}


@collector_paused()
def read_fleet(path: str | os.PathLike[str], given: Mapping[str, Any]) -> Fleet:
    """The fleet in a file; see `Fleet.read`."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be a file's path, not {type(path).__name__}")
    table = _fleet_table(Path(path).expanduser(), Options.of("fleet", given))
    version = _version(table)
    fields = find_fields(table, has_devices(table, version))
    lines, columns, names = _read_rows(table, fields, versioned=version is not None)
    devices = take_devices(table, lines, columns) if "kind" in columns else None
    for key in ("power_min", "power_max"):
        for line in lines[np.isnan(columns[key])][:1]:
            needs = "a load needs both power limits" + ", or else a kind" * bool(devices)
            table.reject(int(line), f"{key} has no value", needs)
    limits: dict[str, Any] = {name: columns[name] for name in COLUMNS if name in columns}
    window = _window(table, lines, columns.get("window_minutes"))
    try:
        fleet = Fleet(**limits, window_minutes=window, names=names, devices=devices)
    except LoadError as error:
        raise ValueError(f"{table.where(lines[error.load])}: the load has {error.fault}") from None
    return (
        _repeated(fleet, _counts(table, lines, columns["count"])) if "count" in columns else fleet
    )


def _fleet_table(path: Path, options: Options) -> Table:
    tables = open_tables(path, options, is_fleet_header)
    if not tables:
        raise ValueError(
            f"{path.name} has no loads; it needs a header with power_min and power_max, or "
            "with kind and power for devices, and one load a row below it"
        )
    if len(tables) > 1:
        sheets = [table.source.name for table in tables]
        raise ValueError(
            f"{path.name} has a fleet on several sheets ({listed(sheets)}); choose one, as in "
            f"{options.advice('sheet', sheets[0])}"
        )
    if tables[0].source.length > MAX_LOADS + SAMPLE_ROWS:
        raise _too_many(tables[0], tables[0].source.length - 1)
    return tables[0]


def _version(table: Table) -> int | None:
    """The format's version, if the file gives it. A newer one is refused before all else."""
    index = find_column(table.layout.names, "format_version")
    if index is None:
        return None
    cells = {
        cell for chunk in table.chunks(quiet=True) for cell in chunk.column(index) if cell.strip()
    }
    versions = {cell: to_number(cell.replace(",", "."), ".") for cell in sorted(cells)}
    for cell, version in versions.items():
        if version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{table.label} has format_version {cell.strip()}, but this flexenv reads only "
                f"up to version {FORMAT_VERSION}; upgrade flexenv"
            )
    return int(max(versions.values())) if versions else None


def _read_rows(
    table: Table, fields: dict[str, Field], versioned: bool
) -> tuple[NDArray[np.int32], dict[str, Floats], list[str] | None]:
    """Each row's line, numbers and name. An empty cell that has no one meaning is NaN."""
    name = fields.pop("name", None)
    reader = Numbers(table, [field.column for field in fields.values()])
    lines, names = [], list[str]()
    parts: dict[str, list[Floats]] = {key: [] for key in fields}
    for chunk in table.chunks():
        lines.append(chunk.lines)
        names += map(str.strip, chunk.column(name.column)) if name else ()
        for key, field in fields.items():
            if key == "kind":
                parts[key].append(_kinds(table, chunk, field.column))
            else:
                parts[key].append(_numbers(table, reader, chunk, key, field))
    if not lines:
        raise ValueError(f"{table.label} has no loads below its header; add one a row")
    columns = {key: np.concatenate(part) for key, part in parts.items()}
    spelled = [unescape(name) if versioned else tidy(name) for name in names]
    return np.concatenate(lines), columns, spelled if any(names) else None


def _kinds(table: Table, chunk: Chunk, column: int) -> Floats:
    kinds = list(map(kind_named, chunk.column(column)))
    if None in kinds:
        row = kinds.index(None)
        problem = f"the kind {chunk.rows[row][column].strip()[:40]!r} is not known"
        table.reject(int(chunk.lines[row]), problem, f"choose from {', '.join(KINDS)}")
    return np.array(kinds, np.float64)


def _numbers(table: Table, reader: Numbers, chunk: Chunk, key: str, field: Field) -> Floats:
    written = reader.read(chunk, field.column)
    if key in SHARES and field.scale < 1 and (small := (written > 0) & (written <= 1)).any():
        problem = f"{key} is {written[small][0]:g} under a heading in %"
        remedy = "write 90 % as 90, or take % out of the heading"
        table.reject(int(chunk.lines[small][0]), problem, remedy)
    values = (written - field.zero) * field.scale
    for row in np.flatnonzero(np.isnan(values)):
        cell = chunk.rows[row][field.column]
        if not cell or plain(cell) in _NO_VALUE:
            values[row] = _IF_EMPTY.get(key, math.nan)
        elif math.isnan(value := _in_words(key, plain(cell))):
            problem, remedy = reader.complaint(cell, field.column)
            if key == "at_work":
                problem, remedy = f"at_work is {cell.strip()[:40]!r}", "write yes or no"
            table.reject(int(chunk.lines[row]), problem, remedy)
        else:
            values[row] = value
    return values


def _in_words(key: str, text: str) -> float:
    """The value of a yes or no, or of a percentage, in a column that may hold one; else NaN."""
    if key in SHARES and text.endswith("%"):
        return to_number(text[:-1].replace(",", "."), ".") / 100
    return _AT_WORK.get(text, math.nan) if key == "at_work" else math.nan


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


def _repeated(fleet: Fleet, counts: NDArray[np.intp]) -> Fleet:
    figures = fleet.devices.figures() if fleet.devices else {}
    limits: dict[str, Any] = {name: getattr(fleet, name).repeat(counts) for name in COLUMNS}
    return Fleet(
        **limits,
        window_minutes=fleet.window_minutes,
        names=fleet.names and _numbered(fleet.names, counts),
        devices=Devices(
            fleet.kind.repeat(counts),
            **{name: each.repeat(counts) for name, each in figures.items()},
        ),
    )


def _numbered(names: Sequence[str], counts: NDArray[np.intp]) -> list[str]:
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
