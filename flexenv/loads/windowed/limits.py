"""A fleet's limits per step, as the one table that every kernel reads.

The table has shape (ROWS, N), so column i is everything that load i knows about itself.
"""

import math

import numpy as np

from ..._checks import Floats
from ..fleet import Fleet

POWER_MIN, POWER_MAX = 0, 1  # kW
FALL, RISE = 2, 3  # kW a step, both >= 0, and never more than the power range
MEAN_MIN, MEAN_MAX = 4, 5  # the energy limits as mean power over a window, kW; may be infinite
WEIGHT = 6
REST = 7  # kW
FALLBACK = 8  # kW; the level that the safe interval keeps within reach
TOLERANCE = 9  # kW; a smaller excess is rounding, not a breach
TO_UNIT = 10  # 1/kW; (power - middle of the range) * TO_UNIT lies in [-1, 1]
ROWS = 11

BREACH_TOLERANCE = 1e-5
"""The share of a load's rating by which it must pass a limit for that to count."""


def limits_table(fleet: Fleet, step_minutes: float) -> Floats:
    """Build the table for one step length."""
    table = np.empty((ROWS, len(fleet)))
    table[POWER_MIN], table[POWER_MAX] = fleet.power_min, fleet.power_max
    if fleet.devices:  # a device's actions are symmetric, so that zero is its baseline
        stores, rating = fleet.kind > 0, fleet.rating
        table[POWER_MIN, stores], table[POWER_MAX, stores] = -rating[stores], rating[stores]
    span, hours = table[POWER_MAX] - table[POWER_MIN], fleet.window_minutes / 60
    table[FALL] = np.minimum(np.abs(fleet.ramp_min) * step_minutes, span)
    table[RISE] = np.minimum(np.abs(fleet.ramp_max) * step_minutes, span)
    table[MEAN_MIN] = np.minimum(fleet.energy_min / hours, fleet.power_max)
    table[MEAN_MAX] = np.maximum(fleet.energy_max / hours, fleet.power_min)
    table[WEIGHT] = fleet.weight
    table[REST] = fleet.rest
    table[FALLBACK] = _fallback(fleet)
    table[TOLERANCE] = BREACH_TOLERANCE * fleet.rating
    table[TO_UNIT] = np.divide(2, span, out=np.zeros_like(span), where=span > 1e-300)
    return table


def _fallback(fleet: Fleet) -> Floats:
    """As far as possible from whichever energy limits can bind."""
    low, high = fleet.sustainable_range
    rounding = 1e-12 * fleet.rating
    lower_binds = low > fleet.power_min + rounding
    upper_binds = high < fleet.power_max - rounding
    return np.select(
        [lower_binds & upper_binds, upper_binds, lower_binds],
        [(low + high) / 2, low, high],
        fleet.rest,
    )


def window_steps(fleet: Fleet, step_minutes: float) -> int:
    """The energy window's length in steps; 1 if no load has an energy limit."""
    if not fleet.has_energy_limits:
        return 1
    fitting = fitting_window(fleet, step_minutes)
    if not math.isclose(fitting, fleet.window_minutes, rel_tol=1e-9):
        raise ValueError(
            f"step_minutes={step_minutes:g} does not divide the fleet's window_minutes="
            f"{fleet.window_minutes:g}; use fleet.with_window({fitting:.12g}), which allows the "
            f"same mean power or, in a fleet's file, set window_minutes to {fitting:.12g} and "
            f"multiply the energy limits by {fitting / fleet.window_minutes:.6g}"
        )
    return round(fitting / step_minutes)


def fitting_window(fleet: Fleet, step_minutes: float) -> float:
    """The whole number of steps that is nearest to the fleet's window, in minutes."""
    return max(math.floor(fleet.window_minutes / step_minutes + 0.5), 1) * step_minutes
