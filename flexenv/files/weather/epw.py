"""EnergyPlus weather (EPW) files: eight lines about the site, then one record a row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from statistics import median_low

from ..tables.cells import NumberedRow, plain, rough_number
from ..tables.columns import find, only_one
from ..tables.options import Options
from ..tables.sources import File, Source, unpacked
from ..tables.text import read_text

_HEADINGS = ["year", "month", "day", "hour", "minute", "flags", "dry bulb (°C)"]
_YEAR, _HOUR, _MINUTE, _DRY_BULB = 0, 3, 4, 6
_MISSING = 99.9  # and above


def find_epw(path: Path) -> list[File]:
    """The EPW files that a path is or holds, told by their first word."""
    return [
        file
        for file in unpacked(path)
        if re.match(rb"(?i)\W*(sep=\W+)?LOCATION\W", file.start(64).replace(b"\0", b""))
        and b"DATA PERIODS" in file.start(200_000).replace(b"\0", b"").upper()
    ]


def open_epw(path: Path, options: Options) -> Source | None:
    """The EPW file at a path, if there is one, as a table for its entry in `FORMATS`."""
    if not (files := {file.name.removeprefix(f"{path.name}/"): file for file in find_epw(path)}):
        return None
    for key in ("column", "time_column", "time_format", "date_order", "header_line", "where"):
        if getattr(options, key) is not None:
            raise ValueError(f"{path.name} is an EPW file, whose layout is fixed; leave {key} out")
    names = list(files)
    if options.sheet is not None and len(names) > 1:
        names = [find(options.sheet, names, f"{path.name}: sheet")]
    name = only_one(path.name, "EPW files", names, options, "sheet")
    return _with_header(read_text(files[name], options))


def _with_header(source: Source) -> Source:
    """Headings in place of the line DATA PERIODS, and each row at the start of its interval."""
    sample = source.sample()
    head, periods = next(
        (each for each in sample if plain(each[1][0]) == "data periods"), sample[-1]
    )
    data = [row for line, row in sample if line > head]
    if (width := median_low([len(row) for row in data] or [0])) < len(_HEADINGS):
        raise ValueError(
            f"{source.label} has no records below its line DATA PERIODS; fetch it again"
        )
    hours = {rough_number(row[_HOUR]) for row in data if len(row) == width}
    first_hour = int(0 not in hours or 24 in hours)  # a few programs count the hours from 0
    per_hour = rough_number("".join(periods[2:3]))
    step = 60 // int(per_hour) if per_hour in range(1, 61) else 60

    def rows() -> Iterator[NumberedRow]:
        for _, same_hour in groupby(source.rows(), lambda each: each[1][:_MINUTE]):
            for place, (line, row) in enumerate(same_hour):
                if line == head:
                    row = _HEADINGS + [""] * (width - len(_HEADINGS))
                elif line > head and len(row) > _DRY_BULB and any(row):
                    year, hour = rough_number(row[_YEAR]), rough_number(row[_HOUR])
                    row[_YEAR] = f"{year + 1900 * (year < 100):g}"
                    if hour - first_hour in range(24):  # any other is refused as it is written
                        row[_HOUR] = f"{hour - first_hour:g}"
                    row[_MINUTE] = str(place * step % 60)  # programs disagree on this field
                    if rough_number(row[_DRY_BULB]) >= _MISSING:
                        row[_DRY_BULB] = ""
                yield line, row

    return replace(source, rows=rows)
