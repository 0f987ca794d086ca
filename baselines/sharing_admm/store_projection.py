"""Exact projection of a store's plan onto its bands and the bounds on its level.

Give stored energy a value μ, at which slot k takes clip(wish_k + μ, band). The level after slot k,
with every bound up to there respected, is then a rising piecewise-linear function of μ. A pass
forward builds these functions and notes where each meets its bounds. Energy is worth nothing after
the last slot, and a pass backward clips that value between the notes.
"""

import numpy as np

from flexenv._checks import Floats
from flexenv._kernels import kernel


def discounts(lengths: Floats, keep: Floats, gain: Floats) -> Floats:
    """Divide levels by the share that is kept from now on, which makes them plain sums.

    Args:
        lengths: (K,): each slot's steps.
        keep, gain: (S,): of the level's equation over one step.

    Returns:
        (3, K, S): the factor on the level after each slot, what 1 kW in that slot adds to the sum,
        and the same for each of the slot's steps.
    """
    steps, leaky = lengths[:, None], keep < 1
    kept = np.maximum(keep**steps, 1e-6)
    growth = np.minimum(np.cumprod(1 / kept, axis=0), 1e100)
    effect = growth * gain * np.where(leaky, (1 - kept) / np.where(leaky, 1 - keep, 1), steps)
    return np.stack([growth, effect, effect / steps])


@kernel(no_nan=True)
def nearest_plans(
    wishes: Floats, level: Floats, factors: Floats, limits: Floats, plans: Floats, pushes: Floats
) -> None:
    """Minimise Σ_k lengths_k (plan_k - wishes_k)² for each store, which is taken as lossless.

    Args:
        wishes: (K, S), kW.
        level: (S,), kWh, before the first slot.
        factors: from `discounts`.
        limits: (4, K, S): each slot's least and greatest power in kW, then the least and greatest
            level after it in kWh.
        plans: (K, S), kW, the result.
        pushes: (S,), kW, a result: how far the bounds after later slots move the first one's wish.
    """
    slots, stores = wishes.shape
    growth, effect, response = factors[0], factors[1], factors[2]
    low, high, floors, ceilings = limits[0], limits[1], limits[2], limits[3]
    reached, beyond = level.copy(), np.zeros(stores)
    for k in range(slots):  # most stores need only their bands, which is quick to try
        for i in range(stores):
            plans[k, i] = min(max(wishes[k, i], low[k, i]), high[k, i])
        for i in range(stores):
            reached[i] += effect[k, i] * plans[k, i]
            excess = reached[i] - growth[k, i] * ceilings[k, i]
            beyond[i] = max(beyond[i], excess, growth[k, i] * floors[k, i] - reached[i])
    knots, bends = np.empty(2 * slots), np.empty(2 * slots)  # where the slope changes
    notes = np.empty((2, slots))
    for i in range(stores):
        pushes[i] = 0.0
        if beyond[i] <= 0:
            continue
        first, last, least, most = 0, 0, level[i], level[i]
        for k in range(slots):
            for side in range(2 * (high[k, i] > low[k, i])):
                place, knot = last, (limits[side, k, i] - wishes[k, i]) / response[k, i]
                while place > first and knots[place - 1] > knot:
                    knots[place], bends[place] = knots[place - 1], bends[place - 1]
                    place -= 1
                knots[place], bends[place] = knot, effect[k, i] * response[k, i] * (1 - 2 * side)
                last += 1
            least += effect[k, i] * low[k, i]
            most += effect[k, i] * high[k, i]
            floor = min(growth[k, i] * floors[k, i], most)
            notes[0, k], first = _cut(knots, bends, first, last, 1, floor - least)
            least = max(least, floor)
            ceiling = max(growth[k, i] * ceilings[k, i], least)
            notes[1, k], last = _cut(knots, bends, last - 1, first - 1, -1, most - ceiling)
            most, last = min(most, ceiling), last + 1
        value = 0.0
        for k in range(slots - 1, -1, -1):
            pushes[i] = value * response[k, i]
            value = min(max(value, notes[0, k]), notes[1, k])
            plans[k, i] = min(max(wishes[k, i] + value * response[k, i], low[k, i]), high[k, i])


@kernel(inline=True)
def _cut(
    knots: Floats, bends: Floats, end: int, beyond: int, inward: int, depth: float
) -> tuple[float, int]:
    """Flatten the function by `depth` at one end; return where that stops, and the new end."""
    if depth <= 0 or end == beyond:
        return -inward * np.inf, end
    slope = bends[end]
    while end + inward != beyond:
        rise = slope * (knots[end + inward] - knots[end])
        if rise >= depth:
            knots[end] += depth / slope
            break
        depth, end = depth - rise, end + inward
        slope += bends[end]
    bends[end] = slope
    return knots[end], end
