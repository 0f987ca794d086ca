"""One pass over a family's loads, in which each block is finished while it is in the cache.

The method is Mehrotra's, except that every load chooses its own step length and centring. So an
iteration needs only two passes, and one load that is stuck does not hold back a thousand others.
"""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._kernels import kernel
from . import stored, windowed
from .fields import (
    CURVATURE,
    DUAL,
    EXPOSURE,
    MOVE,
    MOVE_SUM,
    POWER_SUM,
    PRICE,
    PRICE_MOVE,
    PROXIMAL,
    RATING,
    RESIDUAL,
    RHS,
    ROW,
    SIDE,
    SLACK,
    STIFFNESS,
    TARGET,
    VALUE,
    VARIABLE,
)
from .lanes import Block, Lanes, block, everywhere, helper, prefetch, total

BEGIN, CORRECT, ADVANCE = 0, 1, 2

# The least compliance of a side. It is a proximal step on the multipliers, which keeps them finite
# where limits coincide and the feasible set has no interior.
_SOFTNESS = 1e-11
_CACHED_STEPS = 600  # the most for which the cache can also hold the coming block


@kernel()
def sweep(
    data: Floats,  # (blocks, T, fields, LANES)
    all_factors: Floats,  # (blocks, T, factors, LANES), set here: the loads' response to prices
    constants: Floats,  # (blocks, 1, CONSTANTS, LANES)
    spare: Floats,  # (1, T + 1, SCRATCH, LANES)
    shares: Floats,  # (T, bands) for windowed loads; empty for stores
    feeder: NDArray[np.intp],  # (blocks,)
    durations: Floats,  # (T,)
    coupling: Floats,  # (COUPLING, feeders, T); the sums are added to
    phase: int,
    least: float,  # slack × dual: where to BEGIN, or the least to aim at
    fraction: float,  # how much of the way to the nearest side to ADVANCE; the slack to BEGIN with
    inside: float,  # to BEGIN: a side that is this far away keeps its true slack
) -> tuple[float, float, float]:
    """Finish the pending Newton step at the given prices, and prepare the next.

    After BEGIN or ADVANCE the pending step is the predictor, and after CORRECT the corrector.

    Returns:
        Except after CORRECT: the loads' effort, an estimate of their duality gap, and a bound on
        the scaled excess over any limit.
    """
    steps, scratch, bands = data.shape[1], block(spare, 0), shares.shape[1]
    banded = bands > 0
    sides = windowed.SIDES if banded else stored.SIDES
    first = sides * SIDE
    last = first + VARIABLE * (windowed.VARIABLES if banded else stored.VARIABLES)
    ahead = 1 if steps <= _CACHED_STEPS else 0
    efforts = gaps = excesses = 0.0
    for b in range(len(data)):
        loads, own, coming = (
            block(data, b),
            block(constants, b),
            block(data, (b + ahead) % len(data)),
        )
        curvature, exposure, rating = own[0, CURVATURE], own[0, EXPOSURE], own[0, RATING]
        factors, f = block(all_factors, b), feeder[b]
        prices, change = coupling[PRICE, f], coupling[PRICE_MOVE, f]
        part = VALUE if phase == BEGIN else MOVE
        if banded:
            if phase != BEGIN:
                windowed.solve(loads, factors, bands, exposure, change)
            windowed.rows(loads, part, shares, scratch)
        else:
            if phase != BEGIN:
                stored.solve(loads, exposure, change)
            else:
                stored.fill(loads, steps)
            stored.rows(loads, part, steps, scratch)

        if phase == BEGIN:
            _begin(loads, scratch, steps, sides, least, fraction, inside)
        else:
            crowding, gap, square = _moves(loads, scratch, steps, sides, coming)
            if phase == CORRECT:
                reach = 1.0 / max(crowding, 1.0)
                left = 1.0 - reach + reach * reach * square / gap
                target = max(left * left * left * gap / float(steps * sides), least)
                _correct(loads, scratch, steps, sides, target)
            else:
                _advance(loads, scratch, steps, sides, last, fraction / max(crowding, fraction))
        gap, excess = _forces(loads, scratch, steps, sides, coming, last, data.shape[2])

        if banded:
            effort = windowed.right_side(
                loads, curvature, exposure, durations, prices, shares, scratch
            )
            if phase != CORRECT:
                windowed.factor(factors, curvature, durations, shares, scratch)
            windowed.solve(loads, factors, bands, everywhere(0.0), change)
        else:
            effort = stored.right_side(loads, curvature, exposure, durations, prices, scratch)
            if phase != CORRECT:
                stored.factor(loads, curvature, own[0, PROXIMAL], durations, scratch)
                stored.set_factors(loads, rating * exposure, steps, factors)
            stored.solve(loads, everywhere(0.0), change)

        decrement = everywhere(0.0)
        for t in range(steps):
            power, move = loads[t, first + VALUE], loads[t, first + MOVE]
            if not banded:
                power -= loads[t, stored.DISCHARGE + VALUE]
                move -= loads[t, stored.DISCHARGE + MOVE]
            coupling[POWER_SUM, f, t] += total(rating * power)
            coupling[MOVE_SUM, f, t] += total(rating * move)
            for at in range(first, last, VARIABLE):
                decrement += loads[t, at + RHS] * loads[t, at + MOVE]
        efforts += total(effort * rating / exposure) / 2
        gaps += total(max(gap, decrement) * rating / exposure)
        excesses = max(excesses, total(excess))
    return efforts, gaps, excesses


