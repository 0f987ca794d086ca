"""A family of loads, scaled and laid out in blocks for the kernel."""

from abc import ABC, abstractmethod

import numpy as np

from ..._checks import Floats
from ..program import Loads, Solution, StoreLoads, WindowedLoads
from . import stored, windowed
from .fields import (
    CONSTANTS,
    CURVATURE,
    DUAL,
    EXPOSURE,
    RATING,
    RESIDUAL,
    SCRATCH,
    SIDE,
    SPLIT,
    VALUE,
)
from .lanes import LANES, blocks_of


class Family(ABC):
    """The solver's state for n loads over T steps.

    Attributes:
        arrays: the first arguments of `sweep`.
        scale: the loads' summed scales of cost, for each side of each step.
    """

    def __init__(
        self, loads: Loads, price: float, shape: tuple[int, int], sides: int, shares: Floats
    ) -> None:
        self._count, (steps, fields) = len(loads.index), shape
        blocks = -(-self._count // LANES)
        # Lanes that only fill the last block repeat the last load, and draw nothing.
        self._lanes = np.minimum(np.arange(blocks * LANES), self._count - 1).reshape(blocks, LANES)
        self._data, self._constants = (
            blocks_of(blocks, steps, fields),
            blocks_of(blocks, 1, CONSTANTS),
        )
        spare = blocks_of(2, steps + 1, max(SCRATCH, shares.shape[1]))
        self.arrays = self._data, self._constants, spare, shares
        self._price = loads.weight * loads.rating + price  # the usual size of each load's prices
        self.scale = float(self._price @ loads.rating) * steps * sides
        self._constants[:, 0, EXPOSURE] = 1 / self._price[self._lanes]
        self._constants[:, 0, CURVATURE] = (loads.weight * loads.rating / self._price)[self._lanes]
        self._constants[:, 0, RATING] = loads.rating[self._lanes]
        self._constants[-1, 0, RATING, (self._count - 1) % LANES + 1 :] = 0

    @abstractmethod
    def start_from(self, guess: Solution) -> None:
        """Take the powers and multipliers of a similar programme's solution."""

    @abstractmethod
    def report(self, solution: Solution) -> None:
        """Write these loads' part of the solution."""

    def _put(self, field: int, values: Floats) -> None:
        self._data[:, :, field] = values.take(self._lanes, axis=1).transpose(1, 0, 2)

    def _get(self, field: int) -> Floats:
        by_step = self._data[:, :, field].transpose(1, 0, 2)
        return by_step.reshape(len(by_step), -1)[:, : self._count]

    def _put_multiplier(self, low_side: int, values: Floats) -> None:
        self._put(low_side * SIDE + DUAL, -values)
        self._put((low_side + 1) * SIDE + DUAL, values)

    def _multiplier(self, low_side: int) -> Floats:
        return self._get((low_side + 1) * SIDE + DUAL) - self._get(low_side * SIDE + DUAL)


class WindowedFamily(Family):
    def __init__(self, loads: WindowedLoads, price: float) -> None:
        steps, bands = loads.shares.shape
        shape = steps, windowed.FACTOR + bands
        super().__init__(loads, price, shape, windowed.SIDES, loads.shares)
        self._loads = loads
        for row in range(3):
            self._put(2 * row * SIDE + RESIDUAL, loads.low[row] / -loads.rating)
            self._put((2 * row + 1) * SIDE + RESIDUAL, loads.high[row] / loads.rating)

    def start_from(self, guess: Solution) -> None:
        loads = self._loads
        self._put(windowed.POWER + VALUE, guess.power[:, loads.index] / loads.rating)
        for row, multipliers in enumerate(guess.multipliers[:, :, loads.index] / self._price):
            self._put_multiplier(2 + 2 * row, multipliers)

    def report(self, solution: Solution) -> None:
        loads = self._loads
        power = self._get(windowed.POWER + VALUE) * loads.rating
        solution.power[:, loads.index] = np.minimum(np.maximum(power, loads.low[0]), loads.high[0])
        for row, multipliers in enumerate(solution.multipliers):
            multipliers[:, loads.index] = self._multiplier(2 + 2 * row) * self._price


class StoreFamily(Family):
    def __init__(self, loads: StoreLoads, price: float) -> None:
        shape = len(loads.keep), stored.FIELDS
        super().__init__(loads, price, shape, stored.SIDES, np.empty((0, 0)))
        self._loads, whole = loads, loads.efficiency == 1
        widest = np.maximum(-loads.level_min, loads.level_max).max(axis=0)
        self._level = np.maximum(widest, loads.rating * loads.gain[0])  # kWh, the level's scale
        self._level_price = self._price * loads.rating / self._level
        self._constants[:, 0, SPLIT] = ~whole[self._lanes]
        self._put(RESIDUAL, loads.low * (whole / -loads.rating))
        self._put(SIDE + RESIDUAL, loads.high / loads.rating)
        self._put(2 * SIDE + RESIDUAL, whole[None] * 1.0)  # out of reach where g stays at zero
        self._put(3 * SIDE + RESIDUAL, loads.level_min / -self._level)
        self._put(4 * SIDE + RESIDUAL, loads.level_max / self._level)
        gain = loads.gain * (loads.rating / self._level)
        self._put(stored.HEDGE, loads.hedge * (self._level / self._level_price))
        self._put(stored.MIDDLE, (loads.level_min + loads.level_max) / (2 * self._level))
        self._put(stored.KEEP, loads.keep)
        self._put(stored.GAIN, gain * loads.efficiency)
        self._put(stored.DRAIN, gain / loads.efficiency)

    def start_from(self, guess: Solution) -> None:
        loads = self._loads
        power = guess.power[:, loads.index] / loads.rating
        discharge = np.maximum(-power, 0) * (loads.efficiency < 1)
        self._put(stored.CHARGE + VALUE, power + discharge)
        self._put(stored.DISCHARGE + VALUE, discharge)
        self._put_multiplier(3, guess.multipliers[0][:, loads.index] / self._level_price)

    def report(self, solution: Solution) -> None:
        loads = self._loads
        charge, discharge = self._get(stored.CHARGE + VALUE), self._get(stored.DISCHARGE + VALUE)
        power = (charge - discharge) * loads.rating
        solution.power[:, loads.index] = np.minimum(np.maximum(power, loads.low), loads.high)
        solution.multipliers[0][:, loads.index] = self._multiplier(3) * self._level_price
        both = np.maximum(np.minimum(charge, discharge), 0)
        solution.overlap[:, loads.index] = both * loads.rating
