"""A fleet's true limits over T steps, as linear inequalities: low <= rows @ power <= high."""

import numpy as np
from scipy import sparse

from .._checks import Floats
from .limits import FALL, MEAN_MAX, MEAN_MIN, POWER_MAX, POWER_MIN, RISE


def constraint_rows(steps: int, window: int) -> sparse.csr_array:
    """(3 T, T), the same for every load: each step's power, change and mean over its window."""
    power = sparse.eye_array(steps)
    change = power - sparse.eye_array(steps, k=-1)
    mean = sum(sparse.eye_array(steps, k=-age) for age in range(min(window, steps))) / window
    return sparse.vstack([power, change, mean], format="csr")


def constraint_bounds(
    limits: Floats, window: int, history: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Finite bounds on those rows, (3 T, N) each in kW, after a newest-first history."""
    span = limits[POWER_MAX] - limits[POWER_MIN]
    mean_min = np.maximum(limits[MEAN_MIN], limits[POWER_MIN] - span)
    mean_max = np.minimum(limits[MEAN_MAX], limits[POWER_MAX] + span)
    low = np.repeat([limits[POWER_MIN], -limits[FALL], mean_min], steps, axis=0)
    high = np.repeat([limits[POWER_MAX], limits[RISE], mean_max], steps, axis=0)
    spent = np.cumsum(history[: window - 1], axis=0)[::-1][:steps] / window
    for bound in (low, high):
        bound[steps] += history[0]
        bound[2 * steps : 2 * steps + len(spent)] -= spent
    return low, high
