"""The linear algebra of a block of stores, by Riccati's recurrence along the level.

A lossy store has a charge c and a discharge g at each step, and draws c - g. In any other, c is the
power itself and g stays at zero. The sides are c's low end, the high end of c + g, g's low end, and
the level's two ends. Every term of the factorisation is positive, so it loses no digits where power
or level is pinned, as at an empty charger.
"""

from ..._checks import Floats
from .fields import DURATION, MOVE, PRICE, PULL, ROW, SIDE, STIFFNESS, VALUE, VARIABLE
from .lanes import Block, Lanes, everywhere, helper, total

SIDES, VARIABLES = 5, 3
CHARGE, DISCHARGE, LEVEL = range(SIDES * SIDE, SIDES * SIDE + VARIABLES * VARIABLE, VARIABLE)
KEEP, GAIN, DRAIN = range(LEVEL + VARIABLE, LEVEL + VARIABLE + 3)  # x ← keep x + gain c - drain g
HEDGE, MIDDLE = DRAIN + 1, DRAIN + 2  # the cost has hedge (x - middle)² / 2
_CC, _CG, _GG = range(MIDDLE + 1, MIDDLE + 4)  # the inverse of the step's own 2 × 2 matrix
_FIRM = MIDDLE + 4  # the curvature in the level of all that comes from this step on
_GIVE = MIDDLE + 5  # the share of a change in the level that survives the step's answer to it
FIELDS = MIDDLE + 6


@helper
def fill(loads: Block, steps: int) -> None:
    """Set the levels that follow from the powers."""
    level = everywhere(0.0)
    for t in range(steps):
        level = loads[t, KEEP] * level + loads[t, GAIN] * loads[t, CHARGE + VALUE]
        level -= loads[t, DRAIN] * loads[t, DISCHARGE + VALUE]
        loads[t, LEVEL + VALUE] = level


@helper
def rows(loads: Block, part: int, steps: int, scratch: Block) -> None:
    """G times the variables' values or moves."""
    for t in range(steps):
        charge, discharge = loads[t, CHARGE + part], loads[t, DISCHARGE + part]
        scratch[t, ROW], scratch[t, ROW + 1] = -charge, charge + discharge
        scratch[t, ROW + 2] = -discharge
        scratch[t, ROW + 3], scratch[t, ROW + 4] = -loads[t, LEVEL + part], loads[t, LEVEL + part]


@helper
def pull(loads: Block, curvature: Lanes, exposure: Lanes, ledger: Floats, scratch: Block) -> Lanes:
    """Set the pull of cost, price and the sides' forces. Returns twice the effort."""
    effort = everywhere(0.0)
    for t in range(ledger.shape[1]):
        charge, discharge = loads[t, CHARGE + VALUE], loads[t, DISCHARGE + VALUE]
        weight, price, shared = (
            ledger[DURATION, t] * curvature,
            ledger[PRICE, t] * exposure,
            scratch[t, ROW + 1],
        )
        off = loads[t, LEVEL + VALUE] - loads[t, MIDDLE]
        effort += weight * (charge + discharge) * (charge + discharge) + loads[t, HEDGE] * off * off
        shared += weight * (charge + discharge)
        loads[t, CHARGE + PULL] = scratch[t, ROW] - shared - price
        loads[t, DISCHARGE + PULL] = scratch[t, ROW + 2] - shared + price
        loads[t, LEVEL + PULL] = scratch[t, ROW + 3] - scratch[t, ROW + 4] - loads[t, HEDGE] * off
    return effort


@helper
def _levers(loads: Block, t: int) -> tuple[Lanes, Lanes, Lanes]:
    """How far c, g and the level move for a unit pull on the level, within one step."""
    charge = loads[t, _CC] * loads[t, GAIN] - loads[t, _CG] * loads[t, DRAIN]
    discharge = loads[t, _CG] * loads[t, GAIN] - loads[t, _GG] * loads[t, DRAIN]
    return charge, discharge, loads[t, GAIN] * charge - loads[t, DRAIN] * discharge


