"""Writing a fleet's file, and the spelling of names that keeps them text and exact."""

import csv
import math
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..._checks import Floats
from ...loads.devices.table import BUILT_IN, WINDOWED, figures_of
from ...loads.fleet import COLUMNS, Fleet
from ..atomic import replacing
from ..tables.cells import is_total, tidy
from ..tables.workbook import MAX_SHEET_ROWS, write_sheet

FORMAT_VERSION = 3  # a fleet is written in the lowest version that can hold it
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}
_LONGEST_NAME = 3000  # characters; escaped, it still fits a worksheet's cell


def write_fleet(fleet: Fleet, path: str | os.PathLike[str]) -> None:
    """Write one load a row, whole or not at all, in the format that the suffix names."""
    target = Path(path).expanduser()
    suffix = target.suffix.lower()
    if suffix not in (*_SEPARATORS, ".xlsx") or target.is_dir():
        raise ValueError(
            f"cannot write a fleet to {target.name!r}; name a .csv, .tsv or .xlsx file"
        )
    if suffix == ".xlsx" and len(fleet) >= MAX_SHEET_ROWS:
        raise ValueError(f"a worksheet holds {MAX_SHEET_ROWS - 1:,} loads at most; write a .csv")
    feeders = fleet.feeders
    for empty in np.setdiff1d(range(len(feeders)), feeders.index)[:1] if feeders else ():
        assert feeders
        raise ValueError(f"{feeders.label(empty)} has no load, so no row can hold it; leave it out")
    names = [*(fleet.names or ()), *((feeders and feeders.names) or ())]
    if max(map(len, names), default=0) > _LONGEST_NAME:
        raise ValueError(f"a load's name is over {_LONGEST_NAME:,} characters long; shorten it")
    with replacing(target) as scratch:
        if suffix == ".xlsx":
            write_sheet(scratch, "Fleet", _rows(fleet, in_text=False))
            return
        # Spreadsheets need a byte-order mark to show anything but ASCII.
        encoding = "utf-8" if all(map(str.isascii, names)) else "utf-8-sig"
        with scratch.open("w", encoding=encoding, newline="") as file:
            writer = csv.writer(file, delimiter=_SEPARATORS[suffix], lineterminator="\n")
            writer.writerows(_rows(fleet, in_text=True))


def unescape(cell: str) -> str:
    """The name that a cell of a written file stands for."""
    if not cell.startswith("'"):
        return tidy(cell)
    return re.sub(r"\\U(000[0-9a-f]{5}|0010[0-9a-f]{4})", lambda m: chr(int(m[1], 16)), cell[1:])


def _escape(name: str, in_text: bool) -> str:
    """Put an apostrophe before a name that would be run as a formula or read back changed."""
    special = re.search(r"^[=+\-@']" if in_text else "^'|_x[0-9A-Fa-f]{4}_|x005F_", name)
    if name and not special and not is_total(name) and name.isprintable() and name == tidy(name):
        return name
    end = len(name.rstrip())
    return "'" + "".join(
        letter
        if letter.isprintable() and letter not in ("\\" if in_text else "\\_") and place < end
        else f"\\U{ord(letter):08x}"
        for place, letter in enumerate(name)
    )


def _columns(fleet: Fleet) -> dict[str, Floats]:
    """The columns of numbers. A cell that is not finite is left empty."""
    limits = {name: getattr(fleet, name) for name in COLUMNS}
    if not fleet.devices:
        return limits
    windowed, weight = fleet.kind == 0, limits.pop("weight")
    return {
        "power": np.where(windowed, np.nan, fleet.power_max),
        **fleet.devices.figures(),
        **{name: np.where(windowed, limits[name], np.nan) for name in limits if windowed.any()},
        "weight": weight,
    }


def _version(fleet: Fleet) -> int:
    """Version 2 added devices, and 3 feeders, optional figures and users' own kinds."""
    if not (devices := fleet.devices):
        return 3 if fleet.feeders else 1
    optional = {name for name, figure in figures_of(BUILT_IN).items() if figure.optional}
    return 3 if fleet.feeders or devices.own_kinds or optional & devices.figures().keys() else 2


def _rows(fleet: Fleet, in_text: bool) -> Iterator[list[str | float | None]]:
    columns, texts = _columns(fleet), dict[str, Sequence[str]]()
    if fleet.names:
        texts["name"] = fleet.names
    if fleet.devices:
        kinds = [WINDOWED, *(kind.kind for kind in fleet.devices.kinds)]
        texts["kind"] = [kinds[kind] for kind in fleet.kind]
    if feeders := fleet.feeders:
        texts["feeder"] = [str(feeder) for feeder in feeders.index]
        if feeders.names:
            texts["feeder_name"] = [feeders.names[feeder] for feeder in feeders.index]
        columns["feeder_rating"] = feeders.rating[feeders.index]
        columns["feeder_penalty"] = np.full(len(fleet), feeders.penalty)
    yield [*texts, *columns, "window_minutes", "format_version"]
    common = fleet.window_minutes, _version(fleet)
    for load, values in enumerate(zip(*(map(float, c) for c in columns.values()), strict=True)):
        words = [_escape(column[load], in_text) for column in texts.values()]
        yield [*words, *(value if math.isfinite(value) else None for value in values), *common]
