"""Charging sessions: which charger, from when to when, and how much energy."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .signal import counted


@dataclass(frozen=True, eq=False, repr=False)
class Sessions:
    """A table of sessions, no two of which overlap at one charger.

    Attributes:
        charger: (sessions,): an index into `names` or, without names, among the fleet's chargers.
        arrival, departure: (sessions,), hours.
        energy: (sessions,), kWh.
        names: of the chargers, if the source named them.
        power: (chargers,), kW: of the chargers that a log brings with it.
        origin: the midnight, in clock time, from which a log's hours count. Without one, they
            count from the start of every episode.
        name: what to call the sessions in messages and reports.
        columns: which columns of their source were read, in words.
        utc_offsets: (2 × sessions,): the minutes by which each arrival, and then each departure,
            is ahead of UTC; None if the log does not say.
        zone: the zone that the log or its reader named, such as "Europe/Paris".
    """

    charger: NDArray[np.int64]
    arrival: Floats
    departure: Floats
    energy: Floats
    names: tuple[str, ...] | None = None
    power: Floats | None = None
    origin: datetime | None = None
    name: str = "sessions"
    columns: str | None = None
    utc_offsets: Floats | None = None
    zone: str | None = None

    def __len__(self) -> int:
        return len(self.energy)

    def __repr__(self) -> str:
        count = counted(len(self), "session")
        return f"<Sessions {self.name!r}: {count}, {self.energy.sum():,.6g} kWh>"


def without_overlaps(charger: NDArray[np.int64], times: Floats, order: Floats) -> Floats:
    """Arrivals and departures, (sessions, 2), that stand still at a charger while clocks go back.

    `order` is each arrival on a clock that never does.
    """
    rows = np.lexsort((order, charger))
    steady = np.array(times)
    for own in np.split(rows, np.flatnonzero(np.diff(charger[rows])) + 1):
        steady[own] = np.maximum.accumulate(times[own].ravel()).reshape(-1, 2)
    return steady
