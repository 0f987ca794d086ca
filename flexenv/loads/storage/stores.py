"""Devices as stores, which is all that the simulator, the optimum and the policies know of them.

A store's power d is the change from its baseline, and its level x (kWh, 0 at the start) is how far
it is ahead of that baseline. Each step

    x ← keep x + gain (η d if d > 0, else d / η),

with d inside a band and the new x inside bounds, neither of which depends on any action.

A room or a tank obeys C dθ/dt = (θ_outside - θ) / R ± COP p. Measured as ±(θ - set point) C / COP,
in kWh of electricity, that is dx/dt = -x / RC + p - need, where `need` is the power that would hold
the set point. It is integrated exactly over a step.
"""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..devices import AIR_CONDITIONER, BATTERY, CHARGER, WATER_HEATER, Devices
from ..fleet import Fleet

# The rows of the table that kernels read.
POWER, WEIGHT = 0, 1
KEEP, GAIN, EFFICIENCY = 2, 3, 4
FLOOR, CEILING = 5, 6  # kWh: the level's bounds, where they are fixed
DISCHARGE = 7  # kW; the most that it can feed back
PLUGS = 8  # 1 for a charger, else 0
NEED, NEED_A_DEGREE = 9, 10  # kW at 0 °C outdoors, and for each degree more
LEVEL_SCALE = 11  # kWh; a typical level, for observations
PER_POWER, PER_GAIN, PER_EFFICIENCY = 12, 13, 14  # reciprocals, as dividing is slow
ROWS = 15

_CHARGING_HOURS = 4.0  # at full power: a charger's LEVEL_SCALE


class Stores:
    """The S loads of a fleet that are stores, at one step length. Arrays have shape (S,).

    Attributes:
        index: their places in the fleet.
        kind: what each is, as an index into `KINDS`.
        power: kW.
        keep, gain, efficiency: of the level's equation; `gain` is in hours.
        degrees: °C for each kWh of level, negative for cooling; NaN without a temperature.
        table: (ROWS, S).
    """

    def __init__(self, fleet: Fleet, step_minutes: float) -> None:
        self.index: NDArray[np.intp] = np.flatnonzero(fleet.kind)
        self.kind = fleet.kind[self.index]
        self.table = np.zeros((ROWS, len(self.index)))
        self.degrees = np.full(len(self.index), np.nan)
        table, hours = self.table, step_minutes / 60
        table[POWER], table[WEIGHT] = fleet.power_max[self.index], fleet.weight[self.index]
        table[KEEP], table[GAIN], table[EFFICIENCY] = 1.0, hours, 1.0
        table[PLUGS] = self.kind == CHARGER
        if fleet.devices:
            self._fill_batteries(fleet.devices)
            self._fill_thermal(fleet.devices, hours)
        widest = np.maximum(-table[FLOOR], table[CEILING])
        table[LEVEL_SCALE] = np.where(widest > 0, widest, _CHARGING_HOURS * table[POWER])
        table[[PER_POWER, PER_GAIN, PER_EFFICIENCY]] = 1 / table[[POWER, GAIN, EFFICIENCY]]
        self.power, self.keep, self.gain = table[POWER], table[KEEP], table[GAIN]
        self.efficiency = table[EFFICIENCY]

    def __len__(self) -> int:
        return len(self.index)

    def moved(self, level: Floats, power: Floats) -> Floats:
        """The levels, (..., S) in kWh, after a step at `power`."""
        stored = np.where(power > 0, power * self.efficiency, power / self.efficiency)
        return np.asarray(self.keep * level + self.gain * stored)

    def power_to_reach(self, level: Floats, target: Floats) -> Floats:
        """The powers, (..., S) in kW, that move `level` to `target` in one step."""
        stored = (target - self.keep * level) / self.gain
        return np.asarray(np.maximum(stored / self.efficiency, stored * self.efficiency))

    def _fill_batteries(self, devices: Devices) -> None:
        table, ours = self.table, self.kind == BATTERY
        loads = self.index[ours]
        capacity, start = devices.capacity[loads], devices.start[loads]
        table[EFFICIENCY, ours] = np.sqrt(devices.round_trip[loads])
        table[FLOOR, ours], table[CEILING, ours] = -start * capacity, (1 - start) * capacity
        table[DISCHARGE, ours] = table[POWER, ours]

    def _fill_thermal(self, devices: Devices, hours: float) -> None:
        table, ours = self.table, (self.kind != BATTERY) & (self.kind != CHARGER)
        loads, kind = self.index[ours], self.kind[ours]
        resistance, capacitance = devices.resistance[loads], devices.capacitance[loads]
        heating = devices.cop[loads] * np.where(kind == AIR_CONDITIONER, -1, 1)
        lag = resistance * capacitance  # hours
        table[KEEP, ours], table[GAIN, ours] = np.exp(-hours / lag), -lag * np.expm1(-hours / lag)
        self.degrees[ours] = heating / capacitance
        room = devices.comfort[loads] / np.abs(self.degrees[ours])
        table[FLOOR, ours], table[CEILING, ours] = -room, room
        leak, indoors = 1 / (resistance * heating), kind == WATER_HEATER
        around = np.where(indoors, devices.ambient[loads], 0)
        table[NEED, ours] = leak * (devices.set_point[loads] - around)
        table[NEED_A_DEGREE, ours] = np.where(indoors, 0, -leak)
