"""Writing a fleet's file, and the spelling of names that keeps them text and exact."""

import csv
import math
import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._checks import Floats
from ...loads.devices import KINDS, WINDOWED
from ...loads.fleet import COLUMNS, Fleet
from ..atomic import replacing
from ..tables.cells import is_total
from ..tables.workbook import MAX_SHEET_ROWS, write_sheet

FORMAT_VERSION = 2  # a fleet without devices needs only version 1, and is written so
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
    if max(map(len, fleet.names or [""])) > _LONGEST_NAME:
        raise ValueError(f"a load's name is over {_LONGEST_NAME:,} characters long; shorten it")
    with replacing(target) as scratch:
        if suffix == ".xlsx":
            write_sheet(scratch, "Fleet", _rows(fleet, in_text=False))
            return
        # Spreadsheets need a byte-order mark to show anything but ASCII.
        encoding = "utf-8" if all(map(str.isascii, fleet.names or ())) else "utf-8-sig"
        with scratch.open("w", encoding=encoding, newline="") as file:
            writer = csv.writer(file, delimiter=_SEPARATORS[suffix], lineterminator="\n")
            writer.writerows(_rows(fleet, in_text=True))


def tidy(name: str) -> str:
    """A name without the differences that cannot be seen."""
    return unicodedata.normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ").strip()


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
    windowed, weight = fleet.kind == WINDOWED, limits.pop("weight")
    return {
        "power": np.where(windowed, np.nan, fleet.power_max),
        **fleet.devices.figures(),
        **{name: np.where(windowed, limits[name], np.nan) for name in limits if windowed.any()},
        "weight": weight,
    }


def _rows(fleet: Fleet, in_text: bool) -> Iterator[list[str | float | None]]:
    columns, version = _columns(fleet), FORMAT_VERSION if fleet.devices else 1
    labels = ["name"] * bool(fleet.names) + ["kind"] * bool(fleet.devices)
    yield [*labels, *columns, "window_minutes", "format_version"]
    for load, values in enumerate(zip(*(map(float, c) for c in columns.values()), strict=True)):
        name = [_escape(fleet.names[load], in_text)] if fleet.names else []
        kind = [KINDS[fleet.devices.kind[load]]] if fleet.devices else []
        cells = [value if math.isfinite(value) else None for value in values]
        yield [*name, *kind, *cells, fleet.window_minutes, version]
