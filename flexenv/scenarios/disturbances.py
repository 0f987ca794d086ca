"""What happens to a fleet's devices in each episode: weather, hot water, cars and own limits."""

import warnings
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, fits_in_memory
from ..loads.devices.table import Group
from ..loads.fleet import Fleet
from ..loads.storage.checks import checked_limits
from ..loads.storage.model import Conditions, Limits
from ..signals.weather import STREAMS
from . import events
from .calendar import DAY, Clock
from .sessions import Visits, as_sessions
from .weather import Outdoors

_TRIED_STEPS = 120_000  # of the weather, in which to look for rooms that lose their set points


def inputs_of(fleet: Fleet) -> tuple[str, ...]:
    """Which of the options "weather" and "sessions" the fleet has a use for."""
    return tuple(name for name in ("weather", "sessions") if fleet.using(name).any())


class Disturbances:
    """The user's weather and sessions where they are given, and synthetic ones elsewhere.

    Attributes:
        sources: the name of each input in use, by "weather", "hot_water" and "sessions".
        records: those of the user's inputs whose days are paired with episodes.
        log_clock: when each episode starts in a user's dated log of sessions.
    """

    def __init__(
        self,
        fleet: Fleet,
        step: float,
        clock: Clock,
        steps: int,
        stream: str,
        weather: Any,
        sessions: Any,
    ) -> None:
        used = inputs_of(fleet)
        for name, value, users, task in (
            ("weather", weather, "air conditioner or heat pump", "Thermal-v0"),
            ("sessions", sessions, "charger", "Charging-v0"),
        ):
            if value is not None and name not in used:
                raise ValueError(
                    f"the fleet has no {users}, so it has no use for {name}; leave that out, or "
                    f"choose a task such as {task}"
                )
        self._clock, self._steps, self._step_hours = clock, steps, step / 60
        self._stream, self._names = STREAMS[stream][0], fleet.names
        groups = [group for group in fleet.groups if group.devices]
        self._power = fleet.power_max[fleet.kind > 0]
        self._cars, self._water = (
            _Users(fleet, groups, each) for each in ("sessions", "hot_water")
        )
        self._tabulated = [
            each for each in groups if each.devices and not each.devices.closed_form()
        ]

        self.sources: dict[str, str] = {}
        self._outdoors = self._visits = None
        self.log_clock: Clock | None = None
        if "weather" in used:
            self._outdoors = Outdoors(weather, clock, steps, step, stream, _in_winter(groups))
            self.sources["weather"] = self._outdoors.name
            self._note_weather(self._outdoors, groups, weather is not None)
        if len(self._water.stores):
            self.sources["hot_water"] = "synthetic hot-water use"
        if sessions is not None:
            log = as_sessions(sessions)
            self._visits = Visits(log, fleet, clock, steps, step)
            if log.origin is not None:
                self.log_clock = Clock(log.origin, self._visits.starts)
        if "sessions" in used:
            self.sources["sessions"] = self._visits.name if self._visits else "synthetic sessions"
        self.records = [each for each in (self._outdoors, self._visits) if each and each.recorded]

        daily = 4 * (len(self._cars.stores) + len(self._water.stores) * int(12 + 45 / step))
        days = int(np.ceil(steps * step / DAY))
        fits_in_memory("an episode's events", daily * days, "use fewer loads or a shorter episode")
        size = len(Limits._fields) * steps * sum(len(group.places) for group in self._tabulated)
        fits_in_memory("your devices' limits", size, "use fewer of them or a shorter episode")
        covered = self._covered(self._outdoors) if self._outdoors else [0]
        for index in covered[:1]:  # so that limits that cannot hold are refused at once
            self.limits(index, 0)

    def weather(self, index: int) -> Floats | None:
        """One episode's outdoor temperatures, (T,) in °C, if any device feels them."""
        return self._outdoors.of(index) if self._outdoors else None

    def events(self, index: int, entropy: int) -> Floats:
        """One episode's sessions and bursts, as `events.on_steps` lists them."""
        draw = self._key(index, entropy), self._start_hour(index), self._steps * self._step_hours
        sessions = self._visits.of(index) if self._visits else self._cars.events(*draw)
        water = self._water.events(*draw), self._water.stores
        cars = sessions, self._cars.stores, self._power
        return events.on_steps(*cars, *water, self._step_hours, self._steps)

    def limits(self, index: int, entropy: int) -> Floats | None:
        """One episode's `Limits`, (6, T, U), for the U stores that give theirs as a table."""
        if not self._tabulated:
            return None
        hours: Floats = np.arange(self._steps, dtype=np.float64)[:, None] * self._step_hours
        hour_of_day: Floats = np.round(self._start_hour(index) + hours, 9) % 24
        tables = []
        for number, group in enumerate(self._tabulated):
            feels = group.devices and "weather" in group.devices.inputs
            weather = self._outdoors.of(index)[:, None].copy() if feels and self._outdoors else None
            random = np.random.default_rng([self._key(index, entropy), number])
            times = hours.copy(), hour_of_day.copy()
            episode = Conditions(self._step_hours, *times, weather, random)
            tables.append(checked_limits(group, episode, self._names))
        return np.concatenate(tables, axis=2)

    def overlapping(self, chosen: NDArray[np.intp]) -> NDArray[np.bool_]:
        """Which episodes share some time of a user's record with one of those `chosen`."""
        shared, length = (
            np.zeros(len(self._clock.minutes), np.bool_),
            self._steps * self._step_hours,
        )
        for record in self.records:
            taken, reach = np.sort(record.starts[chosen]), 60 * length - 1e-6
            before = taken.searchsorted(record.starts - reach)
            shared |= taken.searchsorted(record.starts + reach) > before
        return shared

    def _key(self, index: int, entropy: int) -> int:
        return int((entropy + (8 * index + self._stream) * 0x2545F4914F6CDD1D) % 2**63)

    def _start_hour(self, index: int) -> float:
        return float(self._clock.minutes[index]) % DAY / 60

    def _covered(self, outdoors: Outdoors) -> list[int]:
        return list(np.flatnonzero(~np.isnan(outdoors.starts)).tolist())

    def _note_weather(self, outdoors: Outdoors, groups: list[Group], recorded: bool) -> None:
        covered = self._covered(outdoors)
        tried = covered[:: 1 if recorded else len(covered) * self._steps // _TRIED_STEPS + 1]
        weather = np.array([outdoors.of(index) for index in tried]).reshape(-1, self._steps)
        for devices in (group.devices for group in groups):
            feels = devices and "weather" in devices.inputs
            if (
                devices
                and feels
                and (note := devices.weather_note(weather, self._step_hours, recorded))
            ):
                warnings.warn(f"{outdoors.name}: {note}", stacklevel=2)


class _Users:
    """The devices that have one source of events among their inputs, in the fleet's order."""

    def __init__(self, fleet: Fleet, groups: list[Group], source: str) -> None:
        using = fleet.using(source)
        self.stores = np.flatnonzero(using[fleet.kind > 0])
        self._groups = [
            (group.devices, np.flatnonzero(using).searchsorted(group.places))
            for group in groups
            if group.devices and source in group.devices.inputs
        ]

    def events(self, key: int, start_hour: float, hours: float) -> Floats:
        """Their synthetic events, as `Device.events` gives them."""
        if len(self._groups) == 1:
            return self._groups[0][0].events(key, start_hour, hours)
        parts = [events.NONE]
        for number, (devices, places) in enumerate(self._groups):
            parts.append(rows := devices.events(key ^ number, start_hour, hours))
            rows[:, 0] = places[rows[:, 0].astype(np.intp)]
        return np.concatenate(parts) if self._groups else events.NONE


def _in_winter(groups: list[Group]) -> bool:
    """Whether more devices are at work in winter than in summer."""
    counts: Counter[str | None] = Counter()
    for group in groups:
        counts[group.devices.season if group.devices else None] += len(group.places)
    return counts["winter"] > counts["summer"]
