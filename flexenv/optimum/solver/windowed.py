"""The linear algebra of a block of windowed loads, whose Newton matrix is banded.

The sides are the low and high ends of the power, its change and its mean over the window, in which
step t - k has the share `shares[t, k]`.
"""

from ..._checks import Floats
from .fields import DURATION, MOVE, PRICE, PULL, ROW, SIDE, STIFFNESS, VALUE, VARIABLE
from .lanes import Block, Lanes, everywhere, helper, total

SIDES, VARIABLES = 6, 1
POWER = SIDES * SIDE
FACTOR = POWER + VARIABLE  # of L D Lᵀ: 1 / D[t], then L[t + k, t] for each band k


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
def pull(
    loads: Block, curvature: Lanes, exposure: Lanes, ledger: Floats, shares: Floats, scratch: Block
) -> Lanes:
    """Set the pull of cost, price and the sides' forces. Returns twice the effort."""
    steps, bands = shares.shape
    effort = after = everywhere(0.0)
    for t in range(steps - 1, -1, -1):
        power = loads[t, POWER + VALUE]
        slope = ledger[DURATION, t] * curvature * power
        effort += slope * power
        ramp = scratch[t, ROW + 3] - scratch[t, ROW + 2]
        slope += (
            ledger[PRICE, t] * exposure + (scratch[t, ROW + 1] - scratch[t, ROW]) + (ramp - after)
        )
        scratch[t, ROW + 5] -= scratch[t, ROW + 4]
        for k in range(min(bands, steps - t)):
            slope += shares[t + k, k] * scratch[t + k, ROW + 5]
        loads[t, POWER + PULL] = -slope
        after = ramp
    return effort


@helper
def factor(loads: Block, curvature: Lanes, ledger: Floats, shares: Floats, scratch: Block) -> None:
    """Factorise the cost's Hessian plus Gᵀ stiffness G."""
    steps, bands = shares.shape
    for t in range(steps):
        ramp = scratch[t, STIFFNESS + 2] + scratch[t, STIFFNESS + 3]
        mean = scratch[t, STIFFNESS + 4] + scratch[t, STIFFNESS + 5]
        own = scratch[t, STIFFNESS] + scratch[t, STIFFNESS + 1]
        scratch[t, STIFFNESS] = own + ledger[DURATION, t] * curvature
        loads[t, FACTOR] = scratch[t, STIFFNESS] + ramp
        for k in range(1, bands):
            loads[t, FACTOR + k] = 0.0
        if t:
            loads[t - 1, FACTOR] += ramp
            loads[t - 1, FACTOR + 1] -= ramp
        for age in range(min(bands, t + 1)):
            share = shares[t, age] * mean
            for k in range(age + 1):
                loads[t - age, FACTOR + k] += shares[t, age - k] * share
    for t in range(steps):
        # No pivot is below the step's own stiffness, unless by rounding.
        inverse = 1.0 / max(loads[t, FACTOR], scratch[t, STIFFNESS])
        loads[t, FACTOR], reach = inverse, min(bands, steps - t)
        for k in range(1, reach):
            ratio = loads[t, FACTOR + k] * inverse
            for j in range(reach - k):
                loads[t + k, FACTOR + j] -= ratio * loads[t, FACTOR + k + j]
            loads[t, FACTOR + k] = ratio


@helper
def solve(loads: Block, exposure: Lanes, rise: Floats, shares: Floats) -> None:
    """Set the moves that answer the pull and a rise in the prices."""
    steps, bands = shares.shape
    for t in range(steps):
        move = loads[t, POWER + PULL] - rise[t] * exposure
        for k in range(min(bands - 1, t), 0, -1):
            move -= loads[t - k, FACTOR + k] * loads[t - k, POWER + MOVE]
        loads[t, POWER + MOVE] = move
    for t in range(steps - 1, -1, -1):
        move = loads[t, POWER + MOVE] * loads[t, FACTOR]
        for k in range(min(bands, steps - t) - 1, 0, -1):
            move -= loads[t, FACTOR + k] * loads[t + k, POWER + MOVE]
        loads[t, POWER + MOVE] = move


@helper
def add_response(loads: Block, gain: Lanes, shares: Floats, recent: Block, summed: Floats) -> None:
    """Add `gain` times the matrix's inverse to the upper triangle of `summed`.

    Takahashi's recurrence gives each row of an inverse from the few rows below it. `recent[j, r]`
    holds column j of those rows, in a ring; its last step holds their factors. Entries fade away
    from the diagonal, and a row ends where they have vanished in every lane.
    """
    steps, ring = shares.shape[0], shares.shape[1] - 1
    for t in range(steps):
        for slot in range(ring):
            recent[t, slot] = 0.0
    end = steps
    for t in range(steps - 1, -1, -1):
        own = t % ring
        for k in range(1, ring + 1):
            recent[steps, own + k - (ring if own + k >= ring else 0)] = -loads[t, FACTOR + k]
        diagonal, slot = gain * loads[t, FACTOR], own
        for j in range(t + 1, end):
            entry = recent[steps, 0] * recent[j, 0]
            for other in range(1, ring):
                entry += recent[steps, other] * recent[j, other]
            recent[j, own] = entry + 1e-100 - 1e-100  # rounds to zero before it turns subnormal
            summed[t, j] += total(entry)
        for k in range(1, min(ring + 1, steps - t)):
            slot = slot + 1 if slot + 1 < ring else 0
            diagonal += recent[steps, slot] * recent[t + k, own]
            recent[t, slot] = recent[t + k, own]
        recent[t, own] = diagonal
        summed[t, t] += total(diagonal)
        while end > t + ring + 1:
            size = abs(recent[end - 1, 0])
            for other in range(1, ring):
                size += abs(recent[end - 1, other])
            if total(size) > 1e-12:
                break
            end -= 1
