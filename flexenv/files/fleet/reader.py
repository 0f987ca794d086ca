"""Reading a fleet's file: one load, or a count of like loads, a row."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...loads.fleet import COLUMNS, MAX_LOADS, Fleet, LoadError
from ..tables.cells import BLANKS, plain, rough_number, tidy
from ..tables.columns import Column
from ..tables.numbers import Numbers
from ..tables.opening import only_table, open_sources, tables_in
from ..tables.options import Options
from ..tables.sources import SAMPLE_ROWS
from ..tables.table import Chunk, Lines, Table, collector_paused
from .feeders import take_feeders
from .fields import TEXTS, Field, find_column, find_fields, is_fleet_header, known_fields
from .kinds import KindNames, has_devices, take_devices
from .writer import FORMAT_VERSION, unescape

_IF_EMPTY = {
    "ramp_min": -math.inf,
    "ramp_max": math.inf,
    "energy_min": -math.inf,
    "energy_max": math.inf,
    "weight": 1.0,
    "count": 1.0,
}
_NO_VALUE = BLANKS | {"unlimited", "no limit"}
_FLAGS = {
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
    kinds = KindNames()
    known = known_fields(kinds.seen() if has_devices(table, version, kinds) else None, version)
    lines, columns, texts = _read_rows(table, find_fields(table, known), kinds, bool(version))
    names = texts.get("name")
    feeders = take_feeders(table, lines, columns, texts)
    devices = take_devices(table, lines, columns, kinds) if "kind" in columns else None
    for key in ("power_min", "power_max"):
        needs = "a load needs both power limits" + ", or else a kind" * bool(devices)
        table.reject(lines[np.isnan(columns[key])], f"{key} has no value", needs)
    limits: dict[str, Any] = {name: columns[name] for name in COLUMNS if name in columns}
    window = _window(table, lines, columns.get("window_minutes"))
    try:
        fleet = Fleet(
            **limits, window_minutes=window, names=names, devices=devices, feeders=feeders
        )
    except LoadError as error:
        raise ValueError(f"{table.where(lines[error.load])}: the load has {error.fault}") from None
    return (
        _repeated(fleet, _counts(table, lines, columns["count"])) if "count" in columns else fleet
    )


def _fleet_table(path: Path, options: Options) -> Table:
    tables = tables_in(open_sources(path, options), options, is_fleet_header)
    if not tables:
        raise ValueError(
            f"{path.name} has no loads; it needs a header with power_min and power_max, or "
            "with kind and power for devices, and one load a row below it"
        )
    table = only_table(path.name, tables, "a fleet")
    if table.source.length > MAX_LOADS + SAMPLE_ROWS:
        raise _too_many(table, table.source.length - 1)
    return table


def _version(table: Table) -> int | None:
    """The format's version, if the file gives it. A newer one is refused before all else."""
    index = find_column(table.names, "format_version")
    if index is None:
        return None
    cells = {row[index] for _, row in table.rows() if row[index].strip()}
    versions = {cell: rough_number(cell) for cell in sorted(cells)}
    for cell, version in versions.items():
        if version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"{table.label} has format_version {cell.strip()}, but this flexenv reads only "
                f"up to version {FORMAT_VERSION}; upgrade flexenv"
            )
    return int(max(versions.values())) if versions else None


