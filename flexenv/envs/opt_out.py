"""Loads that leave the programme for a while, unannounced.

From the step a load opts out, the band of powers it accepts closes on its rest level at its own
ramp rate, and stays shut until it is back. The band depends on time alone, so the best schedule is
still a convex problem. Where band and safe interval disagree, the safe interval wins.
"""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..loads.limits import FALL, FALLBACK, POWER_MAX, POWER_MIN, REST, RISE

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


def band(
    limits: Floats, absences: NDArray[np.int64], step: NDArray[np.int64]
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The least and greatest accepted power, and who is away: (..., N) for steps of shape (...)."""
    now = step[..., None]
    away = (absences[..., 0, :] <= now) & (now < absences[..., 1, :])
    closing = (now - absences[..., 0, :] + 1) * away
    low = np.minimum(limits[POWER_MIN] + closing * limits[RISE], limits[REST])
    high = np.maximum(limits[POWER_MAX] - closing * limits[FALL], limits[REST])
    return low, high, away


def certain_bounds(
    limits: Floats, absences: NDArray[np.int64], steps: int
) -> tuple[Floats, Floats]:
    """Bounds, (T, N) each, that the drawn power meets under every policy.

    A load whose fallback level is its rest level can always follow its band. Any other may be held
    outside the band by an energy limit, so only its power limits are certain.
    """
    low, high, _ = band(limits, absences, np.arange(steps))
    follows = limits[FALLBACK] == limits[REST]
    return np.where(follows, low, limits[POWER_MIN]), np.where(follows, high, limits[POWER_MAX])
