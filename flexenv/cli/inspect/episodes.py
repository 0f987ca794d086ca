"""The episodes that a signal gives, and the day of weather or of a log that each takes."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from ..._checks import Floats, whole
from ...files.zones import TYPICAL_YEARS
from ...loads.fleet import Fleet
from ...scenarios.calendar import DAY, Clock
from ...scenarios.clock import local_clock
from ...scenarios.sessions import Visits
from ...scenarios.weather import Outdoors
from ...signals.sessions import Sessions
from ...signals.signal import Signal, counted, duration, on_step
from ...signals.synthetic import synthetic_signal

LISTED = 8


class Episodes:
    """Those of the signal among the `loaded` files, or else of the synthetic one.

    `chosen` are the numbers of those to show. By default they are the first two and the last.
    """

    def __init__(
        self, loaded: Mapping[str, Any], step_minutes: float, steps: int, chosen: Sequence[int]
    ) -> None:
        self._signal = loaded["signal"] or synthetic_signal("test")
        self._step, self._steps, parts = step_minutes, steps, on_step(self._signal, step_minutes)
        blocks = [values[: len(values) // steps * steps].reshape(-1, steps) for _, values in parts]
        self._whole = ~np.concatenate([np.isnan(block).any(axis=1) for block in blocks])
        self._longest = max(len(values) for _, values in parts)
        self._chosen = [
            whole("--episode", each, 0, max(len(self._whole) - 1, 0)) for each in chosen
        ]
        runs = [(stretch, len(values) // steps) for stretch, values in parts]
        zone, weather, log = loaded.get("timezone"), loaded["weather"], loaded["sessions"]
        starts = Clock.of(runs, steps * step_minutes)
        self.clock = local_clock(starts, zone, weather, log, bool(zone or weather or log))

    def of_signal(self) -> list[str]:
        """How many there are, which of them gaps leave out, and when they start."""
        count, size = len(self._whole), f"{self._steps} steps of {duration(self._step)}"
        if not count:
            longest = counted(self._longest, "step")
            return [f"none of {size}: the longest stretch has {longest}, so lower --episode-steps"]
        text = f"{self._whole.sum():,} usable of {count:,} ({size} each)"
        if len(broken := np.flatnonzero(~self._whole)):
            text += "; gaps leave out episodes" if len(broken) > 1 else "; a gap leaves out episode"
            text += f" number {', '.join(map(str, broken[:LISTED]))}" + ", …" * (
                len(broken) > LISTED
            )
        starts = np.where(self._whole, self.clock.minutes, np.nan)
        return [text, *self._starts(self.clock.origin, starts)]

    def of_weather(self, weather: Signal) -> list[str]:
        """How many of them the weather covers, by which rule, and where in it they start."""
        return self._paired(Outdoors(weather, self.clock, self._steps, self._step, "own", False))

    def of_log(self, log: Sessions, fleet: Fleet) -> list[str]:
        """The same for sessions at a fleet's chargers. What is trimmed from them gets a warning."""
        return self._paired(Visits(log, fleet, self.clock, self._steps, self._step))

    def _paired(self, record: Outdoors | Visits) -> list[str]:
        if not record.recorded:
            return [record.rule]
        covered = np.count_nonzero(~np.isnan(record.starts))
        count = f"{covered:,} of the {len(record.starts):,} of {self._signal.name} are covered"
        if not covered:
            return [count, "give a longer record or a smaller --episode-steps"]
        return [count, record.rule, *self._starts(record.origin, record.starts)]

    def _starts(self, origin: datetime | None, minutes: Floats) -> list[str]:
        covered = np.flatnonzero(~np.isnan(minutes)).tolist()
        shown = dict.fromkeys(self._chosen or covered[:2] + covered[-1:])
        return [f"episode {index} {_start(origin, minutes[index])}" for index in shown]


def moment(when: datetime) -> str:
    """A time for people to read. A typical year's has no year."""
    if when.year in TYPICAL_YEARS:
        return f"{when.day} {when:%b %H:%M}"
    return when.isoformat(" ", "seconds" if when.second else "minutes")


def _start(origin: datetime | None, minute: float) -> str:
    if np.isnan(minute):
        return "is left out"
    if origin:
        return f"from {moment(origin + timedelta(seconds=round(60 * minute)))}"
    return f"from day {minute // DAY + 1:.0f}, {minute % DAY // 60:02.0f}:{minute % 60:02.0f}"
