"""Choosing a few episodes that stand for all of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...scenarios.calendar import DAY, Clock
from ...scenarios.episodes import Episodes

Indices = NDArray[np.intp]

_GOLDEN = (5**0.5 - 1) / 2
_FLOOR = 0.1  # of the mean energy, added to each episode's so that calm ones can be drawn too


def by_energy(pool: Episodes, count: int) -> dict[int, float]:
    """`count` episodes drawn in proportion to their energy, and how many each stands for.

    A few stormy days carry much of a year's cost. So the episodes are ranked by their references'
    energy, Σ s², and the middles of equal shares of it are taken. An episode with more than a
    share to itself is taken for certain, and stands for itself alone.
    """
    usable = pool.usable
    energy = np.array([np.square(pool.reference(episode)).sum() for episode in usable.tolist()])
    size = energy + (_FLOOR * energy.mean() or 1.0)
    order = np.argsort(size, kind="stable")
    usable, size, count = usable[order], size[order], min(count, len(usable))
    chance, rest = np.ones(len(usable)), len(usable)
    while count and count * size[rest - 1] >= size[:rest].sum() * (1 - 1e-9):
        count, rest = count - 1, rest - 1
    chance[:rest] = count * size[:rest] / size[:rest].sum()
    drawn = np.cumsum(chance).searchsorted(np.arange(round(chance.sum())) + 0.5)
    return dict(sorted(zip(usable[drawn].tolist(), (1 / chance[drawn]).tolist(), strict=True)))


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
