"""Times of day that are numbered: hours, settlement periods, or the intervals of an hour."""

import numpy as np

from ..._checks import Floats
from ...signals.signal import duration
from ..tables.options import note
from ..tables.table import Table
from .clock_changes import RULES, Micros, in_utc, on_the_clock
from .stamps import DAY, HOUR, MINUTE

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


def numbered_times(table: Table, midnights: Micros, counts: dict[str, Floats]) -> Micros:
    """The clock time at which each row begins, from its day and its "hour" or "period", or both.

    Periods are counted straight through a clock change, so that such a day has an hour fewer or
    more of them. Hours may be, too.
    """
    hours, periods = counts.get("hour"), counts.get("period")
    elapsed, length = np.zeros(len(midnights)), HOUR
    if periods is not None:
        numbers = periods - (periods.min() > 0)
        if hours is not None and numbers.max() < 12:
            length = HOUR // int(numbers.max() + 1)
        else:
            hours, length = None, _period_length(table, midnights, int(numbers.max() + 1))
        elapsed += numbers * length
    if hours is not None:
        by_their_end = 0 not in hours and (24 in hours or 1 in hours)
        elapsed += (hours - by_their_end) * HOUR
    since = np.round(elapsed).astype(np.int64)
    clock = midnights + since
    days, day_of = np.unique(midnights, return_inverse=True)
    ends = np.zeros(len(days), np.int64)
    np.maximum.at(ends, day_of, since + length)
    named = table.options.timezone
    british = ("Europe/London",) if length == 30 * MINUTE else ()
    for zone in reversed([named] if named else british + RULES):  # the first that fits prevails
        starts = in_utc(days, zone)
        lengths = in_utc(days + DAY, zone) - starts
        counted_through = (lengths == ends) | bool(named and hours is None)
        rows = (counted_through & np.isin(lengths, (DAY - HOUR, DAY + HOUR)))[day_of]
        clock[rows] = on_the_clock(starts[day_of[rows]] + since[rows], zone)
    return clock


def _period_length(table: Table, midnights: Micros, most: int) -> int:
    """The length that makes the highest period end a day, or else `step_minutes`."""
    fitting = [DAY // count for count in _PERIODS_A_DAY if abs(most - count) <= count // 24]
    options, one_day = table.options, midnights.min() == midnights.max()
    if fitting and not one_day:
        return fitting[0]
    if options.step_minutes and most * options.step_minutes * MINUTE <= DAY + HOUR:
        return round(options.step_minutes * MINUTE)
    shorter = (DAY // count // MINUTE for count in _PERIODS_A_DAY[1:] if count > most)
    advice = options.advice("step_minutes", next(shorter, 1))
    if not fitting:
        raise ValueError(
            f"{table.label}: periods up to {most} fill no day, so their length is open; give it, "
            f"as in {advice}"
        )
    if fitting[0] == HOUR:
        note(
            f"{table.label}: took its {most} periods for a whole day, {duration(60)} each; if they "
            f"are not, give their length, as in {advice}"
        )
    return fitting[0]
