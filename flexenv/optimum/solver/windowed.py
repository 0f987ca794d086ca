"""The linear algebra of a block of windowed loads, whose Newton matrix is banded.

The sides are the low and high ends of the power, its change and its mean over the window, in which
step t - k has the share `shares[t, k]`. The `factors` are those of L D Lᵀ: at step t, first
1 / D[t] and then L[t + k, t] for each band k.
"""

from ..._checks import Floats
from .fields import MOVE, RHS, ROW, SIDE, STIFFNESS, VALUE, VARIABLE
from .lanes import Block, Lanes, everywhere, helper, total, unsigned

SIDES, VARIABLES = 6, 1
POWER = SIDES * SIDE
FIELDS = POWER + VARIABLE


@helper
def rows(loads: Block, part: int, shares: Floats, scratch: Block) -> None:
    """G times the variables' values or moves."""
    steps, bands = shares.shape
    before = everywhere(0.0)
    for t in range(steps):
        power = loads[t, POWER + part]
        mean = shares[t, 0] * power
        for k in range(1, min(bands, t + 1)):
            mean += shares[t, k] * loads[t - k, POWER + part]
        scratch[t, ROW], scratch[t, ROW + 1] = -power, power
        scratch[t, ROW + 2], scratch[t, ROW + 3] = before - power, power - before
        scratch[t, ROW + 4], scratch[t, ROW + 5] = -mean, mean
        before = power


@helper
def right_side(
    loads: Block,
    curvature: Lanes,
    exposure: Lanes,
    durations: Floats,
    prices: Floats,
    shares: Floats,
    scratch: Block,
) -> Lanes:
    """Set the right-hand side from cost, price and the sides' forces. Returns twice the effort."""
    steps, bands = shares.shape
    effort = after = everywhere(0.0)
    for t in range(steps - 1, -1, -1):
        power = loads[t, POWER + VALUE]
        slope = durations[t] * curvature * power
        effort += slope * power
        ramp = scratch[t, ROW + 3] - scratch[t, ROW + 2]
        slope += prices[t] * exposure + (scratch[t, ROW + 1] - scratch[t, ROW]) + (ramp - after)
        scratch[t, ROW + 5] -= scratch[t, ROW + 4]
        for k in range(min(bands, steps - t)):
            slope += shares[t + k, k] * scratch[t + k, ROW + 5]
        loads[t, POWER + RHS] = -slope
        after = ramp
    return effort


@helper
def factor(
    factors: Block, curvature: Lanes, durations: Floats, shares: Floats, scratch: Block
) -> None:
    """Factorise the cost's Hessian plus Gᵀ stiffness G."""
    steps, bands = shares.shape
    for t in range(steps):
        ramp = scratch[t, STIFFNESS + 2] + scratch[t, STIFFNESS + 3]
        mean = scratch[t, STIFFNESS + 4] + scratch[t, STIFFNESS + 5]
        own = scratch[t, STIFFNESS] + scratch[t, STIFFNESS + 1]
        scratch[t, STIFFNESS] = own + durations[t] * curvature
        factors[t, 0] = scratch[t, STIFFNESS] + ramp
        for k in range(1, bands):
            factors[t, k] = 0.0
        if t:
            factors[t - 1, 0] += ramp
            factors[t - 1, 1] -= ramp
        for age in range(min(bands, t + 1)):
            share = shares[t, age] * mean
            for k in range(age + 1):
                factors[t - age, k] += shares[t, age - k] * share
    for t in range(steps):
        # No pivot is below the step's own stiffness, unless by rounding.
        inverse = 1.0 / max(factors[t, 0], scratch[t, STIFFNESS])
        factors[t, 0], reach = inverse, min(bands, steps - t)
        for k in range(1, reach):
            ratio = factors[t, k] * inverse
            for j in range(reach - k):
                factors[t + k, j] -= ratio * factors[t, k + j]
            factors[t, k] = ratio


@helper
def _substitute(factors: Block, steps: int, bands: int, values: Block, field: int) -> None:
    """Multiply that field of `values` by the matrix's inverse."""
    for t in range(steps):
        move = values[t, field]
        for k in range(min(bands - 1, t), 0, -1):
            move -= factors[t - k, k] * values[t - k, field]
        values[t, field] = move
    for t in range(steps - 1, -1, -1):
        move = values[t, field] * factors[t, 0]
        for k in range(min(bands, steps - t) - 1, 0, -1):
            move -= factors[t, k] * values[t + k, field]
        values[t, field] = move


@helper
def solve(loads: Block, factors: Block, bands: int, exposure: Lanes, change: Floats) -> None:
    """Set the moves that answer the right-hand side and a change in the prices."""
    for t in range(len(change)):
        loads[t, POWER + MOVE] = loads[t, POWER + RHS] - change[t] * exposure
    _substitute(factors, len(change), bands, loads, POWER + MOVE)


@helper
def apply_response(factors: Block, bands: int, gain: Lanes, prices: Floats, summed: Block) -> None:
    """Add `gain` times the inverse times the prices to field 0 of `summed`. Field 1 is scratch."""
    for t in range(len(prices)):
        summed[t, 1] = gain * prices[t] + 1e-100  # never subnormal
    _substitute(factors, len(prices), bands, summed, 1)
    for t in range(len(prices)):
        summed[t, 0] += summed[t, 1]


@helper
def add_response(factors: Block, bands: int, gain: Lanes, recent: Block, band: Floats) -> None:
    """Add `gain` times entry (t, t + k) of the inverse to `band[t, k]`; width >= bands.

    Takahashi's recurrence gives each row of an inverse from the few rows below it. `recent[j, r]`
    holds column j of those rows, in a ring; its last step holds their factors. Entries fade away
    from the diagonal, and a row ends where they have vanished in every lane.
    """
    (steps, width), ring = band.shape, bands - 1
    for t in range(steps):
        for slot in range(ring):
            recent[t, slot] = 0.0
    end = steps
    for t in range(steps - 1, -1, -1):
        own, end = t % ring, min(end, t + width)
        for k in range(1, ring + 1):
            recent[steps, own + k - (ring if own + k >= ring else 0)] = -factors[t, k]
        diagonal, slot = gain * factors[t, 0], own
        for j in range(t + 1, end):
            entry = recent[steps, 0] * recent[j, 0]
            for other in range(1, ring):
                entry += recent[steps, other] * recent[j, other]
            recent[j, own] = entry + 1e-100 - 1e-100  # rounds to zero before it turns subnormal
            band[t, unsigned(j - t)] += total(entry)
        for k in range(1, min(ring + 1, steps - t)):
            slot = slot + 1 if slot + 1 < ring else 0
            diagonal += recent[steps, slot] * recent[t + k, own]
            recent[t, slot] = recent[t + k, own]
        recent[t, own] = diagonal
        band[t, 0] += total(diagonal)
        while end > t + ring + 1:
            size = abs(recent[end - 1, 0])
            for other in range(1, ring):
                size += abs(recent[end - 1, other])
            if total(size) > 1e-12:
                break
            end -= 1
