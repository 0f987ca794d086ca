"""Charging sessions from a log or a DataFrame: one session a row."""

import os
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._checks import Floats, one_of
from ...signals.sessions import Sessions, without_overlaps
from ..tables.cells import Row, is_missing
from ..tables.columns import WATT_HOURS, WATTS, Column, unit_in
from ..tables.frames import from_frame
from ..tables.numbers import Numbers
from ..tables.opening import only_table, open_sources, tables_in
from ..tables.options import Options
from ..tables.table import Chunk, Table, collector_paused
from .chargers import MOST_POWER, charger_names, charger_power, given_power, numbered
from .checks import check_energy_unit, note_long_pause, possible
from .headings import NEEDED, LogColumns, find_columns, is_log_header
from .overlaps import apart, on_ports
from .times import read_times

_COUNTED = re.compile(r"[0-9]{1,7}")  # a place among the fleet's chargers


@collector_paused()
def read_sessions(source: Any, *, power: float | str | None = None, **options: Any) -> Sessions:
    """Read charging sessions, or say what is ambiguous and which option settles it.

    Cars that often overlap at a station with no column for its connectors go to numbered ports.
    Whatever is chosen, inferred or left out is reported by a `UserWarning`.

    Args:
        source: a text file, a workbook or a DataFrame with the columns `charger` (a name, or a
            number among the fleet's chargers), `arrival` and `departure` (timestamps, or hours
            from the episode's start) and `energy` (kWh). Common logs' headings are known too.
        power: of the chargers that a log brings, in kW, or the column that gives it. By default
            the log's own column, or else the usual rating that its fastest sessions show.
        **options: needed only where a message asks for one. `charger`, `connector`, `arrival`,
            `departure` and `energy` name columns, and `unit` is the energy's. `connector` may also
            be "auto" for numbered ports, or "none" for one charger a station. Times that name no
            zone are taken to be in `timezone`, and others are converted to it. `swapped_dates`
            ("yes" or "no") says whether day and month are swapped up to the 12th. The options for
            tables are those of `read_signal`.

    Returns:
        The sessions, for an environment's option `sessions`.

    Raises:
        ValueError: if the log is ambiguous, or a row is impossible and `bad_rows` is not "skip".
        FileNotFoundError: if there is no such file.

    Example:
        >>> read_sessions([("drive", "2024-05-13 18:00", "2024-05-14 07:00", 20)], power=11)
        <Sessions 'the table of sessions': 1 session, 20 kWh>
    """
    settings = Options.of("sessions", {"power": power, **options})
    rating = given_power(settings)
    table = _log_table(source, settings)
    columns = find_columns(table, rated=rating is not None)
    rows = _rows(table, columns)
    names, times = charger_names(table, rows, columns.charger), read_times(table, rows, columns)
    energy, stated = _energy(table, rows, columns.energy[0]), _power(table, rows, columns.power)
    kept = possible(table, rows.lines, numbered(names)[0], times.steady, energy, stated, rating)
    portless = times.origin and not settings.connector and len(columns.charger) == 1
    if portless or settings.connector == "auto":
        names = on_ports(table, names, times.steady, kept)
    kept = apart(table, rows.lines, numbered(names)[0], times.steady, kept)
    kwh = np.fmax(energy, 0).tolist()
    table.note_skipped("bad row", dict(zip(rows.lines.tolist(), kwh, strict=True)))
    if not len(kept):
        raise ValueError(f"{table.label} has no usable session; correct its rows")
    kept = np.sort(kept)
    charger, distinct = numbered(names[kept])
    clock = without_overlaps(charger, times.clock[kept], times.steady[kept, 0])
    arrival, departure = clock.T
    about: dict[str, Any] = {"name": table.label, "columns": str(columns)}
    if times.utc is not None:
        offsets = np.round(60 * (clock - times.utc[kept]), 6).T.ravel()
        about |= {"utc_offsets": offsets, "zone": times.zone}
    known = arrival, departure, energy[kept]
    if times.origin:
        note_long_pause(table, rows.lines[kept], arrival)
    elif rating is None and not columns.power and all(map(_COUNTED.fullmatch, distinct)):
        return Sessions(np.array(distinct, np.int64)[charger], *known, **about)
    stated = stated[kept] if rating is None else np.full(len(kept), rating)
    stays = np.diff(times.steady[kept])[:, 0]
    ratings = charger_power(table, charger, stays, energy[kept], stated)
    return Sessions(charger, *known, distinct, ratings, times.origin, **about)


