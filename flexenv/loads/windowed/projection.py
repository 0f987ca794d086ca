"""Exact Euclidean projection of plans onto the paper's constraint set.

Power and ramp limits form a chain, solved by dynamic programming on the piecewise-linear derivative
of the value function. The energy limit adds one multiplier, found by a bracketed Newton search
that ends on the exact linear piece.
"""

from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, finite, numbers, positive
from ..._kernels import kernel, spread
from ..fleet import Fleet
from .limits import FALL, MEAN_MAX, MEAN_MIN, POWER_MAX, POWER_MIN, RISE, limits_table

_SLOTS_A_THREAD = 12_000  # about 0.3 ms of work, several times the cost of waking a thread
_TABLES: WeakKeyDictionary[Fleet, dict[float, Floats]] = WeakKeyDictionary()  # by step length


def project(plans: ArrayLike, fleet: Fleet, *, step_minutes: float = 5.0) -> Floats:
    """Return the nearest plans that meet every load's limits.

    Power limits hold on every slot and ramp limits between neighbours. The energy limits, scaled
    by H steps over the window's length, hold on the H plan slots.

    Args:
        plans: (..., N, H + 1), kW. Slot 0 is the memory of the previous step; H plan slots follow.
        fleet: the N loads.
        step_minutes: the time between slots.

    Returns:
        New plans of the same shape, in kW.

    Raises:
        ValueError: if the fleet has devices, or `plans` has another shape or is not finite.

    Example:
        >>> from flexenv import Fleet
        >>> project([[0, 9]], Fleet(power_min=0, power_max=9, ramp_min=-1, ramp_max=1)).tolist()
        [[2.0, 7.0]]
    """
    if fleet.devices:
        raise ValueError(
            "a device's limits change with its level and the time, so a fleet alone does not give "
            "them; project plans for windowed loads only"
        )
    result = numbers("plans", plans)
    if result.ndim < 2 or result.shape[-2] != len(fleet) or result.shape[-1] < 1:
        raise ValueError(
            f"plans must have shape (..., {len(fleet)}, H + 1) for this fleet, not {result.shape}"
        )
    finite("plans", result)
    step, tables = positive("step_minutes", step_minutes), _TABLES.setdefault(fleet, {})
    if step not in tables:
        tables[step] = limits_table(fleet, step)
    project_in_place(result, tables[step])
    return result


def project_in_place(plans: Floats, limits: Floats) -> None:
    """`project` without checks or a copy, for C-ordered plans and a `limits_table`."""
    rows = plans.reshape(-1, plans.shape[-1])
    spread(
        lambda start, stop: _project_rows(rows[start:stop], limits, start),
        len(rows),
        _SLOTS_A_THREAD // rows.shape[1],
    )


@kernel()
def _project_rows(plans: Floats, limits: Floats, first: int) -> None:
    slots, loads = plans.shape[1], limits.shape[1]
    horizon = slots - 1
    plan, best = np.empty(slots), np.empty(slots)
    left, right = np.empty((2 * slots, 3)), np.empty((2 * slots, 3))
    i = first % loads
    for row in range(plans.shape[0]):
        low, high = limits[POWER_MIN, i], limits[POWER_MAX, i]
        fall, rise = limits[FALL, i], limits[RISE, i]
        least, most = horizon * limits[MEAN_MIN, i], horizon * limits[MEAN_MAX, i]
        if horizon == 0:
            least = most = 0.0
        largest, total = abs(plans[row, 0]), 0.0
        for k in range(1, slots):
            largest = max(largest, abs(plans[row, k]))
            total += min(max(plans[row, k], low), high)
        scale = largest + max(abs(low), abs(high))
        # The push is minus the energy multiplier. The first guess is exact if only energy binds,
        # and the bracket's ends hold every plan slot at a power limit.
        push = (min(max(total, least), most) - total) / max(horizon, 1)
        push_low, push_high = -2 * scale, 2 * scale
        for attempt in range(200):
            _chain_forward(plans, row, push, low, high, fall, rise, left, right, best)
            total, slope = _chain_backward(best, low, high, fall, rise, plan)
            goal = most if push < 0 else least if push > 0 else min(max(total, least), most)
            if abs(total - goal) <= 2e-15 * horizon * scale:
                break
            if total > goal:
                push_high = push
            else:
                push_low = push
            # Where two limits meet, the slope can belong to the neighbouring piece and Newton
            # would crawl, so late attempts take turns with bisection.
            newton = slope > 0 and (attempt < 6 or attempt % 2 == 1)
            better = push + (goal - total) / slope if newton else np.nan
            if push_low < 0 < push_high and not better * push > 0:
                push = 0.0  # the energy limit may not bind after all
            elif push_low < better < push_high:
                push = better
            else:
                push = (push_low + push_high) / 2
                if not push_low < push < push_high:
                    break
        for k in range(slots):
            plans[row, k] = plan[k]
        i = i + 1 if i + 1 < loads else 0


