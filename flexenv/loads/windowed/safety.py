"""The safe interval: the powers a load can draw now without being forced to break a limit later.

A power is safe if it meets the power and ramp limits, and drawing it, ramping at full rate to the
fallback level and staying there keeps every window within the energy limits.

Measure power from the fallback level. Starting at u > 0 and falling by r a step, the next m steps
add up to G(u) = max over k <= m of k u - r k (k - 1) / 2. A window that holds those m steps and
has room B >= 0 left for them therefore allows

    u <= min over k <= m of B / k + r (k - 1) / 2.

Swapping the minima over m and k leaves one pass over the history. A window with B < 0 needs a
start below the fallback level; that rarer case is solved load by load. The lower limit mirrors it.
"""

import numpy as np

from ..._checks import Floats
from ..._kernels import kernel
from .limits import FALL, FALLBACK, MEAN_MAX, MEAN_MIN, POWER_MAX, POWER_MIN, RISE


@kernel()
def safe_interval(limits: Floats, window: int, history: Floats, interval: Floats) -> None:
    """Write each load's lowest and highest safe power.

    Args:
        limits: (ROWS, N), from `limits_table`.
        window: steps in the energy window.
        history: (B, max(window - 1, 1), N), kW, newest first.
        interval: (B, 2, N), kW, the result. It always holds the next step towards the fallback
            level, and shrinks to that step if the history is already unsafe.
    """
    loads = limits.shape[1]
    used, most, least = np.empty(loads), np.empty(loads), np.empty(loads)
    above, below = np.empty(loads), np.empty(loads)
    room_above, room_below = np.empty(loads), np.empty(loads)
    for i in range(loads):
        room_above[i] = window * (limits[MEAN_MAX, i] - limits[FALLBACK, i])
        room_below[i] = window * (limits[FALLBACK, i] - limits[MEAN_MIN, i])
    for b in range(history.shape[0]):
        share, lead = 1 / window, (window - 1) / 2
        for i in range(loads):
            used[i] = most[i] = least[i] = 0.0
        for i in range(loads):
            above[i] = room_above[i] * share + limits[FALL, i] * lead
            below[i] = room_below[i] * share + limits[RISE, i] * lead
        for age in range(window - 1):
            ahead = window - 1 - age
            share, lead = 1 / ahead, (ahead - 1) / 2
            for i in range(loads):
                total = used[i] + history[b, age, i] - limits[FALLBACK, i]
                used[i] = total
                most[i] = max(most[i], total)
                least[i] = min(least[i], total)
            for i in range(loads):
                above[i] = min(above[i], (room_above[i] - most[i]) * share + limits[FALL, i] * lead)
            for i in range(loads):
                below[i] = min(
                    below[i], (room_below[i] + least[i]) * share + limits[RISE, i] * lead
                )
        for i in range(loads):
            if most[i] <= room_above[i] and -least[i] <= room_below[i]:
                continue
            total = 0.0
            if most[i] > room_above[i]:
                above[i] = 0.0
            if -least[i] > room_below[i]:
                below[i] = 0.0
            for age in range(window - 1):
                total += history[b, age, i] - limits[FALLBACK, i]
                ahead = window - 1 - age
                if total > room_above[i]:
                    above[i] = min(above[i], -_repay(total - room_above[i], limits[RISE, i], ahead))
                if -total > room_below[i]:
                    below[i] = min(
                        below[i], -_repay(-total - room_below[i], limits[FALL, i], ahead)
                    )
        for i in range(loads):
            level, last = limits[FALLBACK, i], history[b, 0, i]
            floor = max(limits[POWER_MIN, i], last - limits[FALL, i])
            ceiling = min(limits[POWER_MAX, i], last + limits[RISE, i])
            retreat = min(max(level, floor), ceiling)
            interval[b, 0, i] = min(max(floor, level - below[i]), retreat)
            interval[b, 1, i] = max(min(ceiling, level + above[i]), retreat)


@kernel()
def _repay(debt: float, rate: float, steps: int) -> float:
    """The offset from the fallback level whose return at `rate` adds up to `debt` in `steps`."""
    moving = float(steps)
    if rate * steps * (steps - 1) > 2 * debt:
        moving = np.floor((1 + np.sqrt(1 + 8 * debt / rate)) / 2)
    return debt / moving + rate * (moving - 1) / 2