def _read_rows(
    table: Table, fields: dict[str, Field], kinds: KindNames, versioned: bool
) -> tuple[Lines, dict[str, Floats], dict[str, list[str]]]:
    """Each row's line, numbers and texts. An empty cell that has no one meaning is NaN."""
    worded = {key: fields.pop(key).column for key in TEXTS if key in fields}
    reader = Numbers(table, [field.column for field in fields.values()])
    lines, texts = [], {key: list[str]() for key in worded}
    parts: dict[str, list[Floats]] = {key: [] for key in fields}
    for chunk in table.chunks():
        lines.append(chunk.lines)
        for key, column in worded.items():
            texts[key] += map(str.strip, chunk.cells(column))
        for key, field in fields.items():
            if key == "kind":
                parts[key].append(_kinds(table, chunk, field.column, kinds))
            else:
                parts[key].append(_numbers(table, reader, chunk, key, field))
    if not lines:
        raise ValueError(f"{table.label} has no loads below its header; add one a row")
    columns = {key: np.concatenate(part) for key, part in parts.items()}
    if not any(texts.get("name", ())):
        texts.pop("name", None)
    spell = unescape if versioned else tidy
    return np.concatenate(lines), columns, {k: list(map(spell, v)) for k, v in texts.items()}


def _kinds(table: Table, chunk: Chunk, column: Column, names: KindNames) -> Floats:
    kinds = list(map(names.number, chunk.cells(column)))
    if None in kinds:
        row = kinds.index(None)
        problem = f"the kind {chunk.rows[row][column.index].strip()[:40]!r} is not known"
        remedy = f"choose from {', '.join(names.names)}, or import the module that defines yours"
        table.reject(chunk.lines[row], problem, remedy)
    return np.array(kinds, np.float64)


def _numbers(table: Table, reader: Numbers, chunk: Chunk, key: str, field: Field) -> Floats:
    written = reader.read(chunk, field.column)
    small = (written > 0) & (written <= 1)
    if field.unit == "share" and field.scale < 1 and small.any():
        problem = f"{key} is {written[small][0]:g} under a heading in %"
        remedy = "write 90 % as 90, or take % out of the heading"
        table.reject(chunk.lines[small], problem, remedy)
    values = (written - field.zero) * field.scale
    for row in np.flatnonzero(np.isnan(values)):
        cell = chunk.rows[row][field.column.index]
        if not cell or plain(cell) in _NO_VALUE:
            values[row] = _IF_EMPTY.get(key, math.nan)
        elif not math.isnan(value := _in_words(field.unit, plain(cell))):
            values[row] = value
        elif field.unit == "flag":
            table.reject(chunk.lines[row], f"{key} is {cell.strip()[:40]!r}", "write yes or no")
        else:
            reader.reject(chunk.lines[row], cell, field.column)
    return values


def _in_words(unit: str, text: str) -> float:
    """The value of a yes or no, or of a percentage, in a column that may hold one; else NaN."""
    if unit == "share" and text.endswith("%"):
        return rough_number(text[:-1]) / 100
    return _FLAGS.get(text, math.nan) if unit == "flag" else math.nan


def _window(table: Table, lines: Lines, column: Floats | None) -> float:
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


def _counts(table: Table, lines: Lines, column: Floats) -> NDArray[np.intp]:
    if (odd := (column < 0) | (column != np.floor(column)) | np.isinf(column)).any():
        problem = f"count is {column[odd.argmax()]:g}"
        table.reject(lines[odd], problem, "give a whole number, zero or more")
    if column.sum() > MAX_LOADS:
        raise _too_many(table, column.sum())
    if not column.any():
        raise ValueError(f"{table.label}: every count is zero; a fleet needs a load")
    return column.astype(np.intp)


def _repeated(fleet: Fleet, counts: NDArray[np.intp]) -> Fleet:
    repeated = fleet.take(np.arange(len(fleet)).repeat(counts))
    return replace(repeated, names=_numbered(fleet.names, counts)) if fleet.names else repeated


def _numbered(names: Sequence[str], counts: NDArray[np.intp]) -> tuple[str, ...]:
    return tuple(
        name if count == 1 else f"{name} {number}".strip()
        for name, count in zip(names, counts.tolist(), strict=True)
        for number in range(1, count + 1)
    )


def _too_many(table: Table, loads: float) -> ValueError:
    return ValueError(
        f"{table.label} has {loads:,.0f} loads, over the limit of {MAX_LOADS:,}; "
        "merge like loads into larger ones"
    )
