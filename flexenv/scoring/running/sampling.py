"""Choosing a few episodes that stand for all of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenarios.calendar import DAY, Clock

Indices = NDArray[np.intp]

_GOLDEN = (5**0.5 - 1) / 2


def spread(usable: Indices, count: int, clocks: Sequence[Clock], minutes: float) -> list[int]:
    """`count` episodes, spread evenly over the usable ones and over the week of each clock.

    Without clocks they are the middles of equal shares, which in a year are a week apart and so
    all on one weekday. With clocks, each part of the week gets its share of the episodes, and each
    middle gives way to the nearest episode in the part dealt to it.

    Args:
        usable: the episodes' numbers, rising.
        count: how many to choose, if there are more.
        clocks: when every episode starts, in each record that may have a weekly pattern.
        minutes: the length of an episode, and so of a part of the week.
    """
    count = min(count, len(usable))
    middles = (2 * np.arange(count) + 1) * len(usable) // (2 * count)
    if not clocks or count == len(usable):
        return [int(episode) for episode in usable[middles]]
    times = [(_minute_of_week(clock)[usable] + 1e-6) // minutes for clock in clocks]
    parts = np.unique(np.column_stack(times), axis=0, return_inverse=True)[1].ravel()
    # The golden ratio shuffles the parts evenly, so that no season gets one end of the week.
    dealt = np.sort(parts)[middles][np.argsort(np.arange(count) * _GOLDEN % 1)]
    for middle, part in zip(middles, dealt, strict=True):
        free = np.flatnonzero(parts == part)
        parts[free[np.abs(free - middle).argmin()]] = -1
    return [int(episode) for episode in usable[parts < 0]]


def _minute_of_week(clock: Clock) -> NDArray[np.float64]:
    """From Monday's midnight or, without dates, from the record's start."""
    return (clock.minutes + (clock.origin.weekday() if clock.origin else 0) * DAY) % (7 * DAY)
