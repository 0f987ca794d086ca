"""The linear algebra of a block of stores, by Riccati's recurrence along the level.

In a step that a lossy store may split, it has a charge c and a discharge g, and draws c - g. In any
other, c is the power itself and g stays at zero. The sides are c's low end, the high end of
a c + b g, g's low end, and the level's two ends; a and b are 1 where the band is symmetric. Every
term of the factorisation is positive, so it loses no digits where power or level is pinned, as at
an empty charger.
"""

from ..._checks import Floats
from .fields import MOVE, RHS, ROW, SIDE, STIFFNESS, VALUE, VARIABLE
from .lanes import Block, Lanes, everywhere, helper, total, unsigned

SIDES, VARIABLES = 5, 3
CHARGE, DISCHARGE, LEVEL = range(SIDES * SIDE, SIDES * SIDE + VARIABLES * VARIABLE, VARIABLE)
KEEP, GAIN, DRAIN = range(LEVEL + VARIABLE, LEVEL + VARIABLE + 3)  # x ← keep x + gain c - drain g
HEDGE, MIDDLE = DRAIN + 1, DRAIN + 2  # the cost has hedge (x - middle)² / 2
SPLIT = MIDDLE + 1  # 1 where the step may be split, else 0
SKEW = SPLIT + 1  # a - b, of which the lesser is 1
_CC, _CG, _GG = range(SKEW + 1, SKEW + 4)  # the inverse of the step's own 2 × 2 matrix
_TO_GO = _GG + 1  # the curvature in the level of the cost from this step on
_PASSED = _GG + 2  # the share of a change in the level that survives the step's answer to it
FIELDS = _GG + 3

# The response to prices is semiseparable: entry (t, j > t) is LEFT[t] FADE[t + 1 : j] RIGHT[j].
DIAGONAL, _LEFT, _FADE, _RIGHT = range(4)
_SPREAD = 4  # how far a unit force moves the level that the step inherits
FACTORS = 5

# The cost has no curvature in c - g. Without a proximal term a split step would answer a change of
# price without bound, and rounding would swamp the last iterations.
LEAST_PROXIMAL = 1e-5


@helper
def fill(loads: Block, steps: int) -> None:
    """Set the levels that follow from the powers."""
    level = everywhere(0.0)
    for t in range(steps):
        level = loads[t, KEEP] * level + loads[t, GAIN] * loads[t, CHARGE + VALUE]
        level -= loads[t, DRAIN] * loads[t, DISCHARGE + VALUE]
        loads[t, LEVEL + VALUE] = level


@helper
def _shares(loads: Block, t: int) -> tuple[Lanes, Lanes]:
    """The coefficients a and b of the side that charge and discharge share."""
    return 1.0 + max(loads[t, SKEW], 0.0), 1.0 - min(loads[t, SKEW], 0.0)


@helper
def rows(loads: Block, part: int, steps: int, scratch: Block) -> None:
    """G times the variables' values or moves."""
    for t in range(steps):
        charge, discharge = loads[t, CHARGE + part], loads[t, DISCHARGE + part]
        a, b = _shares(loads, t)
        scratch[t, ROW], scratch[t, ROW + 1] = -charge, a * charge + b * discharge
        scratch[t, ROW + 2] = -discharge
        scratch[t, ROW + 3], scratch[t, ROW + 4] = -loads[t, LEVEL + part], loads[t, LEVEL + part]


@helper
def right_side(
    loads: Block,
    curvature: Lanes,
    exposure: Lanes,
    durations: Floats,
    prices: Floats,
    scratch: Block,
) -> Lanes:
    """Set the right-hand side from cost, price and the sides' forces. Returns twice the effort."""
    effort = everywhere(0.0)
    for t in range(len(prices)):
        size = loads[t, CHARGE + VALUE] + loads[t, DISCHARGE + VALUE]
        slope, price = durations[t] * curvature * size, prices[t] * exposure
        off = loads[t, LEVEL + VALUE] - loads[t, MIDDLE]
        effort += slope * size + loads[t, HEDGE] * off * off
        a, b = _shares(loads, t)
        loads[t, CHARGE + RHS] = scratch[t, ROW] - a * scratch[t, ROW + 1] - slope - price
        loads[t, DISCHARGE + RHS] = scratch[t, ROW + 2] - b * scratch[t, ROW + 1] - slope + price
        loads[t, LEVEL + RHS] = scratch[t, ROW + 3] - scratch[t, ROW + 4] - loads[t, HEDGE] * off
    return effort


@helper
def _levers(loads: Block, t: int) -> tuple[Lanes, Lanes, Lanes]:
    """How far c, g and the level move for a unit force on the level, within one step."""
    charge = loads[t, _CC] * loads[t, GAIN] - loads[t, _CG] * loads[t, DRAIN]
    discharge = loads[t, _CG] * loads[t, GAIN] - loads[t, _GG] * loads[t, DRAIN]
    return charge, discharge, loads[t, GAIN] * charge - loads[t, DRAIN] * discharge


