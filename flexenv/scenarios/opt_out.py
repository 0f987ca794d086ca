"""Loads that leave the programme for a while, unannounced.

From the step a load opts out, the band of powers it accepts closes on its rest level at its own
ramp rate, and stays shut until it is back. The band depends on time alone, so the best schedule is
still a convex problem. Where band and safe interval disagree, the safe interval wins.
"""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._kernels import kernel
from ..loads.windowed.limits import FALL, FALLBACK, POWER_MAX, POWER_MIN, REST, RISE

EVENTS = 2
SHARE = 0.2  # of the loads, in each event; no load takes part in both
MINUTES = (180, 360)  # an event's shortest and longest duration


def draw_absences(
    generator: np.random.Generator, loads: int, steps: int, step_minutes: float
) -> NDArray[np.int64]:
    """(2, N): the step at which each load leaves and the step it is back; equal if it stays."""
    absences = np.zeros((2, loads), np.int64)
    order, size = generator.permutation(loads), max(round(SHARE * loads), 1)
    for event in range(EVENTS):
        duration = max(round(generator.uniform(*MINUTES) / step_minutes), 1)
        start = generator.integers(max(steps - duration, steps // 2) + 1)
        absences[:, order[event * size : (event + 1) * size]] = [[start], [start + duration]]
    return absences


@kernel()
def close_bands(
    limits: Floats,  # (ROWS, N)
    absences: NDArray[np.int64],  # (B, 2, N)
    clock: NDArray[np.int64],  # (B,)
    interval: Floats,  # (B, 2, N), kW, narrowed for the loads that are away
    guard: Floats,  # the same array if QoS is enforced; else what requests are clipped to
    enforce: bool,
) -> None:
    """Hold the loads that have opted out to their bands, in either QoS mode."""
    for b in range(len(clock)):
        for i in range(limits.shape[1]):
            low, high = limits[POWER_MIN, i], limits[POWER_MAX, i]
            away = absences[b, 0, i] <= clock[b] < absences[b, 1, i]
            if away:
                closing = clock[b] - absences[b, 0, i] + 1
                low = min(low + closing * limits[RISE, i], limits[REST, i])
                high = max(high - closing * limits[FALL, i], limits[REST, i])
                low = min(max(low, interval[b, 0, i]), interval[b, 1, i])
                high = max(min(high, interval[b, 1, i]), low)
                interval[b, 0, i], interval[b, 1, i] = low, high
            if not enforce:
                guard[b, 0, i], guard[b, 1, i] = low, high


def certain_bounds(
    limits: Floats, absences: NDArray[np.int64], steps: int
) -> tuple[Floats, Floats]:
    """Bounds, (T, N) each, that the drawn power meets under every policy.

    A load whose fallback level is its rest level can always follow its band. Any other may be held
    outside the band by an energy limit, so only its power limits are certain.
    """
    bounds = np.tile(limits[[POWER_MIN, POWER_MAX]], (steps, 1, 1))
    certain = np.tile(absences * (limits[FALLBACK] == limits[REST]), (steps, 1, 1))
    close_bands(limits, certain, np.arange(steps, dtype=np.int64), bounds, bounds, True)
    return bounds[:, 0], bounds[:, 1]
