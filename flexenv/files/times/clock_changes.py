"""Undoing the clock changes in times that carry no UTC offset."""

from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...signals.signal import gap_edges
from ..zones import as_tzinfo
from .stamps import HOUR, MINUTE

Micros = NDArray[np.int64]
Offsets = NDArray[np.int16]  # minutes ahead of UTC
NO_TIME = np.iinfo(np.int64).min

# One zone for each common rule on when the clocks change. Only the rule matters, not the offset.
RULES = (
    "America/Los_Angeles",
    "Europe/Brussels",
    "Europe/London",
    "Europe/Athens",
    "Australia/Sydney",
    "Pacific/Auckland",
    "America/Santiago",
    "America/Sao_Paulo",
    "America/Mexico_City",
    "Asia/Jerusalem",
)


def usual_step(times: Micros) -> int:
    """The median time between successive distinct times; zero if there is only one."""
    gaps = np.abs(np.diff(times))
    gaps = gaps[gaps > 0]
    return int(np.percentile(gaps, 50, method="lower", overwrite_input=True)) if len(gaps) else 0


def steady_times(clock: Micros, zone: str | None, empty: NDArray[np.bool_] | None = None) -> Micros:
    """Clock times, oldest first, on a scale that neither skips an hour nor repeats one.

    Without a zone, a jump is a clock change only if it falls where a real rule puts one, and that
    rule leaves fewer uneven steps than no rule. A time that the clocks skipped becomes `NO_TIME`.
    Rows that are `empty` of a value may stand in for such times.
    """
    step = usual_step(clock)
    views: list[slice | NDArray[np.bool_]] = [slice(None)]  # all rows, and those with a value
    if empty is not None and empty.any():
        views.append(~empty)
    likely = (r for r in RULES if any(_changes_at_a_jump(clock[rows], step, r) for rows in views))
    zones = [zone] if zone else list(likely)
    if not zones:
        return clock

    def faults(times: Micros) -> int:
        impossible = bool((times[views[-1]] == NO_TIME).any())
        return sum(_uneven_steps(times[rows], step) for rows in views) + impossible * len(views)

    best, fewest = clock, np.inf if zone else faults(clock)
    for candidate in zones:
        for lag in (0, step):  # a row may be labelled with the end of its interval
            times = _in_zone(clock - lag, candidate)
            times[times != NO_TIME] += lag
            if (uneven := faults(times)) < fewest:
                best, fewest = times, uneven
    return best


def in_utc(clock: Micros, zone: str, summer: bool = True) -> Micros:
    """Clock times in UTC; those of a repeated hour as in `summer` or not."""
    index = pd.DatetimeIndex(clock.view("datetime64[us]"))
    local = index.tz_localize(
        as_tzinfo(zone), ambiguous=np.full(len(clock), summer), nonexistent="NaT"
    )
    return np.array(local.tz_convert(None).to_numpy().view(np.int64))


def on_the_clock(times: Micros, zone: str) -> Micros:
    """UTC times as a zone's clocks show them."""
    local = pd.DatetimeIndex(times.view("datetime64[us]"), tz="UTC").tz_convert(as_tzinfo(zone))
    return np.array(local.tz_localize(None).to_numpy().view(np.int64))


def converted(clock: Micros, offsets: Offsets, zone: str) -> tuple[Micros, Offsets]:
    """Clock times and their offsets from UTC, as another zone's clocks show the same instants."""
    instants = clock - offsets.astype(np.int64) * MINUTE
    local = on_the_clock(instants, zone)
    return local, ((local - instants) // MINUTE).astype(np.int16)


def zone_repeating(clock: datetime) -> str | None:
    """A zone whose clocks show this time twice."""
    for name in (*RULES, *sorted(available_timezones())):
        first = clock.replace(tzinfo=(zone := ZoneInfo(name)))
        if zone.dst(first) and first.utcoffset() != first.replace(fold=1).utcoffset():
            return name
    return None


def _in_zone(clock: Micros, zone: str) -> Micros:
    """UTC times. In a repeated hour, rows are the earlier pass until the clock goes back."""
    summer, winter = in_utc(clock, zone, True), in_utc(clock, zone, False)
    times = np.minimum(summer, winter)
    for start, stop in zip(*gap_edges(summer != winter), strict=True):
        steps = np.diff(clock[start:stop], prepend=clock[start] - 1)
        again = (steps == 0) | np.logical_or.accumulate(steps < 0)
        times[start:stop][again] = np.maximum(summer[start:stop], winter[start:stop])[again]
    return times


def _changes_at_a_jump(clock: Micros, step: int, zone: str) -> bool:
    steps = np.diff(clock)
    jumps = np.flatnonzero((steps <= 0) | (np.abs(steps - HOUR - step) <= step // 2))
    before, after = clock[jumps] - 3 * HOUR, clock[jumps + 1] + 3 * HOUR
    elapsed = in_utc(after, zone) - in_utc(before, zone)
    return bool((elapsed != after - before).any())


def _uneven_steps(times: Micros, step: int) -> int:
    possible = np.sort(times[times != NO_TIME], kind="stable")
    return int((np.abs(np.diff(possible) - step) > step // 2).sum())
