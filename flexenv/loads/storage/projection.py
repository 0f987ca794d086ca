"""Exact projection of a store's plan onto its bands and the bounds on its level.

Give stored energy a value μ, at which slot k takes clip(wish_k + μ, band). The level after slot k,
with every bound up to there respected, is then a rising piecewise-linear function of μ. A pass
forward builds these functions and notes where each meets its bounds. Energy is worth nothing after
the last slot, and a pass backward clips that value between the notes.
"""

import numpy as np

from ..._checks import Floats
from ..._kernels import kernel


@kernel()
def nearest_plans(wishes: Floats, lengths: Floats, keep: Floats, limits: Floats) -> Floats:
    """Minimise Σ_k lengths_k (plan_k - wishes_k)² for each store, taken as lossless: (B, K, S), kW.

    Args:
        wishes: (B, K, S), kW.
        lengths: (K,), steps.
        keep: (S,): the share of a level that a step keeps.
        limits: (4, B, K, S): each slot's least and greatest power in kW, then the least and
            greatest level after it, in kW·steps, less what is left by then of the present level.
    """
    batch, slots, stores = wishes.shape
    plans, notes = np.empty_like(wishes), np.empty((2, slots))
    knots, bends = np.empty(2 * slots), np.empty(2 * slots)  # where the slope changes
    growth, effect = np.empty(slots), np.empty(slots)
    for i in range(stores):
        grown = 1.0  # levels are divided by what is kept since now, which makes them plain sums
        for k in range(slots):
            kept = max(keep[i] ** lengths[k], 1e-6)
            grown /= kept
            steps = (1 - kept) / (1 - keep[i]) if keep[i] < 1 else lengths[k]
            growth[k], effect[k] = grown, grown * steps
        for b in range(batch):
            first, last, least, most = 0, 0, 0.0, 0.0
            for k in range(slots):
                response = effect[k] / lengths[k]
                for side in range(2):
                    place, knot = last, (limits[side, b, k, i] - wishes[b, k, i]) / response
                    while place > first and knots[place - 1] > knot:
                        knots[place], bends[place] = knots[place - 1], bends[place - 1]
                        place -= 1
                    knots[place], bends[place] = knot, effect[k] * response * (1 - 2 * side)
                    last += 1
                least += effect[k] * limits[0, b, k, i]
                most += effect[k] * limits[1, b, k, i]
                floor = min(growth[k] * limits[2, b, k, i], most)
                notes[0, k], first = _cut(knots, bends, first, last, 1, floor - least)
                least = max(least, floor)
                ceiling = max(growth[k] * limits[3, b, k, i], least)
                notes[1, k], last = _cut(knots, bends, last - 1, first - 1, -1, most - ceiling)
                most, last = min(most, ceiling), last + 1
            value = 0.0
            for k in range(slots - 1, -1, -1):
                value = min(max(value, notes[0, k]), notes[1, k])
                wanted = wishes[b, k, i] + value * effect[k] / lengths[k]
                plans[b, k, i] = min(max(wanted, limits[0, b, k, i]), limits[1, b, k, i])
    return plans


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