@helper
def factor(loads: Block, curvature: Lanes, split: Lanes, ledger: Floats, scratch: Block) -> None:
    """Eliminate the steps, from the last to the first. `split` is 1 for a lossy store, else 0."""
    later = everywhere(0.0)
    for t in range(ledger.shape[1] - 1, -1, -1):
        shared = ledger[DURATION, t] * curvature + scratch[t, STIFFNESS + 1]
        charge, discharge = scratch[t, STIFFNESS], scratch[t, STIFFNESS + 2]
        inverse = 1.0 / ((charge + shared) * discharge + split * shared * charge)
        loads[t, _CC] = (discharge + split * shared) * inverse
        loads[t, _CG] = -split * shared * inverse
        loads[t, _GG] = split * (charge + shared) * inverse
        firm = later + loads[t, HEDGE] + scratch[t, STIFFNESS + 3] + scratch[t, STIFFNESS + 4]
        give = 1.0 / (1.0 + firm * _levers(loads, t)[2])
        loads[t, _FIRM], loads[t, _GIVE] = firm, give
        later = loads[t, KEEP] * loads[t, KEEP] * firm * give


@helper
def solve(loads: Block, exposure: Lanes, rise: Floats) -> None:
    """Set the moves that answer the pull and a rise in the prices."""
    later = everywhere(0.0)
    for t in range(len(rise) - 1, -1, -1):
        on_charge = loads[t, CHARGE + PULL] - rise[t] * exposure
        on_discharge = loads[t, DISCHARGE + PULL] + rise[t] * exposure
        charge = loads[t, _CC] * on_charge + loads[t, _CG] * on_discharge
        discharge = loads[t, _CG] * on_charge + loads[t, _GG] * on_discharge
        on_level = later + loads[t, LEVEL + PULL]
        loads[t, CHARGE + MOVE], loads[t, DISCHARGE + MOVE] = charge, discharge
        loads[t, LEVEL + MOVE] = on_level
        stored = loads[t, GAIN] * charge - loads[t, DRAIN] * discharge
        later = loads[t, KEEP] * loads[t, _GIVE] * (on_level - loads[t, _FIRM] * stored)
    level = everywhere(0.0)
    for t in range(len(rise)):
        stored = loads[t, GAIN] * loads[t, CHARGE + MOVE]
        free = loads[t, KEEP] * level + (stored - loads[t, DRAIN] * loads[t, DISCHARGE + MOVE])
        charge, discharge, lever = _levers(loads, t)
        on_level = loads[t, LEVEL + MOVE]
        net = loads[t, _GIVE] * (on_level - loads[t, _FIRM] * free)
        level = loads[t, _GIVE] * (free + lever * on_level)
        loads[t, CHARGE + MOVE] += charge * net
        loads[t, DISCHARGE + MOVE] += discharge * net
        loads[t, LEVEL + MOVE] = level


@helper
def add_response(loads: Block, gain: Lanes, recent: Block, summed: Floats) -> None:
    """Add `gain` times the powers' response to the prices to the upper triangle of `summed`.

    `recent[j, 0]` is the pull on this step's level of a unit pull on the power of a later step j.
    It fades, and a row ends where it has vanished in every lane.
    """
    steps = end = len(summed)
    spread = everywhere(0.0)
    for t in range(steps):  # how far the level moves for a unit pull on it
        recent[t, 1] = loads[t, KEEP] * loads[t, KEEP] * spread
        give = loads[t, _GIVE]
        spread = give * (give * recent[t, 1] + _levers(loads, t)[2])
    for t in range(steps - 1, -1, -1):
        charge, discharge, _ = _levers(loads, t)
        firm, give, before = loads[t, _FIRM] * loads[t, _GIVE], loads[t, _GIVE], recent[t, 1]
        own = loads[t, _CC] - 2.0 * loads[t, _CG] + loads[t, _GG]
        lever = charge - discharge
        answer = give * lever * (1.0 - firm * before)
        summed[t, t] += total(gain * (own - lever * lever * firm * (1.0 - firm * before)))
        fade = loads[t, KEEP] * give
        for j in range(t + 1, end):
            summed[t, j] += total(answer * recent[j, 0])
            recent[j, 0] = fade * recent[j, 0] + 1e-100 - 1e-100  # never subnormal
        recent[t, 0] = -gain * loads[t, KEEP] * firm * lever
        while end > t + 1 and total(abs(recent[end - 1, 0]) * before) < 1e-14:
            end -= 1
