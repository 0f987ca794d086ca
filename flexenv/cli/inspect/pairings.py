"""Which days of weather or of a log the episodes take, in words."""

from datetime import datetime, timedelta

import numpy as np

from ..._checks import Floats
from ...files.zones import TYPICAL_YEARS
from ...scenarios.calendar import DAY, Clock
from ...signals.signal import Signal, on_step


def clock_of(signal: Signal, step_minutes: float, steps: int) -> Clock:
    """When each of the signal's episodes starts."""
    runs = [(stretch, len(values) // steps) for stretch, values in on_step(signal, step_minutes)]
    return Clock.of(runs, steps * step_minutes)


def describe_pairing(
    signal: Signal, episodes: Clock, origin: datetime | None, starts: Floats
) -> list[str]:
    """How many episodes a record covers, by which rule, and where the first and the last start."""
    covered = np.flatnonzero(~np.isnan(starts))
    count = f"{len(covered):,} of the {len(starts):,} of {signal.name} are covered"
    if not len(covered):
        return [count, "give a longer record or a smaller --episode-steps"]
    rule = "its days are taken in order, and again when they run out"
    if episodes.origin and origin:
        ours, theirs = (
            [(first + timedelta(minutes=minute)).date() for minute in minutes[covered]]
            for first, minutes in ((episodes.origin, episodes.minutes), (origin, starts))
        )
        alike = [(a.month, a.day) == (b.month, b.day) for a, b in zip(ours, theirs, strict=True)]
        if ours == theirs:
            rule = "each takes its own date"
        elif np.mean(alike) > 0.5:
            rule = "each takes its own month and day, from another year"
    shown = np.unique(covered[[0, min(1, len(covered) - 1), -1]])
    return [count, rule, "; ".join(f"episode {i} from {_start(origin, starts[i])}" for i in shown)]


def moment(when: datetime) -> str:
    """A time for people to read. A typical year's has no year."""
    if when.year in TYPICAL_YEARS:
        return f"{when.day} {when:%b %H:%M}"
    return when.isoformat(" ", "seconds" if when.second else "minutes")


def _start(origin: datetime | None, minute: float) -> str:
    if origin:
        return moment(origin + timedelta(minutes=minute))
    return f"day {minute // DAY + 1:.0f}, {minute % DAY // 60:02.0f}:{minute % 60:02.0f}"
