"""The linear algebra of a block of windowed loads, whose Newton matrix is banded.

The sides are the low and high ends of the power, its change and its mean over the window, in which
step t - k has the share `shares[t, k]`. Only a window's oldest step can lie partly outside it, so
every other has its full share, `shares[t - k, 0]`.

The `factors` are those of L D Lᵀ: at step t, first 1 / D[t], then L[t + k, t] for each band k, and
then `PADDING` zeros. Entries beyond the last step are zero too.
"""

from ..._checks import Floats
from .fields import MOVE, RHS, ROW, SIDE, STIFFNESS, VALUE, VARIABLE
from .lanes import Block, Lanes, everywhere, helper, total, unsigned

SIDES, VARIABLES = 6, 1
POWER = SIDES * SIDE
FIELDS = POWER + VARIABLE
PADDING = 3  # bands are read in fours


@helper
def _is_oldest(shares: Floats, t: int, k: int) -> bool:
    """Whether the window that ends with step t reaches no further back than step t - k."""
    return bool(k + 1 >= shares.shape[1] or shares[t, k + 1] == 0)


@helper
def rows(loads: Block, part: int, shares: Floats, scratch: Block) -> None:
    """G times the variables' values or moves."""
    before = whole = everywhere(0.0)
    oldest = -1
    for t in range(len(shares)):
        power = loads[t, POWER + part]
        whole += shares[t, 0] * power
        while oldest < 0 or t - oldest >= shares.shape[1] or shares[t, t - oldest] == 0:
            oldest += 1
            whole -= shares[oldest, 0] * loads[oldest, POWER + part]
        mean = whole + shares[t, t - oldest] * loads[oldest, POWER + part]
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
    effort = after = whole = everywhere(0.0)
    newest = len(shares) - 1  # of the windows that hold step t
    for t in range(len(shares) - 1, -1, -1):
        power = loads[t, POWER + VALUE]
        slope = durations[t] * curvature * power
        effort += slope * power
        ramp = scratch[t, ROW + 3] - scratch[t, ROW + 2]
        slope += prices[t] * exposure + (scratch[t, ROW + 1] - scratch[t, ROW]) + (ramp - after)
        scratch[t, ROW + 5] -= scratch[t, ROW + 4]
        whole += scratch[t, ROW + 5]
        while newest >= t and _is_oldest(shares, newest, newest - t):
            whole -= scratch[newest, ROW + 5]
            slope += shares[newest, newest - t] * scratch[newest, ROW + 5]
            newest -= 1
        loads[t, POWER + RHS] = -slope - shares[t, 0] * whole
        after = ramp
    return effort


@helper
def factor(
    factors: Block, curvature: Lanes, durations: Floats, shares: Floats, scratch: Block
) -> None:
    """Factorise the cost's Hessian plus Gᵀ stiffness G."""
    steps, bands = shares.shape
    after = everywhere(0.0)
    for t in range(steps - 1, -1, -1):
        ramp = scratch[t, STIFFNESS + 2] + scratch[t, STIFFNESS + 3]
        scratch[t, STIFFNESS] += scratch[t, STIFFNESS + 1] + durations[t] * curvature
        scratch[t, STIFFNESS + 4] += scratch[t, STIFFNESS + 5]
        across = diagonal = everywhere(0.0)
        for k in range(min(bands, steps - t) - 1, -1, -1):
            force = shares[t + k, k] * scratch[t + k, STIFFNESS + 4]
            across, diagonal = across + force, diagonal + shares[t + k, k] * force
            factors[t, k] = shares[t + k, 0] * across
        factors[t, 0] = scratch[t, STIFFNESS] + ramp + after + diagonal
        factors[t, 1] -= after
        after = ramp
    for first in range(0, steps, 4):
        _eliminate(factors, first, steps, bands, scratch)


@helper
def _eliminate(factors: Block, first: int, steps: int, bands: int, scratch: Block) -> None:
    """Take four pivots together, so that the rows below are read and written only once."""
    last = min(first + 4, steps)
    for t in range(first, last):
        # No pivot is below the step's own stiffness, unless by rounding.
        factors[t, 0] = 1.0 / max(factors[t, 0], scratch[t, STIFFNESS])
        for k in range(1, min(bands, last - t)):
            ratio = factors[t, k] * factors[t, 0]
            for j in range(bands - k):
                factors[t + k, j] -= ratio * factors[t, k + j]
    for k in range(4, min(bands + 3, steps - first)):
        a = factors[first, k] * factors[first, 0]
        b = factors[first + 1, k - 1] * factors[first + 1, 0]
        c = factors[first + 2, k - 2] * factors[first + 2, 0]
        d = factors[first + 3, k - 3] * factors[first + 3, 0]
        for j in range(k, min(bands + 3, steps - first)):
            entry = factors[first + k, j - k] - a * factors[first, j]
            entry = entry - b * factors[first + 1, j - 1] - c * factors[first + 2, j - 2]
            factors[first + k, j - k] = entry - d * factors[first + 3, j - 3]
    for t in range(first, last):
        for k in range(1, bands):
            factors[t, k] *= factors[t, 0]


@helper
def _substitute(factors: Block, steps: int, bands: int, values: Block, field: int) -> None:
    """Multiply that field of `values` by the matrix's inverse."""
    for t in range(steps):
        move = values[t, field]
        for k in range(1, min(bands, steps - t)):
            values[t + k, field] -= factors[t, k] * move
    for t in range(steps - 1, -1, -1):
        a, k = values[t, field] * factors[t, 0], min(bands, steps - t) - 1
        b = c = d = everywhere(0.0)  # four sums, so that none waits for the last
        while k >= 4:
            b -= factors[t, k] * values[t + k, field]
            c -= factors[t, k - 1] * values[t + k - 1, field]
            d -= factors[t, k - 2] * values[t + k - 2, field]
            a -= factors[t, k - 3] * values[t + k - 3, field]
            k -= 4
        a += b + c + d
        for near in range(k, 0, -1):
            a -= factors[t, near] * values[t + near, field]
        values[t, field] = a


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
    """Add `gain` times entry (t, t + k) of the inverse to `band[t, k]`.

    Takahashi's recurrence gives each row of an inverse from the few rows below it. `recent[j, r]`
    holds column j of those rows, in a ring; its last step holds their factors. Entries fade away
    from the diagonal, and a row ends where they have vanished in every lane.

    Of a factor that is wider than `band`, the outer bands are left out. That is inexact, but still
    positive definite, and serves as a preconditioner.
    """
    (steps, width), ring = band.shape, min(bands, band.shape[1]) - 1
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
