"""Checking a schedule and its multipliers by arithmetic alone, whatever produced them."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..loads.constraints import constraint_values
from .program import Program, Solution, StoreLoads, WindowedLoads


class Certificate(NamedTuple):
    """What a schedule costs, what no schedule can beat, and how well it keeps the limits."""

    cost: float
    lower_bound: float
    violation: float  # the worst excess over any limit, as a share of the load's rating
    gap: float  # between cost and bound, relative to the cost

    @property
    def doubt(self) -> float:
        """One figure for both faults; limits are held ten times as tightly as the gap."""
        doubt = max(self.gap, 10 * self.violation)
        return doubt if self.gap + self.violation < np.inf else np.inf


def certify(program: Program, solution: Solution) -> Certificate:
    """Evaluate the Lagrangian dual function, which by weak duality is a bound for any multipliers.

    The power limits are kept inside the Lagrangian's minimisation, which has a closed form.
    """
    prices, penalty = solution.prices, program.durations * program.trust
    error = solution.power.sum(axis=1) - program.reference
    cost = float(penalty @ error**2) / 2
    bound = -float(prices @ (program.reference + prices / penalty / 2))
    violations = []
    for loads in program.families:
        weight = program.durations[:, None] * loads.weight
        if isinstance(loads, WindowedLoads):
            effort, least, excess = _windowed(loads, weight, solution)
        else:
            effort, least, excess = _stores(loads, weight, solution)
        cost, bound = cost + effort, bound + least
        violations.append((excess / loads.rating).max())
    gap = abs(cost - bound) / (cost + program.negligible)
    return Certificate(cost, min(max(bound, 0.0), cost), float(np.max(violations)), gap)


def _windowed(
    loads: WindowedLoads, weight: Floats, solution: Solution
) -> tuple[float, float, Floats]:
    """The loads' effort, their part of the bound, and each one's worst excess in kW."""
    power, multipliers = solution.power[:, loads.index], solution.multipliers[..., loads.index]
    excess = _excess(constraint_values(loads.shares, power), loads.low, loads.high).max(axis=0)
    change, mean = multipliers
    slope = solution.prices[:, None] + change + loads.shares[:, :1] * mean
    slope[:-1] -= change[1:]
    for age in range(1, loads.shares.shape[1]):
        slope[:-age] += loads.shares[age:, age, None] * mean[age:]
    least = _value(weight, slope, np.clip(-slope / weight, loads.low[0], loads.high[0]))
    least -= _support(multipliers, loads.low[1:], loads.high[1:])
    return _value(weight, 0.0, power), least, excess


def _stores(loads: StoreLoads, weight: Floats, solution: Solution) -> tuple[float, float, Floats]:
    """The same for stores. An excess of level counts as the power that makes it in one step."""
    lossy, efficiency = loads.efficiency < 1, loads.efficiency
    power, multipliers = solution.power[:, loads.index], solution.multipliers[0][:, loads.index]
    prices, both = solution.prices[:, None], solution.overlap[:, loads.index].clip(0) * lossy
    charge, discharge = np.maximum(power, 0) + both, np.maximum(-power, 0) + both
    level = loads.gain * (charge * efficiency - discharge / efficiency)
    worth = multipliers.copy()  # of one more kWh after each step
    for t in range(1, len(level)):
        level[t] += loads.keep[t] * level[t - 1]
        worth[-t - 1] += loads.keep[-t] * worth[-t]
    excess = np.maximum(
        _excess(np.where(lossy, charge + discharge, power), loads.low, loads.high),
        _excess(level, loads.level_min, loads.level_max) / loads.gain[0],
    )

    up, down = prices + worth * loads.gain * efficiency, -prices - worth * loads.gain / efficiency
    rise, fall = -up / weight, -down / weight
    # For a lossy store, project those two onto the triangle c, g >= 0, c + g <= high.
    cut = np.maximum((rise + fall - loads.high) / 2, np.maximum(rise, fall) - loads.high).clip(0)
    best = np.where(lossy, (rise - cut).clip(0), rise.clip(loads.low, loads.high))
    least = _value(weight, up, best) + _value(weight, down, (fall - cut).clip(0) * lossy)
    least -= _support(multipliers, loads.level_min, loads.level_max)
    return _value(weight, 0.0, charge) + _value(weight, 0.0, discharge), least, excess


def _value(weight: Floats, slope: Floats | float, power: Floats) -> float:
    return float(((weight * power / 2 + slope) * power).sum())


def _support(multipliers: Floats, low: Floats, high: Floats) -> float:
    return float((multipliers * np.where(multipliers > 0, high, low)).sum())


def _excess(values: Floats, low: Floats, high: Floats) -> Floats:
    """The worst along the first axis."""
    worst: Floats = np.maximum((values - high).max(axis=0), (low - values).max(axis=0))
    return worst
