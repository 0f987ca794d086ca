"""Telling by its headings whether a file holds a fleet, sessions, weather or a signal."""

import warnings
from pathlib import Path

from .fleet.fields import find_column, is_fleet_header
from .fleet.kinds import KindNames
from .sessions.headings import looks_like_log
from .tables.cells import Row
from .tables.layout import find_table
from .tables.opening import open_sources
from .tables.options import Options
from .tables.sources import is_array
from .weather.epw import find_epw
from .weather.published import published_tables
from .weather.temperatures import TEMPERATURE


def subject_of(path: Path, options: Options) -> str:
    """The likeliest of "fleet", "sessions", "weather" and "signal"."""
    if is_array(path):
        return "signal"
    if find_epw(path):
        return "weather"
    with warnings.catch_warnings(action="ignore"):  # they come again when the file is read
        sources = open_sources(path, options, sample_only=True)
        if any(published_tables(source, options) for source in sources):
            return "weather"
    samples = [[each.headings or [], *(row for _, row in each.sample())] for each in sources]
    if any(looks_like_log(row, options) for rows in samples for row in rows):
        return "sessions"
    if any(map(_is_fleet, samples)):
        return "fleet"
    tables = filter(None, (find_table(source, options) for source in sources))
    weather = any(TEMPERATURE.likeliest(table.names) for table in tables)
    return "weather" if weather else "signal"


def _is_fleet(rows: list[Row]) -> bool:
    """A column `kind` counts only with a device in it, since a signal's file may have one too."""
    header = next(filter(is_fleet_header, rows), None)
    if header is None or (kind := find_column(header, "kind")) is None:
        return header is not None
    others = header[:kind] + header[kind + 1 :]
    cells = (row[kind] for row in rows if len(row) > kind)
    return is_fleet_header(others) or any(map(KindNames().number, cells))
