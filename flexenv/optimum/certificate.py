"""Checking a schedule and its multipliers by arithmetic alone, whatever produced them."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..loads.windowed.constraints import constraint_values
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

    The power limits are kept inside the Lagrangian's minimisation, which has a closed form. A
    store's `hedge` is left out, as only MPC has one.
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


def _slopes(loads: StoreLoads, solution: Solution) -> tuple[Floats, Floats]:
    """(T, n) each: the Lagrangian's slope in a store's power, just above zero and just below."""
    worth = solution.multipliers[0][:, loads.index]  # of one more kWh after each step
    for t in range(len(worth) - 1, 0, -1):
        worth[t - 1] += loads.keep[t] * worth[t]
    prices, stored = solution.prices[:, None], worth * loads.gain
    return prices + stored * loads.efficiency, prices + stored / loads.efficiency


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
    best = np.clip(-slope / weight, loads.low[0], loads.high[0])
    least = float(_value(weight, slope, best).sum())
    least -= _support(multipliers, loads.low[1:], loads.high[1:])
    return float(_value(weight, 0.0, power).sum()), least, excess


def _stores(loads: StoreLoads, weight: Floats, solution: Solution) -> tuple[float, float, Floats]:
    """The same for stores. An excess of level counts as the power that makes it in one step."""
    lossy, efficiency = loads.efficiency < 1, loads.efficiency
    power, multipliers = solution.power[:, loads.index], solution.multipliers[0][:, loads.index]
    both = solution.overlap[:, loads.index].clip(0) * lossy
    charge, discharge = np.maximum(power, 0) + both, np.maximum(-power, 0) + both
    level = loads.gain * (charge * efficiency - discharge / efficiency)
    for t in range(1, len(level)):
        level[t] += loads.keep[t] * level[t - 1]
    excess = np.maximum(
        _excess(np.where(lossy, charge + discharge, power), loads.low, loads.high),
        _excess(level, loads.level_min, loads.level_max) / loads.gain[0],
    )

    # For a given c + g the Lagrangian is linear in the split, so its least is at one end.
    up, down = _slopes(loads, solution)
    rise, fall = (-up / weight).clip(0, loads.high), (-down / weight).clip(loads.low, 0)
    least = float(np.minimum(_value(weight, up, rise), _value(weight, down, fall)).sum())
    least -= _support(multipliers, loads.level_min, loads.level_max)
    return float(_value(weight, 0.0, charge + discharge).sum()), least, excess


def _value(weight: Floats, slope: Floats | float, power: Floats) -> Floats:
    return (weight * power / 2 + slope) * power


def _support(multipliers: Floats, low: Floats, high: Floats) -> float:
    return float((multipliers * np.where(multipliers > 0, high, low)).sum())


def _excess(values: Floats, low: Floats, high: Floats) -> Floats:
    """The worst along the first axis."""
    worst: Floats = np.maximum((values - high).max(axis=0), (low - values).max(axis=0))
    return worst