@kernel()
def look_ahead(wishes: Floats, limits: Floats) -> Floats:
    """Each slot's best power, given the wishes for it and every later slot: (B, H, N), kW.

    Clipping these in turn to the ramp limits, from any past power, gives the plan nearest to the
    wishes under the power and ramp limits. It is the same chain, run backwards in time.
    """
    batch, slots, loads = wishes.shape
    aims = np.empty_like(wishes)
    backwards, best = np.empty((1, slots)), np.empty(slots)
    left, right = np.empty((2 * slots, 3)), np.empty((2 * slots, 3))
    for b in range(batch):
        for i in range(loads):
            for k in range(slots):
                backwards[0, slots - 1 - k] = wishes[b, k, i]
            low, high = limits[POWER_MIN, i], limits[POWER_MAX, i]
            fall, rise = limits[RISE, i], limits[FALL, i]
            _chain_forward(backwards, 0, 0.0, low, high, fall, rise, left, right, best)
            for k in range(slots):
                aims[b, k, i] = best[slots - 1 - k]
    return aims


@kernel(inline=True)
def _chain_forward(
    plans: Floats,
    row: int,
    push: float,
    low: float,
    high: float,
    fall: float,
    rise: float,
    left: Floats,
    right: Floats,
    best: Floats,
) -> None:
    """Write in `best[k]` the best power of slot k, were the later slots absent.

    The derivative of the cost so far is `slope * (x - at) + value` between the top knots of two
    stacks. A knot is (position, change of slope, jump), crossed rightwards. Each slot moves all
    left knots by -fall and all right knots by +rise, so positions are stored less that drift.
    """
    lefts = rights = 0
    at = low
    for k in range(plans.shape[1]):
        left_drift, right_drift = -k * fall, k * rise
        slope, value = 1.0, at - plans[row, k] - (push if k else 0.0)
        bend = jump = 0.0  # of the knot that the minimiser lands on, if it does
        if value < 0:
            while rights > 0:
                knot = right[rights - 1, 0] + right_drift
                reached = value + slope * (knot - at)
                if reached >= 0 or knot >= high:
                    break
                rights -= 1
                at, value = knot, reached
                if value + right[rights, 2] >= 0:
                    bend, jump = right[rights, 1], right[rights, 2]
                    break
                left[lefts, 0] = knot - left_drift
                left[lefts, 1], left[lefts, 2] = right[rights, 1], right[rights, 2]
                lefts += 1
                slope, value = slope + right[rights, 1], value + right[rights, 2]
        else:
            while lefts > 0:
                knot = left[lefts - 1, 0] + left_drift
                reached = value + slope * (knot - at)
                if reached <= 0 or knot <= low:
                    break
                lefts -= 1
                at, slope, value = knot, slope - left[lefts, 1], reached - left[lefts, 2]
                if value <= 0:
                    bend, jump = left[lefts, 1], left[lefts, 2]
                    break
                right[rights, 0] = knot - right_drift
                right[rights, 1], right[rights, 2] = left[lefts, 1], left[lefts, 2]
                rights += 1
        if jump == 0:
            root = at - value / slope
            at = min(max(root, low), high)
            value = slope * (at - root)
        best[k] = at = min(max(at, low), high)
        left[lefts, 0], left[lefts, 1], left[lefts, 2] = at - left_drift, -slope, -value
        right[rights, 0], right[rights, 1] = at - right_drift, slope + bend
        right[rights, 2] = value + jump
        lefts = lefts + 1 if at > low else 0  # nothing beyond a power limit is ever reached
        rights = rights + 1 if at < high else 0


@kernel(inline=True)
def _chain_backward(
    best: Floats, low: float, high: float, fall: float, rise: float, plan: Floats
) -> tuple[float, float]:
    """Write the plan; return the sum of its plan slots and that sum's derivative in the push.

    Slots joined by active ramp limits move as one block, unless a power limit pins the block.
    """
    power = best[-1]
    total = slope = size = 0.0
    free = 1.0
    for k in range(len(best) - 1, 0, -1):
        plan[k] = power
        total += power
        size += 1
        free *= (low < power) & (power < high)
        power = min(max(best[k - 1], power - rise), power + fall)
        ends = 1.0 * (power == best[k - 1])  # arithmetic, as a branch here is hard to predict
        slope += ends * size * free
        size, free = size * (1 - ends), max(free, ends)
    plan[0] = power
    slope += free * ((low < power) & (power < high)) * size * size / (size + 1)
    return total, slope
