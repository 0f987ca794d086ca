"""Devices as stores, which is all that the simulator, the optimum and the policies know of them.

A store's power d is the change from its baseline, and its level x (kWh, 0 at the start) is how far
it is ahead of that baseline. Each step

    x ← keep x + gain (η d if d > 0, else d / η),

with d inside a band and the new x inside bounds, neither of which depends on any action.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._kernels import kernel
from ..devices.table import Group
from ..fleet import Fleet
from .checks import checked_equation
from .model import ClosedForm

# The rows of the table that kernels read.
POWER, RATING, WEIGHT = 0, 1, 2  # kW: the most that it draws, and the span of its actions
KEEP, GAIN, EFFICIENCY = 3, 4, 5
FLOOR, CEILING, DISCHARGE, DEPTH, NEED, NEED_A_DEGREE = range(6, 12)  # a `ClosedForm`
PLUGS = 12  # 1 for a store that has sessions, else 0
LEVEL_SCALE = 13  # kWh; a typical level, for observations
PER_RATING, PER_GAIN, PER_EFFICIENCY = 14, 15, 16  # reciprocals, as dividing is slow
ROWS = 17

_TYPICAL_HOURS = 4.0  # at full power: the LEVEL_SCALE of a store without fixed bounds


class Stores:
    """The S loads of a fleet that are stores, at one step length. Arrays have shape (S,).

    Attributes:
        index: their places in the fleet.
        power: the most that each draws, in kW.
        keep, gain, efficiency: of the level's equation; `gain` is in hours.
        table: (ROWS, S).
        tabulated: the places, among the stores, of those whose limits come as a table for each
            episode, kind by kind.
    """

    def __init__(self, fleet: Fleet, step_minutes: float) -> None:
        self.index: NDArray[np.intp] = np.flatnonzero(fleet.kind)
        self.table = table = np.zeros((ROWS, len(self.index)))
        table[POWER], table[WEIGHT] = fleet.power_max[self.index], fleet.weight[self.index]
        table[RATING], tabulated = fleet.rating[self.index], [self.index[:0]]
        for group in fleet.groups:
            if devices := group.devices:
                ours, form = self.places_of(group), devices.closed_form()
                equation = checked_equation(group, step_minutes / 60, fleet.names)
                for row, values in enumerate((*equation, *(form or ClosedForm())), KEEP):
                    table[row, ours] = values
                table[PLUGS, ours] = "sessions" in devices.inputs
                tabulated += [] if form else [ours]
        widest = np.maximum(-table[FLOOR], table[CEILING])
        table[LEVEL_SCALE] = np.where(widest > 0, widest, _TYPICAL_HOURS * table[POWER])
        table[[PER_RATING, PER_GAIN, PER_EFFICIENCY]] = 1 / table[[RATING, GAIN, EFFICIENCY]]
        self.power, self.keep, self.gain = table[POWER], table[KEEP], table[GAIN]
        self.efficiency, self.tabulated = table[EFFICIENCY], np.concatenate(tabulated)

    def __len__(self) -> int:
        return len(self.index)

    def places_of(self, group: Group) -> NDArray[np.intp]:
        """Where a group of devices is among the stores."""
        return self.index.searchsorted(group.places)

    def moved(self, level: Floats, power: Floats) -> Floats:
        """The levels, (..., S) in kWh, after a step at `power`."""
        return np.asarray(_next_level(self.table, slice(None), level, power))

    def power_to_reach(self, level: Floats, target: Floats) -> Floats:
        """The powers, (..., S) in kW, that move `level` to `target` in one step."""
        return np.asarray(_power_to_reach(self.table, slice(None), level, target))


def _next_level(table: Floats, i: Any, level: Any, power: Any) -> Any:
    stored = np.minimum(power * table[EFFICIENCY, i], power * table[PER_EFFICIENCY, i])
    return table[KEEP, i] * level + table[GAIN, i] * stored


def _power_to_reach(table: Floats, i: Any, level: Any, target: Any) -> Any:
    stored = (target - table[KEEP, i] * level) * table[PER_GAIN, i]
    return np.maximum(stored * table[EFFICIENCY, i], stored * table[PER_EFFICIENCY, i])


# The same two functions, for kernels to call on store i.
next_level, power_to_reach = kernel(inline=True)(_next_level), kernel(inline=True)(_power_to_reach)
