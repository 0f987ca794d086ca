"""Checking a schedule and its multipliers by arithmetic alone, whatever produced them."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..loads.windowed.constraints import constraint_values
from .program import FeederLimits, Program, Solution, StoreLoads, WindowedLoads

_PIECE = 128  # loads that are checked together, whose arrays then stay in the processor's cache


class Certificate(NamedTuple):
    """What a schedule costs, what no schedule can beat, and how well it keeps the limits."""

    cost: float
    lower_bound: float
    violation: float  # the worst excess over any limit, as a share of the load's rating
    gap: float  # between cost and bound, relative to the cost

    @property
    def residual(self) -> float:
        """One figure for both faults; limits are held ten times as tightly as the gap."""
        residual = max(self.gap, 10 * self.violation)
        return residual if self.gap + self.violation < np.inf else np.inf


def certify(program: Program, solution: Solution) -> Certificate:
    """Evaluate the Lagrangian dual function, which by weak duality is a bound for any multipliers.

    The power limits are kept inside the Lagrangian's minimisation, which has a closed form. A
    store's `hedge` is left out, as only MPC has one.
    """
    prices, penalty = solution.prices, program.durations * program.trust
    error = solution.power.sum(axis=1) - program.reference
    cost = float(penalty @ error**2) / 2
    bound = -float(prices @ (program.reference + prices / penalty / 2))
    paid = prices_paid(program, solution)
    if feeders := program.feeders:
        overloads, least = _feeders(feeders, program.durations, solution)
        cost, bound = cost + overloads, bound + least
    violations = []
    for loads in (piece for family in program.families for piece in family.pieces(_PIECE)):
        weight, own = program.durations[:, None] * loads.weight, paid[:, loads.index]
        if isinstance(loads, WindowedLoads):
            effort, least, excess = _windowed(loads, weight, own, solution)
        else:
            effort, least, excess = _stores(loads, weight, own, solution)
        cost, bound = cost + effort, bound + least
        violations.append((excess / loads.rating).max())
    gap = abs(cost - bound) / (cost + program.negligible)
    return Certificate(cost, min(max(bound, 0.0), cost), float(np.max(violations)), gap)


def prices_paid(program: Program, solution: Solution) -> Floats:
    """(T, N): the grid's price plus that of each load's feeder."""
    paid = np.broadcast_to(solution.prices[:, None], solution.power.shape)
    return paid + solution.feeder_prices[:, program.feeders.index] if program.feeders else paid


def _feeders(feeders: FeederLimits, durations: Floats, solution: Solution) -> tuple[float, float]:
    """The overloads' cost, and the feeders' part of the bound."""
    penalty, prices = feeders.penalty * durations[:, None], solution.feeder_prices
    overload = np.maximum(np.abs(feeders.flow(solution.power)) - feeders.rating, 0)
    least = prices * (feeders.baseline - prices / penalty / 2) - feeders.rating * np.abs(prices)
    return float((penalty * overload**2).sum()) / 2, float(least.sum())


def slopes(loads: StoreLoads, prices: Floats, solution: Solution) -> tuple[Floats, Floats]:
    """(T, n) each: the Lagrangian's slope in a store's power, just above zero and just below."""
    worth = solution.multipliers[0][:, loads.index]  # of one more kWh after each step
    for t in range(len(worth) - 1, 0, -1):
        worth[t - 1] += loads.keep[t] * worth[t]
    stored = worth * loads.gain
    return prices + stored * loads.efficiency, prices + stored / loads.efficiency


def _windowed(
    loads: WindowedLoads, weight: Floats, prices: Floats, solution: Solution
) -> tuple[float, float, Floats]:
    """The loads' effort, their part of the bound, and each one's worst excess in kW."""
    power, multipliers = solution.power[:, loads.index], solution.multipliers[..., loads.index]
    excess = _excess(constraint_values(loads.shares, power), loads.low, loads.high).max(axis=0)
    change, mean = multipliers
    slope = prices + change + loads.shares[:, :1] * mean
    slope[:-1] -= change[1:]
    for age in range(1, loads.shares.shape[1]):
        slope[:-age] += loads.shares[age:, age, None] * mean[age:]
    best = np.clip(-slope / weight, loads.low[0], loads.high[0])
    least = float(_value(weight, slope, best).sum())
    least -= _support(multipliers, loads.low[1:], loads.high[1:])
    return float(_value(weight, 0.0, power).sum()), least, excess


def _stores(
    loads: StoreLoads, weight: Floats, prices: Floats, solution: Solution
) -> tuple[float, float, Floats]:
    """The same for stores. An excess of level counts as the power that makes it in one step."""
    lossy = loads.efficiency < 1
    power, multipliers = solution.power[:, loads.index], solution.multipliers[0][:, loads.index]
    both = solution.overlap[:, loads.index].clip(0) * lossy
    charge, discharge = np.maximum(power, 0) + both, np.maximum(-power, 0) + both
    level = loads.levels(charge, discharge)
    # c / high + g / |low| <= 1, times the narrower end, which may be zero.
    narrow, tiny = np.minimum(loads.high, -loads.low), np.finfo(float).tiny
    used = charge * (narrow / (loads.high + tiny)) + discharge * (narrow / (tiny - loads.low))
    beyond = np.maximum(np.maximum(charge - loads.high, discharge + loads.low), used - narrow)
    excess = np.maximum(
        beyond.max(axis=0),
        _excess(level, loads.level_min, loads.level_max) / loads.gain[0],
    )

    # For a given c + g the Lagrangian is linear in the split, so its least is on an edge of the
    # triangle of (c, g): where either is zero, or on the way from full charge to full discharge.
    up, down = slopes(loads, prices, solution)
    rise, fall = (-up / weight).clip(0, loads.high), (-down / weight).clip(loads.low, 0)
    values = np.minimum(_value(weight, up, rise), _value(weight, down, fall))
    if (slanted := lossy & (loads.low != -loads.high)).any():
        growth = -loads.low - loads.high  # of c + g along that way
        curvature = np.where(slanted, weight * growth**2, 1.0) + tiny
        slope = (weight * growth - up) * loads.high + down * loads.low
        along = _value(curvature, slope, (-slope / curvature).clip(0, 1))
        values = np.where(
            slanted, np.minimum(values, _value(weight, up, loads.high) + along), values
        )
    least = float(values.sum())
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
