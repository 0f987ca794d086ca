"""Times on a clock: when episodes start, and when a record's samples and sessions fall."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta

import numpy as np

from .._checks import Floats
from ..files.zones import EPOCH, TYPICAL_YEARS, Zone
from ..signals.sessions import Sessions
from ..signals.signal import Stretch

DAY = 1440.0  # minutes


@dataclass(frozen=True, eq=False)
class Clock:
    """Moments in clock time, so that they skip or repeat an hour where the clocks did.

    Attributes:
        origin: the midnight before the first moment; None if there are no dates.
        minutes: (moments,), since then.
        offsets: the minutes by which each is ahead of UTC. On an unmarked clock they count only
            its changes.
        zone: the same for any other instant.
        place: the zone of the place, if that is known.
        given: whether the place is the run's `timezone`, and not inferred from a record.
        note: what was assumed about the zones of a run's records, for its results and report.
        moved: the records whose times were moved to another clock, in words.
    """

    origin: datetime | None
    minutes: Floats
    offsets: Floats | float = 0.0
    zone: Zone = Zone("unmarked")  # noqa: RUF009
    place: Zone | None = None
    given: bool = False
    note: str | None = None
    moved: tuple[str, ...] = ()

    @classmethod
    def of(cls, runs: Sequence[tuple[Stretch, int]], apart: float) -> "Clock":
        """For each stretch, so many moments, `apart` minutes from one to the next.

        An undated stretch starts at the next midnight.
        """
        dated = [stretch.start for stretch, _ in runs if stretch.start]
        origin = datetime.combine(min(dated), time(), dated[0].tzinfo) if dated else None
        parts, offsets, seen, end = [], [], list[tuple[float, float]](), 0.0
        for stretch, count in runs:
            minutes, offset = np.arange(count) * float(apart), _first_offset(stretch)
            offsets.append(np.full(count, float(offset or 0)))
            if origin and stretch.start:
                minutes += _since(origin, stretch.start)
                seen.append((_since(EPOCH, stretch.start), ahead := offset or 0.0))
                changes = zip(stretch.clock_changes, stretch.clock_shifts, strict=False)
                for change, shift in changes:
                    later = minutes >= _since(origin, change) - shift - 1e-6
                    minutes[later] += shift
                    offsets[-1][later] += shift
                    seen.append((_since(EPOCH, change), ahead := ahead + shift))
                seen.append((_since(EPOCH, stretch.end) if stretch.end else seen[-1][0], ahead))
            else:
                minutes += np.ceil(end / DAY) * DAY
            parts.append(minutes)
            end = minutes[-1] + apart if count else end
        clock = cls(origin, np.concatenate(parts), np.concatenate(offsets))
        if not seen:
            return clock
        marked = all(_first_offset(stretch) is not None for stretch, _ in runs)
        times, aheads = np.array(seen).T
        return _with_zone(clock, times, aheads, marked, runs[0][0].zone)

    @classmethod
    def of_log(cls, log: Sessions) -> "Clock":
        """Every arrival of a log, followed by every departure."""
        clock = cls(log.origin, 60 * np.r_[log.arrival, log.departure])
        if log.origin is None or log.utc_offsets is None:
            return clock
        clock = replace(clock, offsets=log.utc_offsets)
        return _with_zone(clock, clock.since_1970, log.utc_offsets, True, log.zone)

    @property
    def since_1970(self) -> Floats:
        """The minutes from 1970 on this clock, which must be dated."""
        assert self.origin
        return self.minutes + _since(EPOCH, self.origin)

    @property
    def typical(self) -> bool:
        """Whether the dates are those of a typical year, and so of no real one."""
        return self.origin is not None and self.origin.year in TYPICAL_YEARS

    def on(self, zone: Zone, offsets: Floats) -> "Clock":
        """The same instants on the clock of a zone, which has these offsets at them."""
        assert self.origin
        minutes = self.minutes + (offsets - self.offsets)
        days = int(minutes.min() // DAY) if len(minutes) else 0
        origin, minutes = self.origin + timedelta(days), minutes - days * DAY
        return replace(self, origin=origin, minutes=minutes, offsets=offsets, zone=zone)


def minutes_between(first: Stretch, second: Stretch) -> float:
    """The true minutes from one dated stretch's start to another's.

    If only one of them says how far it is ahead of UTC, the other is taken to keep its clock.
    """
    clocks = [Clock.of([(stretch, 1)], 1.0) for stretch in (first, second)]
    times = np.array([clock.since_1970[0] for clock in clocks])
    marked = [clock for clock in clocks if clock.zone.kind != "unmarked"]
    if len(marked) == 2:
        return float(np.diff(times - [np.sum(clock.offsets) for clock in clocks])[0])
    # The earlier one has seen any change of the clocks between the two.
    zone = (marked or [clocks[int(times.argmin())]])[0].zone
    return float(np.diff(times - zone.at_clock(times))[0])


def _with_zone(
    clock: Clock, times: Floats, offsets: Floats, marked: bool, name: str | None
) -> Clock:
    """The clock with the zone that these offsets show, and the place that it tells of."""
    order = np.argsort(times - offsets, kind="stable")
    zone = Zone("local", None, (times - offsets)[order], offsets[order])
    if not marked:
        return replace(clock, zone=replace(zone, kind="unmarked"))
    if name and not name.startswith("UTC"):
        return replace(clock, zone=zone, place=Zone("local", name))
    if name not in (None, "UTC") and not np.ptp(offsets):
        zone = replace(zone, kind="standard")
    elif not offsets.any():
        return replace(clock, zone=replace(zone, kind="utc"))
    return replace(clock, zone=zone, place=zone)


def _first_offset(stretch: Stretch) -> float | None:
    if stretch.start and (own := stretch.start.utcoffset()) is not None:
        return own / timedelta(minutes=1)
    return stretch.utc_offset


def _since(origin: datetime, moment: datetime) -> float:
    return (moment.replace(tzinfo=None) - origin.replace(tzinfo=None)) / timedelta(minutes=1)
