"""EnergyPlus weather (EPW) files: eight lines about the site, then one record a row."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Floats
from ..signal.recording import Recording
from ..tables.cells import is_missing, plain, to_number
from ..tables.layout import Layout
from ..tables.numbers import Numbers
from ..tables.options import Options
from ..tables.packing import File, unpacked
from ..tables.sources import sample_rows
from ..tables.table import Chunk, Table
from ..tables.text import TextFile
from ..times.stamps import HOUR
from ..zones import offset_name

_FIELDS = {"year": 0, "month": 1, "day": 2, "hour": 3, "dry bulb (°C)": 6}
_MISSING = 99.9  # and above


def find_epw(source: Any) -> list[File]:
    """The EPW files that a source is or holds, told by their first word."""
    if not isinstance(source, str | os.PathLike):
        return []
    starts = ((file, file.start(64)) for file in unpacked(Path(source).expanduser()))
    return [
        file
        for file, start in starts
        if re.match(rb"(?i)\W*(sep=\W+)?LOCATION\W", start.replace(b"\0", b""))
        and b"DATA PERIODS" in file.start(200_000).replace(b"\0", b"").upper()
    ]


def read_epw(file: File, options: Options) -> Recording:
    """The dry-bulb temperatures, each at the start of the interval that its row ends."""
    for key in ("column", "time_column", "time_format", "date_order", "header_line", "where"):
        if getattr(options, key) is not None:
            raise ValueError(f"{file.name} is an EPW file, whose layout is fixed; leave {key} out")
    table, per_hour = _table(file, options)
    numbers = Numbers(table, list(_FIELDS.values()))
    parts = [(chunk.lines, _fields(table, numbers, chunk)) for chunk in table.chunks()]
    lines, rows = map(np.concatenate, zip(*parts, strict=True))
    year, month, day, hour, celsius = rows.T
    dates = {"year": np.where(year < 100, year + 1900, year), "month": month, "day": day}
    days = pd.to_datetime(pd.DataFrame(dates), errors="coerce").to_numpy().astype("datetime64[us]")
    hour = hour - (0 not in hour or 24 in hour)  # a few programs count the hours from 0
    for line in lines[impossible := np.isnat(days) | ~np.isin(hour, range(24))]:
        table.reject(int(line), "the year, month, day and hour are not a possible time")
    kept = ~impossible
    clock = days[kept].view(np.int64) + hour[kept].astype(np.int64) * HOUR
    if per_hour > 1:  # programs disagree on the minute's field, so a row's place decides
        clock += pd.Series(clock).groupby(clock).cumcount().to_numpy() * (HOUR // per_hour)
    table.note_skipped()
    values = np.where(celsius < _MISSING, celsius, np.nan)[kept]
    recording = Recording(table.label, "dry bulb (°C)", values, lines[kept], clock, dated=True)
    site = next(row for _, row in table.source.rows() if row and "location" in plain(row[0]))
    hours = to_number("".join(site[8:9]).replace(",", "."), ".")
    if not abs(hours) <= 14:
        return recording
    offsets = np.full(len(clock), round(60 * hours), np.int16)
    return replace(recording, offsets=offsets, zone=offset_name(60 * hours))


def _table(file: File, options: Options) -> tuple[Table, int]:
    """The rows below the line DATA PERIODS, and how many of them that gives to an hour."""
    source = TextFile(file, options)
    rows = sample_rows(source)
    heads = [i for i, (_, row) in enumerate(rows) if plain(row[0]) == "data periods"]
    data = rows[heads[0] + 1 :] if heads else []
    width = int(np.median([len(row) for _, row in data] or [0]))
    if width <= max(_FIELDS.values()):
        raise ValueError(f"{file.name} has no records below its line DATA PERIODS; fetch it again")
    per_hour = to_number("".join(rows[heads[0]][1][2:3]), ".")
    names = [f"column {index + 1}" for index in range(width)]
    for name, index in _FIELDS.items():
        names[index] = name
    sample = [(row + [""] * width)[:width] for _, row in data]
    table = Table(file.name, source, Layout(names, names, data[0][0], sample, width), options)
    return table, int(per_hour) if per_hour in range(1, 61) else 1


def _fields(table: Table, numbers: Numbers, chunk: Chunk) -> Floats:
    values = np.stack([numbers.read(chunk, column) for column in _FIELDS.values()], axis=1)
    column = max(_FIELDS.values())
    for row in np.flatnonzero(np.isnan(values[:, -1])):
        if not is_missing(cell := chunk.rows[row][column]):
            table.reject(int(chunk.lines[row]), *numbers.complaint(cell, column))
    if table.options.missing is not None:
        values[values[:, -1] == to_number(table.options.missing, "."), -1] = np.nan
    return values
