"""What a bidder knows of itself, free of units and of fleet size."""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._kernels import kernel
from ...distributed.sides import Constants
from ...loads.windowed.limits import FALL, RISE
from ...simulation.adjoint import LoadState
from ...simulation.observation import Observation
from ...simulation.problem import Problem

Singles = NDArray[np.float32]

# A load's features. Powers are measured from the middle of its range, in half ranges.
_PAST = 4  # the first four: powers spread evenly over a windowed load's history
_SAFE_MIN, _SAFE_MAX = 4, 5
_FILL = 6  # a store's level: -1 at its lower bound and 1 at its upper
_ROOM_DOWN, _ROOM_UP = 7, 8  # to those bounds, in hours at full power, squashed
_HOURS_LEFT = 9  # squashed
LASTING_MIN, LASTING_MAX = 10, 11  # a store's band, or a windowed load's sustainable range
_FIXED = 12  # the rest: ramps, weight, middle, leak, loss, being a store, the fleet's size, and 1
FEATURES = 22
OF_STORES = slice(_FILL, _FIXED)

_LEAST_SIZE = 1e-9  # kW; stands in for the half range of a load whose power is fixed
_LARGEST = 5.0  # of a fixed feature
_ROOM_HOURS, _STAY_HOURS = 1.0, 4.0  # what is squashed to a half
_SLIVER = 1e-2  # of a half range, or of an hour at full power; keeps ratios finite


class Bidders:
    """The loads of `fleets` equally large fleets, which `problem` holds one after another.

    Args:
        sums: where `problem` holds only part of a fleet, the whole one's `total` and `response`.

    Attributes:
        size: (fleets, N), kW: each load's half range.
        total: (fleets, 1), kW: their sum.
        share: (fleets, N): the one over the other.
        response: (fleets, 1): the sum of 1 / weight.
        typical_price: (fleets, 1): the λ at which requests of λ / weight add up to `total`.
    """

    width = FEATURES  # of a row; a subclass may add features of its own

    def __init__(self, problem: Problem, fleets: int = 1, sums: Floats | None = None) -> None:
        fleet, stores = problem.fleet, problem.stores
        size = np.maximum(problem.half_range, _LEAST_SIZE)
        self.size = size.reshape(fleets, -1)
        if sums is None:
            sums = np.reshape([size, 1 / fleet.weight], (2, fleets, -1)).sum(axis=2, keepdims=True)
        self.total, self.response = sums
        self.share = (self.size / self.total).astype(np.float32)
        self.typical_price = self.total / self.response

        windowed, loads = is_windowed(problem), self.size.shape[1]
        leak, loss = np.zeros((2, len(fleet)))
        leak[stores.index], loss[stores.index] = (
            (1 - stores.keep) / stores.gain,
            1 - stores.efficiency,
        )
        ramps = problem.limits[[FALL, RISE]] / size
        fixed = [
            *((level - problem.middle) / size for level in fleet.sustainable_range),
            *np.tanh(3 * ramps),
            np.log(ramps.mean(axis=0) + _SLIVER) / 2,
            np.log(fleet.weight * size / self.typical_price.repeat(loads)) / 2,
            problem.middle / size,
            np.arcsinh(4 * leak),
            np.arcsinh(10 * loss),
            ~windowed,
            np.log1p(self.response.repeat(loads)).clip(max=8) / 2 - 2,
            np.ones(len(fleet)),
        ]
        self._rows = np.zeros((fleets, loads, self.width), np.float32)
        self._rows[..., LASTING_MIN:FEATURES] = np.stack(fixed, axis=1).reshape(fleets, loads, -1)
        self._rows.clip(-_LARGEST, _LARGEST, out=self._rows)
        limited = np.isfinite(fleet.energy_min) | np.isfinite(fleet.energy_max)
        remembered = np.where(limited, _PAST, windowed)  # how many past powers matter; 0 to a store
        self._table = np.stack([problem.middle, 1 / size, remembered]).reshape(3, fleets, loads)
        self._has_stores = bool(stores)
        self._ages = np.linspace(0, problem.layout.depth - 1, _PAST).round().astype(np.int64)

    def features(self, seen: Observation | LoadState) -> Singles:
        """(B, N, FEATURES)."""
        rows = np.empty((len(seen.safe_min), *self._rows.shape[1:]), np.float32)
        rows[:] = self._rows
        _of_powers(self._table, self._ages, seen.history, seen.safe_min, seen.safe_max, rows)
        if self._has_stores:
            bounds = seen.level_min, seen.level_max, seen.band_min, seen.band_max
            _of_stores(self._table, seen.level, *bounds, seen.hours_left, rows)
        return rows


def fleet_sums(problem: Problem, constants: Constants) -> Floats:
    """The whole fleet's "size" and "response". The grid also gets "feeder_size" and "stores"."""
    size, response = np.maximum(problem.half_range, _LEAST_SIZE), 1 / problem.fleet.weight
    constants.feeder_sum("feeder_size", size)
    constants.sum("stores", ~is_windowed(problem))
    return np.array([constants.sum("size", size), constants.sum("response", response)])


def is_windowed(problem: Problem) -> NDArray[np.bool_]:
    """(N,): false for the loads that are stores."""
    return np.isin(np.arange(len(problem.fleet)), problem.windowed)


@kernel()
def _of_powers(
    table: Floats,  # (3, 1 or B, N): middle, 1 / half range, and how many past powers matter
    ages: NDArray[np.int64],
    history: Floats,
    low: Floats,
    high: Floats,
    rows: Singles,
) -> None:
    for b in range(len(rows)):
        own = min(b, table.shape[1] - 1)
        for i in range(rows.shape[1]):
            middle, unit = table[0, own, i], table[1, own, i]
            for k in range(int(table[2, own, i])):
                rows[b, i, k] = (history[b, ages[k], i] - middle) * unit
            rows[b, i, _SAFE_MIN] = (low[b, i] - middle) * unit
            rows[b, i, _SAFE_MAX] = (high[b, i] - middle) * unit


@kernel()
def _of_stores(
    table: Floats,
    level: Floats,
    level_min: Floats,
    level_max: Floats,
    band_min: Floats,
    band_max: Floats,
    hours_left: Floats,
    rows: Singles,
) -> None:
    for b in range(len(rows)):
        own = min(b, table.shape[1] - 1)
        for i in range(rows.shape[1]):
            if table[2, own, i]:
                continue
            unit = table[1, own, i]
            down, up = (
                (level[b, i] - level_min[b, i]) * unit,
                (level_max[b, i] - level[b, i]) * unit,
            )
            rows[b, i, _FILL] = min(max((down - up) / (down + up + _SLIVER), -1.0), 1.0)
            rows[b, i, _ROOM_DOWN] = down / (abs(down) + _ROOM_HOURS)
            rows[b, i, _ROOM_UP] = up / (abs(up) + _ROOM_HOURS)
            rows[b, i, _HOURS_LEFT] = hours_left[b, i] / (hours_left[b, i] + _STAY_HOURS)
            rows[b, i, LASTING_MIN], rows[b, i, LASTING_MAX] = (
                band_min[b, i] * unit,
                band_max[b, i] * unit,
            )