def _log_table(source: Any, options: Options) -> Table:
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        name, sources = path.name, open_sources(path, options)
    else:
        name = "the table of sessions"
        sources = [from_frame(name, _frame(source))]
    tables = tables_in(sources, options, partial(is_log_header, options=options, lacking=1))
    lists = tuple(f"{table.source.name}." for table in tables)  # JSON's, which may hold others
    if tables := [table for table in tables if not table.source.name.startswith(lists)]:
        return only_table(name, tables, "sessions")
    if not (tables := tables_in(sources, options)):
        raise ValueError(
            f"{name} has no sessions; it needs a header with {', '.join(NEEDED)}, and one "
            "session a row below it"
        )
    return max(tables, key=lambda table: table.source.length)


def _frame(source: Any) -> pd.DataFrame:
    """A DataFrame from itself, from columns by name, or from rows in the order of `NEEDED`."""
    try:
        frame = pd.DataFrame(source)
    except (TypeError, ValueError):
        frame = pd.DataFrame([[]])
    if not isinstance(frame.columns, pd.RangeIndex):
        return frame
    if frame.shape[1] != len(NEEDED):
        raise ValueError(
            f"sessions must be one file's path, or a DataFrame with the columns "
            f"{', '.join(NEEDED)}, not {source!r:.60}"
        )
    return frame.set_axis(NEEDED, axis=1)


def _rows(table: Table, columns: LogColumns) -> Chunk:
    """The rows that say anything, with the cells that are not needed emptied to save memory."""
    used = {column for role in vars(columns).values() for column in role}
    wanted = [column in used for column in table.columns]
    lines, rows = list[int](), list[Row]()
    for chunk in table.chunks():
        for line, row in zip(chunk.lines.tolist(), chunk.rows, strict=True):
            if not all(map(is_missing, row)):
                lines.append(line)
                rows.append([cell if keep else "" for cell, keep in zip(row, wanted, strict=False)])
    if not rows:
        raise ValueError(f"{table.label} has no sessions below its header; add one a row")
    return Chunk(np.array(lines, np.int32), rows)


def _energy(table: Table, rows: Chunk, column: Column) -> Floats:
    unit = table.options.unit and one_of("unit of energy", table.options.unit.lower(), WATT_HOURS)
    scale = WATT_HOURS[unit or unit_in(column.name, WATT_HOURS) or "kwh"]
    energy = Numbers(table, [column]).checked(rows, column) * scale
    table.reject(rows.lines[np.isnan(energy)], "the energy is missing")
    if not unit:
        check_energy_unit(table, rows.lines, energy)
    return energy


def _power(table: Table, rows: Chunk, columns: list[Column]) -> Floats:
    """Each row's stated power in kW, or NaN."""
    if not columns:
        return np.full(len(rows.lines), np.nan)
    name, other = columns[0].name, table.options.advice("power", 11)
    power = Numbers(table, columns).checked(rows, columns[0]) * WATTS[unit_in(name, WATTS) or "kw"]
    for row in np.flatnonzero((power < 0) | (power > MOST_POWER)):
        remedy = f"correct it, end the heading with (W) if that is its unit, or give {other}"
        table.reject(rows.lines[row], f"{name!r} is {power[row]:g} kW", remedy)
    return power
