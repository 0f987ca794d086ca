"""Sessions that overlap at one charger: cars at several ports, or rows that are wrong."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...signals.signal import counted
from ..tables.columns import listed
from ..tables.options import note
from ..tables.table import Lines, Table
from .chargers import numbered

_SLACK = 1e-9  # hours
_ROUNDING, _LONG_STAY = 0.1, 48.0  # hours; a shorter overlap or a longer stay shows no second port
_OFTEN_IN_A_LOG, _OFTEN_AT_A_STATION = 0.02, 0.1  # of its sessions, and at least twice


def on_ports(
    table: Table, names: NDArray[np.object_], times: Floats, rows: NDArray[np.intp]
) -> NDArray[np.object_]:
    """Each row's charger, such as A/1 and A/2 at a station where cars often overlap.

    `times` is (rows, 2) in hours, and `rows` are the possible ones, by station and then by time.
    """
    station, stations = numbered(names)
    clashes = np.array(list(_clashes(station, times, rows)), np.intp).reshape(-1, 2)
    ours, theirs = times[clashes[:, 0]], times[clashes[:, 1]]
    shared = np.minimum(ours[:, 1], theirs[:, 1]) - np.maximum(ours[:, 0], theirs[:, 0])
    telling = clashes[(shared > _ROUNDING) & (np.diff(ours)[:, 0] < _LONG_STAY), 0]
    seen, sessions = (np.bincount(station[each], None, len(stations)) for each in (telling, rows))
    split = seen >= np.maximum(2, _OFTEN_AT_A_STATION * sessions)
    if table.options.connector == "auto" or len(telling) >= max(2, _OFTEN_IN_A_LOG * len(rows)):
        split[station[clashes[:, 0]]] = True
    if not split.any():
        return names
    names, free_from = names.copy(), dict[int, list[float]]()
    for row in rows[split[station[rows]]].tolist():
        ports, (arrival, departure) = free_from.setdefault(station[row], []), times[row].tolist()
        port = next((i for i, free in enumerate(ports) if free <= arrival + _SLACK), len(ports))
        ports[port : port + 1] = [departure]
        names[row] = f"{names[row]}/{port + 1}"
    advice = table.options.advice("connector", "NAME", "none")
    note(
        f"{table.label}: cars overlap at {counted(len(free_from), 'station')} "
        f"({listed([stations[each] for each in free_from], 3)}), so each takes its station's first "
        f"free port, of {sum(map(len, free_from.values())):,} numbered ports in all. If a column "
        f"tells the ports apart, or a station is one charger, give {advice}"
    )
    return names


def apart(
    table: Table,
    lines: Lines,
    charger: NDArray[np.int64],
    times: Floats,
    rows: NDArray[np.intp],
) -> NDArray[np.intp]:
    """The rows that are left once those that overlap at a charger are rejected."""
    rows = rows[np.lexsort((times[rows, 1], times[rows, 0], charger[rows]))]
    rejected = []
    for row, other in _clashes(charger, times, rows):
        overlap = f"overlaps that of {table.where(lines[other])}"
        if times[row, 0] <= times[other, 0] and times[row, 1] > times[other, 1]:
            overlap = f"lasts {np.ptp(times[row]):,.4g} h and so {overlap} and more"
        table.reject(
            lines[row],
            f"the session {overlap}, at the same charger",
            "correct the times, name the column that tells a station's ports apart or have them "
            f"numbered, with {table.options.advice('connector', 'NAME', 'auto')}",
        )
        rejected.append(row)
    return rows[~np.isin(rows, rejected)]


def _clashes(
    charger: NDArray[np.int64], times: Floats, rows: NDArray[np.intp]
) -> Iterator[tuple[int, int]]:
    """Each row that must go so that no two overlap, with one that it overlaps.

    The earlier of two is kept, unless it is in the way of two that fit one after the other.
    """
    order, places = rows.tolist(), charger[rows].tolist()
    arrivals, departures = (times[rows] - [0, _SLACK]).T.tolist()
    kept = None
    for index, place in enumerate(places):
        if kept is not None and places[kept] == place and arrivals[index] < departures[kept]:
            yield order[index], order[kept]
            continue
        kept, first_out = index, index
        for later in range(index + 1, len(order)):
            if places[later] != place or arrivals[later] >= departures[index]:
                break
            if arrivals[later] >= departures[first_out]:
                yield order[index], order[first_out]
                kept = None
                break
            first_out = min(first_out, later, key=departures.__getitem__)
