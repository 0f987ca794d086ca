"""Checking a schedule and its multipliers by arithmetic alone, whatever produced them."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from .interior_point import Program


class Certificate(NamedTuple):
    """What a schedule costs, what no schedule can beat, and how well it keeps the limits."""

    cost: float
    lower_bound: float
    violation: float  # the worst excess over any limit, as a share of the load's rating
    gap: float  # between cost and bound, relative to the cost

    def within(self, tolerance: float) -> bool:
        return self.gap <= tolerance and self.violation <= tolerance / 10


def certify(program: Program, power: Floats, multipliers: Floats) -> Certificate:
    """Evaluate the Lagrangian dual function, which by weak duality is a bound for any multipliers.

    The tracking error is the multiplier of each step's sum. The power limits are kept inside the
    Lagrangian's minimisation, which has a closed form.
    """
    steps = len(program.reference)
    error = power.sum(axis=1) - program.reference
    cost = float((program.weight * power**2).sum() + error @ error) / 2
    values = program.rows @ power
    violation = (np.maximum(values - program.high, program.low - values) / program.rating).max()

    coupled = multipliers[steps:]
    price = error[:, None] + program.rows[steps:].T @ coupled
    best = np.clip(-price / program.weight, program.low[:steps], program.high[:steps])
    bound = float(
        ((program.weight * best / 2 + price) * best).sum()
        - (coupled * np.where(coupled > 0, program.high[steps:], program.low[steps:])).sum()
        - error @ (program.reference + error / 2)
    )
    negligible = 1e-9 * steps * float(program.weight @ program.rating**2)
    gap = abs(cost - bound) / (cost + negligible)
    return Certificate(cost, min(max(bound, 0.0), cost), float(violation), gap)
