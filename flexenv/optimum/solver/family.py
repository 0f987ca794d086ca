"""A family of loads, scaled and laid out in blocks for the kernel."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..program import FeederLimits, LoadFamily, Solution, StoreLoads, WindowedLoads
from . import stored, windowed
from .fields import (
    CONSTANTS,
    CURVATURE,
    DUAL,
    EXPOSURE,
    PROXIMAL,
    RATING,
    RESIDUAL,
    SCRATCH,
    SIDE,
    VALUE,
)
from .lanes import LANES, blocks_of


class FamilyState(ABC):
    """The solver's state for n loads over T steps. The loads of a block share a feeder.

    Attributes:
        arrays: the first arguments of `sweep`.
        response: the first arguments of the kernels in `response`.
        scale: the loads' summed scales of cost.
        bands: how many steps a window spans; 0 for stores.
        sides: how many inequalities each load has at each step.
    """

    sides: int

    def __init__(
        self,
        loads: LoadFamily,
        price: float,
        feeders: FeederLimits | None,
        shape: tuple[int, int, int],  # steps, fields and factors
        shares: Floats,
    ) -> None:
        steps, fields, factors = shape
        self._lanes, self._places, starts = _layout(loads.index, feeders)
        blocks, self.bands = len(self._lanes), shares.shape[1]
        self._data, constants = blocks_of(blocks, steps, fields), blocks_of(blocks, 1, CONSTANTS)
        spare, ring = blocks_of(1, steps + 1, SCRATCH), blocks_of(1, steps + 1, max(self.bands, 2))
        shared = blocks_of(blocks, steps, factors), constants
        feeder = starts[1:].searchsorted(np.arange(blocks), "right")
        self.arrays = self._data, *shared, spare, shares, feeder
        self.response = *shared, ring, shares, starts
        self._constants = constants
        self._price = loads.weight * loads.rating + price  # the usual size of each load's prices
        self.scale = float(self._price @ loads.rating)
        rating = np.zeros(blocks * LANES)  # a lane that only fills a block draws nothing
        rating[self._places] = loads.rating
        constants[:, 0, EXPOSURE] = 1 / self._price[self._lanes]
        constants[:, 0, CURVATURE] = (loads.weight * loads.rating / self._price)[self._lanes]
        constants[:, 0, RATING] = rating.reshape(blocks, LANES)

    @abstractmethod
    def start_from(self, guess: Solution) -> None:
        """Take the powers and multipliers of a similar programme's solution."""

    @abstractmethod
    def report(self, solution: Solution) -> None:
        """Write these loads' part of the solution."""

    def _put(self, field: int, values: Floats | NDArray[np.bool_]) -> None:
        self._data[:, :, field] = values.take(self._lanes, axis=1).transpose(1, 0, 2)

    def _get(self, field: int) -> Floats:
        by_step = self._data[:, :, field].transpose(1, 0, 2)
        return by_step.reshape(len(by_step), -1)[:, self._places]

    def _put_multiplier(self, low_side: int, values: Floats) -> None:
        self._put(low_side * SIDE + DUAL, -values)
        self._put((low_side + 1) * SIDE + DUAL, values)

    def _multiplier(self, low_side: int) -> Floats:
        return self._get((low_side + 1) * SIDE + DUAL) - self._get(low_side * SIDE + DUAL)


def _layout(index: NDArray[np.intp], feeders: FeederLimits | None) -> tuple[NDArray[np.intp], ...]:
    """Each lane's load, (blocks, LANES); each load's lane; and each feeder's first block."""
    if feeders is None:
        blocks = -(-len(index) // LANES)
        lanes = np.minimum(np.arange(blocks * LANES), len(index) - 1)
        return lanes.reshape(blocks, LANES), lanes[: len(index)], np.array([0, blocks])
    feeder = feeders.index[index]
    counts, order = (
        np.bincount(feeder, minlength=len(feeders.rating)),
        feeder.argsort(kind="stable"),
    )
    starts = np.concatenate([[0], (-(-counts // LANES)).cumsum()])
    places = order.argsort() + (starts[:-1] * LANES - counts.cumsum() + counts)[feeder]
    last = np.zeros(starts[-1] * LANES, np.intp)  # a spare lane repeats the load before it
    last[places[order]] = np.arange(len(index))
    return order[np.maximum.accumulate(last)].reshape(-1, LANES), places, starts


class WindowedState(FamilyState):
    sides = windowed.SIDES

    def __init__(self, loads: WindowedLoads, price: float, feeders: FeederLimits | None) -> None:
        steps, bands = loads.shares.shape
        shape = steps, windowed.FIELDS, bands + windowed.PADDING
        super().__init__(loads, price, feeders, shape, loads.shares)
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


class StoreState(FamilyState):
    sides = stored.SIDES

    def __init__(
        self, loads: StoreLoads, price: float, feeders: FeederLimits | None, damping: float
    ) -> None:
        shape = len(loads.keep), stored.FIELDS, stored.FACTORS
        super().__init__(loads, price, feeders, shape, np.empty((0, 0)))
        own = self._constants[:, 0]
        own[:, PROXIMAL] = stored.LEAST_PROXIMAL + damping * own[:, CURVATURE]
        self._loads = loads
        widest = np.maximum(-loads.level_min, loads.level_max).max(axis=0)
        self._level = np.maximum(widest, loads.rating * loads.gain[0])  # kWh, the level's scale
        self._level_price = self._price * loads.rating / self._level
        up, down = loads.high / loads.rating, loads.low / -loads.rating
        wide, narrow = np.maximum(up, down), np.minimum(up, down)
        self._split = split = (narrow > 1e-9) & (loads.efficiency < 1)
        self._put(stored.SPLIT, split)
        self._put(stored.SKEW, split * (down - up) / np.maximum(narrow, 1e-9))
        self._put(RESIDUAL, np.where(split, 0.0, down))
        self._put(SIDE + RESIDUAL, np.where(split, wide, up))
        self._put(2 * SIDE + RESIDUAL, ~split)  # out of reach where g stays at zero
        self._put(3 * SIDE + RESIDUAL, loads.level_min / -self._level)
        self._put(4 * SIDE + RESIDUAL, loads.level_max / self._level)
        gain = loads.gain * (loads.rating / self._level)
        self._put(stored.HEDGE, loads.hedge * (self._level / self._level_price))
        self._put(stored.MIDDLE, (loads.level_min + loads.level_max) / (2 * self._level))
        self._put(stored.KEEP, loads.keep)
        drain = gain / loads.efficiency
        self._put(stored.GAIN, np.where(split | (up >= down), gain * loads.efficiency, drain))
        self._put(stored.DRAIN, drain)

    def start_from(self, guess: Solution) -> None:
        loads = self._loads
        power = guess.power[:, loads.index] / loads.rating
        discharge = np.maximum(-power, 0) * self._split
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
