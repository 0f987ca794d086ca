"""Clock times of episodes, and which day of a record (weather or a log) each one takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..signals.signal import Stretch

DAY = 1440.0  # minutes
_YEAR = 365  # days


@dataclass(frozen=True, eq=False)
class Clock:
    """Moments in local clock time, so that they skip or repeat an hour where the clocks did."""

    origin: datetime | None  # the midnight before the first; None if there are no dates
    minutes: Floats  # since then

    @classmethod
    def of(cls, runs: Sequence[tuple[Stretch, int]], apart: float) -> "Clock":
        """For each stretch, so many moments, `apart` minutes from one to the next.

        An undated stretch starts at the next midnight.
        """
        dated = [stretch.start for stretch, _ in runs if stretch.start]
        origin = datetime.combine(min(dated), time(), dated[0].tzinfo) if dated else None
        parts, end = [], 0.0
        for stretch, count in runs:
            minutes = np.arange(count) * apart
            if origin and stretch.start:
                minutes += _since(origin, stretch.start)
                changes = zip(stretch.clock_changes, stretch.clock_shifts, strict=False)
                for change, shift in changes:
                    minutes[minutes >= _since(origin, change) - shift - 1e-6] += shift
            else:
                minutes += np.ceil(end / DAY) * DAY
            parts.append(minutes)
            end = minutes[-1] + apart if count else end
        return cls(origin, np.concatenate(parts))


def pair(
    episodes: Clock,
    origin: datetime | None,
    days: int,
    fits: Callable[[Floats], NDArray[np.bool_]],
) -> Floats:
    """The minute of a record at which each episode starts; NaN where it has none.

    The time of day is always the episode's own. If the record covers any of the episodes' dates,
    each takes its own date. Otherwise the signal's d-th day takes the record's d-th, starting again
    when those run out, or the next that fits; but dated episodes keep their season in a record of a
    year or more.

    Args:
        episodes: when they start.
        origin: the midnight from which the record's minutes count, if it is dated.
        days: how many the record touches.
        fits: whether the record holds a whole episode from each of some minutes on.
    """
    day, minute = np.divmod(episodes.minutes, DAY)
    if episodes.origin and origin:
        same = episodes.minutes + (episodes.origin.date() - origin.date()).days * DAY
        if (covered := fits(same)).any():
            return np.where(covered, same, np.nan)
        if days >= _YEAR:
            day = _same_season(episodes.origin, day, origin)
    starts, waiting = np.full(len(day), np.nan), np.arange(len(day))
    for later in range(days):
        tried = (day[waiting] + later) % days * DAY + minute[waiting]
        covered = fits(tried)
        starts[waiting[covered]], waiting = tried[covered], waiting[~covered]
        if not len(waiting):
            break
    return starts


def _same_season(first: datetime, day: Floats, origin: datetime) -> Floats:
    """The days of the record's first year that have the same month and day; 29 February is 28."""
    days, which = np.unique(day, return_inverse=True)
    found = []
    for date in (first.date() + timedelta(each) for each in days):
        month, day_of_month = date.month, min(date.day, 28) if date.month == 2 else date.day
        year = origin.year + ((month, day_of_month) < (origin.month, origin.day))
        found.append((date.replace(year, month, day_of_month) - origin.date()).days)
    return np.array(found, np.float64)[which]


def _since(origin: datetime, moment: datetime) -> float:
    return (moment - origin) / timedelta(minutes=1)
