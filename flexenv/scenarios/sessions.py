"""A user's charging sessions: which chargers they are at, and which fall in each episode."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..loads.devices.charger import Chargers
from ..loads.fleet import Fleet
from ..signals.sessions import Sessions, without_overlaps
from ..signals.signal import counted
from .calendar import DAY, Clock
from .clock import Fits, on_local_clock, pair
from .events import trimmed

EVERY_EPISODE = "every episode has these sessions, counted from its start"


class Visits:
    """A table of sessions, and the minute of it at which each episode starts.

    Attributes:
        name: what to call it.
        starts: (episodes,), minutes; NaN for an episode that a log does not cover.
        recorded: whether episodes take their own days of a log.
        origin: the midnight from which `starts` count on the local clock, if the log is dated.
        rule: how its days are chosen, in words.
    """

    _ahead: Floats | None = None  # as in `Pairing`

    def __init__(
        self, sessions: Sessions, fleet: Fleet, episodes: Clock, steps: int, step_minutes: float
    ) -> None:
        self.name, self.recorded = sessions.name, sessions.origin is not None
        self.origin, self.starts = sessions.origin, np.zeros(len(episodes.minutes))
        self.rule = EVERY_EPISODE
        self._hours = steps * step_minutes / 60
        times = np.c_[sessions.arrival, sessions.departure]
        if self.recorded and len(sessions):
            times = self._take_log(sessions, episodes, steps * step_minutes)
        elif (
            len(sessions)
            and not ((sessions.arrival < self._hours) & (sessions.departure > 0)).any()
        ):
            raise ValueError(
                f"no session of {self.name} falls in an episode of {self._hours:g} hours; give "
                "arrival and departure in hours from the episode's start, or as timestamps"
            )
        rows = np.c_[_chargers(sessions, fleet), times, sessions.energy].astype(np.float64)
        self._rows = rows[np.argsort(times[:, 0])]
        self._arrivals, self._longest = (
            self._rows[:, 1].copy(),
            float(np.diff(times).max(initial=0)),
        )
        self._note_trimming(fleet.power_max[fleet.using("sessions")], step_minutes)

    def of(self, index: int) -> Floats:
        """One episode's rows of (charger, arrival, departure, kWh), in hours from its start."""
        start = (self.starts[index] - (0 if self._ahead is None else self._ahead[index])) / 60
        first, last = self._arrivals.searchsorted([start - self._longest, start + self._hours])
        rows: Floats = self._rows[first:last] - [0, start, start, 0]
        return rows

    def _take_log(self, log: Sessions, episodes: Clock, length: float) -> Floats:
        """Pair the episodes with the log, and return its times in the hours that they count."""
        assert log.origin
        written = Clock.of_log(log)
        clock = on_local_clock(written, episodes)
        arrivals = clock.minutes[: len(log)]
        days = int(arrivals.max() // DAY) + 1

        def coverage(ahead: Floats) -> Fits:
            end = days * DAY - ahead[arrivals.argmax()] + 1e-6
            return lambda minutes: (minutes >= 0) & (minutes + length <= end)

        starts, self._ahead, ahead, self.rule = pair(episodes, clock, days, coverage)
        self.starts = starts + ((clock.origin or log.origin) - log.origin).days * DAY
        moved = (clock.offsets - written.offsets - ahead).reshape(2, -1).T / 60
        instants = (written.minutes - written.offsets)[: len(log)]
        return without_overlaps(log.charger, np.c_[log.arrival, log.departure] + moved, instants)

    def _note_trimming(self, power: Floats, step_minutes: float) -> None:
        lost = trimmed(self._rows, power, step_minutes / 60)
        if count := int((lost > 1e-9 * self._rows[:, 3]).sum()):
            warnings.warn(
                f"{self.name}: trimmed {lost.sum():,.4g} of {self._rows[:, 3].sum():,.6g} kWh, "
                f"from {counted(count, 'session')} that the charger's power cannot fill in whole "
                f"steps of {step_minutes:g} min",
                stacklevel=2,
            )


def as_sessions(sessions: Any) -> Sessions:
    """`Sessions` from themselves, a file or a DataFrame."""
    if isinstance(sessions, Sessions):
        return sessions
    from ..files.sessions import read_sessions

    return read_sessions(sessions)


def own_chargers(sessions: Sessions) -> Chargers | None:
    """The chargers that a log brings with it."""
    if sessions.power is None:
        return None
    at_work = bool(np.median(sessions.arrival % 24) < 12)  # for want of the log, its likest model
    return Chargers(power=sessions.power, at_work=at_work, names=sessions.names)


def _chargers(sessions: Sessions, fleet: Fleet) -> NDArray[np.int64]:
    """Each session's place among the fleet's chargers. A number is a place unless it is a name."""
    loads = np.flatnonzero(fleet.using("sessions"))
    own = "or leave the fleet's chargers out, as a log brings its own"
    names = [fleet.names[load] for load in loads] if fleet.names else []
    used, index = np.unique(sessions.charger, return_inverse=True)
    given = [sessions.names[each] if sessions.names else str(each) for each in used]
    if all(name.isdecimal() for name in given) and not set(given) & set(names):
        if (highest := max(map(int, given), default=0)) >= len(loads):
            raise ValueError(
                f"{sessions.name} has a session at charger {highest}, but the fleet has "
                f"{counted(len(loads), 'charger')}; count them from 0, among the chargers alone, "
                f"{own}"
            )
        return np.array(given, np.int64)[index]
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if places.setdefault(name, place) != place and name in given:
            raise ValueError(f"two chargers are called {name!r}; give each a name of its own")
    for name in given:
        if name not in places:
            raise ValueError(
                f"{sessions.name} has sessions at {name!r}, but the fleet has no charger of that "
                f"name; name the fleet's chargers as the sessions do, {own}"
            )
    return np.array([places[name] for name in given], np.int64)[index]
