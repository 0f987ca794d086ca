"""The kernels of one step, for a batch of B fleets of N loads, the last W of them windowed."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._kernels import kernel
from ..loads.windowed.limits import (
    FALL,
    MEAN_MAX,
    MEAN_MIN,
    POWER_MAX,
    POWER_MIN,
    RISE,
    TO_UNIT,
    TOLERANCE,
    WEIGHT,
)

MEASURES = ("cost", "reference", "error", "ramp_excess", "energy_excess")
COUNTS = ("clipped", "ramp_breaches", "energy_breaches")


@kernel(reorder_sums=True)
def advance(
    limits: Floats,  # (ROWS, W)
    window: int,
    step_minutes: float,
    reference: Floats,  # (B, T), kW
    guard: Floats,  # (B, 2, W), kW: what each request is clipped to
    clock: NDArray[np.int64],  # (B,), moved on
    history: Floats,  # (B, depth, W), kW, moved on
    totals: Floats,  # (B, T), kW, gains this step's total
    costs: Floats,  # (B, T), gains this step's cost
    requested: Floats,  # (B, N): actions on entry, kW on return
    power: Floats,  # (B, N), kW, written
    stores: Floats,  # (B, 5): the sums that `draw_stores` wrote, or zeros
    measures: Floats,  # (B, MEASURES), written
    counts: NDArray[np.int64],  # (B, COUNTS), written
) -> None:
    """Draw power, judge what was drawn against the limits themselves, and settle the step."""
    loads = limits.shape[1]
    first = power.shape[1] - loads
    summed = np.empty(loads)
    for b in range(len(clock)):
        wanted, granted = requested[b, first:], power[b, first:]
        for i in range(loads):
            low, high = limits[POWER_MIN, i], limits[POWER_MAX, i]
            unit = min(max(wanted[i], -1.0), 1.0)
            wanted[i] = min(max((low + high + unit * (high - low)) / 2, low), high)
        for i in range(loads):
            granted[i] = summed[i] = min(max(wanted[i], guard[b, 0, i]), guard[b, 1, i])
        for age in range(window - 1):
            for i in range(loads):
                summed[i] += history[b, age, i]

        total = effort = ramp_excess = mean_excess = 0.0
        clipped = ramp_breaches = energy_breaches = 0
        share = 1 / window
        for i in range(loads):
            drawn, tolerance = granted[i], limits[TOLERANCE, i]
            total += drawn
            effort += limits[WEIGHT, i] * drawn * drawn
            clipped += abs(drawn - wanted[i]) > tolerance
            change, mean = drawn - history[b, 0, i], summed[i] * share
            over = max(change - limits[RISE, i], -change - limits[FALL, i])
            ramp_breaches += over > tolerance
            ramp_excess += over if over > tolerance else 0.0
            over = max(mean - limits[MEAN_MAX, i], limits[MEAN_MIN, i] - mean)
            energy_breaches += over > tolerance
            mean_excess += over if over > tolerance else 0.0

        for age in range(history.shape[1] - 1, 0, -1):
            newer, older = history[b, age - 1], history[b, age]
            for i in range(loads):
                older[i] = newer[i]
        for i in range(loads):
            history[b, 0, i] = granted[i]

        step = min(clock[b], reference.shape[1] - 1)  # a finished episode idles until its restart
        total, effort = total + stores[b, 0], effort + stores[b, 1]
        error = total - reference[b, step]
        totals[b, step] = total
        clock[b] = step + 1
        measures[b, 0] = costs[b, step] = (effort + error * error) / 2
        measures[b, 1], measures[b, 2] = reference[b, step], error
        measures[b, 3] = ramp_excess / step_minutes
        measures[b, 4] = mean_excess * window * step_minutes / 60 + stores[b, 2]
        counts[b, 0], counts[b, 1] = clipped + int(stores[b, 3]), ramp_breaches
        counts[b, 2] = energy_breaches + int(stores[b, 4])


@kernel()
def encode(
    limits: Floats,  # (ROWS, W)
    capacity: float,
    rest_total: float,
    step_minutes: float,
    causal: bool,
    persistence: Floats,  # (horizon,): the share of s(t) that a causal forecast keeps
    reference: Floats,  # (B, T), kW
    start_minute: Floats,  # (B,)
    clock: NDArray[np.int64],  # (B,)
    history: Floats,  # (B, depth, W), kW
    interval: Floats,  # (B, 2, W), kW
    observation: NDArray[np.float32],  # (B, size), written
) -> None:
    """Write what comes before the stores' part of each observation."""
    loads, depth = limits.shape[1], history.shape[1]
    horizon, last = len(persistence), reference.shape[1] - 1
    for b in range(len(clock)):
        now = min(clock[b], last)
        for k in range(horizon):
            lead = min(k, last - now)
            value = reference[b, now] * persistence[lead] if causal else reference[b, now + lead]
            observation[b, k] = value / capacity
        previous = reference[b, clock[b] - 1] if clock[b] else rest_total
        observation[b, horizon] = previous / capacity
        angle = (start_minute[b] + clock[b] * step_minutes) % 60 * (np.pi / 30)
        observation[b, horizon + 1], observation[b, horizon + 2] = np.sin(angle), np.cos(angle)
        for row in range(depth + 2):
            source = history[b, row] if row < depth else interval[b, row - depth]
            target = observation[b, horizon + 3 + row * loads :]
            for i in range(loads):
                middle = (limits[POWER_MIN, i] + limits[POWER_MAX, i]) / 2
                target[i] = min(max((source[i] - middle) * limits[TO_UNIT, i], -1.0), 1.0)
