"""How much it is worth to keep room in the stores for what no forecast can tell."""

import numpy as np

from flexenv._checks import Floats, positive

from .forecast import Expectation

HALF, POWER, LEAN = 0.3, 3.0, 0.5


def hedge_price(expected: Expectation, room: Floats, offset: Floats, strength: float) -> Floats:
    """(B,), kW: what a full store pays for a kWh more, given the stores' summed room and offset."""
    energy = expected.size * expected.hours
    margin = room - LEAN * np.minimum(abs(offset), room)
    risk = (energy / np.maximum(np.hypot(energy, HALF * margin), 1e-300)) ** POWER
    return np.asarray(strength * expected.size * risk)


def checked_strength(hedge: float) -> float:
    """Return a policy's `hedge` argument, which may be zero."""
    return 0.0 if hedge == 0 and hedge is not False else positive("hedge, unless it is 0,", hedge)