@helper
def _begin(
    loads: Block, scratch: Block, steps: int, sides: int, gap: float, room: float, inside: float
) -> None:
    """Put each side that is not `inside` at `room`. Of a warm start, keep larger multipliers."""
    for t in range(steps):
        for side in range(sides):
            at = side * SIDE
            free = loads[t, at + RESIDUAL] - scratch[t, ROW + side]
            slack = max(free, room * (1.0 - max(free, 0.0) / inside))
            dual = max(loads[t, at + DUAL], gap / slack)
            loads[t, at + SLACK], loads[t, at + RESIDUAL] = slack, slack - free
            loads[t, at + DUAL], loads[t, at + TARGET] = dual, -slack * dual


@helper
def _moves(
    loads: Block, scratch: Block, steps: int, sides: int, coming: Block
) -> tuple[Lanes, Lanes, Lanes]:
    """Turn G × moves, in the scratch, into the moves of the slacks and of the multipliers.

    Returns:
        The inverse of the longest possible step, Σ slack × dual, and Σ of their moves' products.
    """
    crowding = gap = square = everywhere(0.0)
    for t in range(steps):
        for side in range(sides):
            at = side * SIDE
            prefetch(coming, (t, at))
            prefetch(coming, (t, at + 1))
            slack, dual = loads[t, at + SLACK], loads[t, at + DUAL]
            excess = loads[t, at + RESIDUAL] + scratch[t, ROW + side]
            dual_move = (dual * excess + loads[t, at + TARGET]) / (slack + _SOFTNESS * dual)
            slack_move = (loads[t, at + TARGET] - slack * dual_move) / dual
            scratch[t, ROW + side], scratch[t, STIFFNESS + side] = slack_move, dual_move
            crowding = min(crowding, min(slack_move * dual, dual_move * slack) / (slack * dual))
            gap += slack * dual
            square += slack_move * dual_move
    return -crowding, gap, square


@helper
def _correct(loads: Block, scratch: Block, steps: int, sides: int, target: Lanes) -> None:
    for t in range(steps):
        for side in range(sides):
            second_order = scratch[t, ROW + side] * scratch[t, STIFFNESS + side]
            loads[t, side * SIDE + TARGET] += target - second_order


@helper
def _advance(loads: Block, scratch: Block, steps: int, sides: int, last: int, step: Lanes) -> None:
    for t in range(steps):
        for side in range(sides):
            at, dual_move = side * SIDE, scratch[t, STIFFNESS + side]
            slack = loads[t, at + SLACK] + step * scratch[t, ROW + side]
            dual = loads[t, at + DUAL] + step * dual_move
            loads[t, at + RESIDUAL] += step * (_SOFTNESS * dual_move - loads[t, at + RESIDUAL])
            loads[t, at + SLACK], loads[t, at + DUAL] = slack, dual
            loads[t, at + TARGET] = -slack * dual
        for at in range(sides * SIDE, last, VARIABLE):
            loads[t, at + VALUE] += step * loads[t, at + MOVE]


@helper
def _forces(
    loads: Block, scratch: Block, steps: int, sides: int, coming: Block, last: int, fields: int
) -> tuple[Lanes, Lanes]:
    """Leave each side's force and stiffness in the scratch. Returns the gap and worst excess."""
    gap = excess = everywhere(0.0)
    for t in range(steps):
        for side in range(sides):
            at = side * SIDE
            prefetch(coming, (t, at + 2))
            prefetch(coming, (t, at + 3))
            slack, dual = loads[t, at + SLACK], loads[t, at + DUAL]
            residual, inverse = loads[t, at + RESIDUAL], 1.0 / (slack + _SOFTNESS * dual)
            scratch[t, ROW + side] = dual + (dual * residual + loads[t, at + TARGET]) * inverse
            scratch[t, STIFFNESS + side] = dual * inverse
            gap += slack * dual
            excess = max(excess, residual - slack)
        for at in range(sides * SIDE, fields):
            prefetch(coming, (t, at))
    return gap, excess