@helper
def factor(
    loads: Block, curvature: Lanes, proximal: Lanes, durations: Floats, scratch: Block
) -> None:
    """Eliminate the steps, from the last to the first."""
    later = everywhere(0.0)
    for t in range(len(durations) - 1, -1, -1):
        weight, shared, split = durations[t] * curvature, scratch[t, STIFFNESS + 1], loads[t, SPLIT]
        charge = scratch[t, STIFFNESS] + split * proximal
        discharge = scratch[t, STIFFNESS + 2] + proximal
        a, b = _shares(loads, t)
        on_charge, on_discharge = charge + weight + shared * a * a, weight + shared * b * b
        skewed = weight * shared * (a - b) * (a - b)
        inverse = 1.0 / (on_charge * discharge + split * (on_discharge * charge + skewed))
        loads[t, _CC] = (discharge + split * on_discharge) * inverse
        loads[t, _CG] = -split * (weight + shared * a * b) * inverse
        loads[t, _GG] = split * on_charge * inverse
        to_go = later + loads[t, HEDGE] + scratch[t, STIFFNESS + 3] + scratch[t, STIFFNESS + 4]
        passed = 1.0 / (1.0 + to_go * _levers(loads, t)[2])
        loads[t, _TO_GO], loads[t, _PASSED] = to_go, passed
        later = loads[t, KEEP] * loads[t, KEEP] * to_go * passed


@helper
def solve(loads: Block, exposure: Lanes, change: Floats) -> None:
    """Set the moves that answer the right-hand side and a change in the prices."""
    later = everywhere(0.0)
    for t in range(len(change) - 1, -1, -1):
        on_charge = loads[t, CHARGE + RHS] - change[t] * exposure
        on_discharge = loads[t, DISCHARGE + RHS] + change[t] * exposure
        charge = loads[t, _CC] * on_charge + loads[t, _CG] * on_discharge
        discharge = loads[t, _CG] * on_charge + loads[t, _GG] * on_discharge
        on_level = later + loads[t, LEVEL + RHS]
        loads[t, CHARGE + MOVE], loads[t, DISCHARGE + MOVE] = charge, discharge
        loads[t, LEVEL + MOVE] = on_level
        stored = loads[t, GAIN] * charge - loads[t, DRAIN] * discharge
        later = loads[t, KEEP] * loads[t, _PASSED] * (on_level - loads[t, _TO_GO] * stored)
    level = everywhere(0.0)
    for t in range(len(change)):
        stored = loads[t, GAIN] * loads[t, CHARGE + MOVE]
        free = loads[t, KEEP] * level + (stored - loads[t, DRAIN] * loads[t, DISCHARGE + MOVE])
        charge, discharge, lever = _levers(loads, t)
        on_level = loads[t, LEVEL + MOVE]
        net = loads[t, _PASSED] * (on_level - loads[t, _TO_GO] * free)
        level = loads[t, _PASSED] * (free + lever * on_level)
        loads[t, CHARGE + MOVE] += charge * net
        loads[t, DISCHARGE + MOVE] += discharge * net
        loads[t, LEVEL + MOVE] = level


@helper
def set_factors(loads: Block, gain: Lanes, steps: int, factors: Block) -> None:
    """Describe `gain` times the powers' response to the prices."""
    spread = everywhere(0.0)
    for t in range(steps):
        charge, discharge, on_level = _levers(loads, t)
        keep, passed, lever = loads[t, KEEP], loads[t, _PASSED], charge - discharge
        to_go, before = loads[t, _TO_GO] * passed, keep * keep * spread
        own, free = loads[t, _CC] - 2.0 * loads[t, _CG] + loads[t, _GG], 1.0 - to_go * before
        factors[t, DIAGONAL] = gain * (own - lever * lever * to_go * free)
        factors[t, _LEFT], factors[t, _RIGHT] = passed * lever * free, -gain * keep * to_go * lever
        factors[t, _FADE], factors[t, _SPREAD] = keep * passed, before
        spread = passed * (passed * before + on_level)


@helper
def add_response(factors: Block, recent: Block, band: Floats) -> None:
    """Add entry (t, t + k) of the response to `band[t, k]`, until it has faded in every lane."""
    end, width = band.shape
    for t in range(end - 1, -1, -1):
        end = min(end, t + width)
        band[t, 0] += total(factors[t, DIAGONAL])
        left, fade = factors[t, _LEFT], factors[t, _FADE]
        for j in range(t + 1, end):
            band[t, unsigned(j - t)] += total(left * recent[j, 0])
            recent[j, 0] = fade * recent[j, 0] + 1e-100 - 1e-100  # never subnormal
        recent[t, 0] = factors[t, _RIGHT]
        while end > t + 1 and total(abs(recent[end - 1, 0]) * factors[t, _SPREAD]) < 1e-14:
            end -= 1


@helper
def apply_response(factors: Block, prices: Floats, summed: Block) -> None:
    """Add the response times the prices to field 0 of `summed`."""
    earlier = later = everywhere(0.0)
    for t in range(len(prices)):
        summed[t, 0] += factors[t, DIAGONAL] * prices[t] + factors[t, _RIGHT] * earlier
        earlier = factors[t, _FADE] * earlier + (factors[t, _LEFT] * prices[t] + 1e-100)
    for t in range(len(prices) - 1, -1, -1):
        summed[t, 0] += factors[t, _LEFT] * later
        later = factors[t, _FADE] * later + (factors[t, _RIGHT] * prices[t] + 1e-100)
