"""Windowed loads' limits over a plan, as linear inequalities on power, change and window mean.

A plan has T blocks, of `durations` steps each, over which power is constant. With blocks of one
step the limits are exact. A longer block may change by as much as a ramp covers between the two
blocks' middles, and answers for the window that ends with it.
"""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from .limits import FALL, MEAN_MAX, MEAN_MIN, POWER_MAX, POWER_MIN, RISE


def window_shares(durations: NDArray[np.intp], window: int) -> Floats:
    """(T, bands): the share of block t - k in the window that ends with block t; bands >= 2."""
    edges = np.concatenate([[0], np.cumsum(durations)])
    ages = np.arange(max(min(window, len(durations)), 2) + 1)
    starts = edges[np.maximum(np.arange(1, len(edges))[:, None] - ages, 0)]
    shares: Floats = np.diff(np.minimum(edges[1:, None] - starts, window)) / window
    return shares


def constraint_values(shares: Floats, power: Floats) -> Floats:
    """(3, T, N), kW: a (T, N) plan's own part in each power, change and window mean."""
    values = np.stack([power, power, shares[:, :1] * power])
    values[1, 1:] -= power[:-1]
    for age in range(1, shares.shape[1]):
        values[2, age:] += shares[age:, age, None] * power[:-age]
    return values


def constraint_bounds(
    limits: Floats, window: int, history: Floats, durations: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    """Finite bounds on those values, (3, T, N) each in kW, after a newest-first history."""
    span = limits[POWER_MAX] - limits[POWER_MIN]
    low, high = bounds = np.empty((2, 3, len(durations), len(span)))
    apart = (durations + np.concatenate([[1], durations[:-1]]))[:, None] / 2
    low[0], high[0] = limits[POWER_MIN], limits[POWER_MAX]
    low[1], high[1] = apart * -limits[FALL], apart * limits[RISE]
    low[2] = np.maximum(limits[MEAN_MIN], limits[POWER_MIN] - span)
    high[2] = np.minimum(limits[MEAN_MAX], limits[POWER_MAX] + span)
    bounds[:, 1, 0] += history[0]
    past = window - np.cumsum(durations)
    past = past[past > 0]
    bounds[:, 2, : len(past)] -= np.cumsum(history, axis=0)[past - 1] / window
    return low, high
