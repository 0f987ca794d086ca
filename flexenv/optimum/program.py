"""The quadratic programme that both the optimum and MPC solve, over T steps or blocks of steps.

    minimise  Σ_t durations_t (Σ_i weight_i d_ti² + trust_t (Σ_i d_ti - reference_t)²) / 2

On feeders, each step's bracket gains penalty Σ_f overload_tf². Each load's limits involve no other
load. A lossy store may split a step between charging c and discharging g, with d = c - g,
c / high + g / |low| <= 1 and effort on (c + g)², which is at most what taking turns would cost.
That relaxation is convex, and exact where no step is split.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats


@dataclass(frozen=True, eq=False)
class LoadFamily:
    """Some of a fleet's loads, all of one family."""

    index: NDArray[np.intp]  # (n,), their places in the fleet
    weight: Floats  # (n,)
    rating: Floats  # (n,), kW, above zero: the scale on which a violation is judged

    def pieces(self, size: int) -> Iterator[Self]:
        """Views of these loads, so many at a time."""
        by_load = {name: values for name, values in vars(self).items() if name != "shares"}
        for first in range(0, len(self.index), size):
            part = {name: values[..., first : first + size] for name, values in by_load.items()}
            yield replace(self, **part)


@dataclass(frozen=True, eq=False)
class WindowedLoads(LoadFamily):
    """low <= `constraint_values(shares, d)` <= high."""

    shares: Floats  # (T, bands)
    low: Floats  # (3, T, n), kW
    high: Floats


@dataclass(frozen=True, eq=False)
class StoreLoads(LoadFamily):
    """x ← keep x + gain (η c - g / η) from x = 0, with d and x in bounds; low <= 0 <= high."""

    efficiency: Floats  # (n,), η
    keep: Floats  # (T, n)
    gain: Floats  # (T, n), hours
    low: Floats  # (T, n), kW
    high: Floats
    level_min: Floats  # (T, n), kWh
    level_max: Floats
    hedge: Floats  # (T, n): adds hedge (x - the middle of its bounds)² / 2 to the cost

    def levels(self, charge: Floats, discharge: Floats) -> Floats:
        """(T, n), kWh: x after each step."""
        level = self.gain * (charge * self.efficiency - discharge / self.efficiency)
        for t in range(1, len(level)):
            level[t] += self.keep[t] * level[t - 1]
        return level


@dataclass(frozen=True, eq=False)
class FeederLimits:
    """A feeder's overload is max(|baseline + the sum of its loads' d| - rating, 0)."""

    index: NDArray[np.intp]  # (N,), each load's feeder; a feeder may have no load
    rating: Floats  # (F,), kW
    baseline: Floats  # (T, F), kW
    penalty: float  # above zero

    def flow(self, power: Floats) -> Floats:
        """(T, F), kW, for a (T, N) schedule."""
        steps, count = self.baseline.shape
        cells = np.arange(steps)[:, None] * count + self.index
        sums = np.bincount(cells.ravel(), power.ravel(), steps * count)
        return self.baseline + sums.reshape(steps, count)


@dataclass(frozen=True, eq=False)
class Program:
    """The programme for N loads."""

    reference: Floats  # (T,), kW
    durations: Floats  # (T,), steps
    trust: Floats  # (T,), above zero
    families: tuple[WindowedLoads | StoreLoads, ...]  # none of them empty
    feeders: FeederLimits | None = None

    @property
    def feeder_count(self) -> int:
        return len(self.feeders.rating) if self.feeders else 0

    @property
    def loads(self) -> int:
        return sum(len(family.index) for family in self.families)

    @property
    def negligible(self) -> float:
        """A cost that counts as zero: 1e-9 of the least load's at full power."""
        effort = min(float((loads.weight * loads.rating**2).min()) for loads in self.families)
        return 1e-9 * float(self.durations.sum()) * effort


@dataclass(frozen=True, eq=False)
class Solution:
    """A schedule, and the multipliers that are to prove it the best. The parts view one table."""

    table: Floats  # (T, 4 N + F + 1)
    feeders: int = 0  # F

    @staticmethod
    def shape(steps: int, loads: int, feeders: int = 0) -> tuple[int, int]:
        return steps, 4 * loads + feeders + 1

    @property
    def prices(self) -> Floats:
        """(T,): the multipliers of the steps' sums."""
        return self.table[:, -1]

    @property
    def feeder_prices(self) -> Floats:
        """(T, F): what each feeder's loads pay on top of `prices`."""
        return self.table[:, -1 - self.feeders : -1]

    @property
    def power(self) -> Floats:
        """(T, N), kW."""
        return self._by_load[0, :]

    @property
    def overlap(self) -> Floats:
        """(T, N), kW: what a lossy store both charges and discharges in a step."""
        return self._by_load[1, :]

    @property
    def multipliers(self) -> Floats:
        """(2, T, N), positive at an upper bound: of the change and the mean, or of the level."""
        return self._by_load[2:]

    @cached_property
    def _by_load(self) -> Floats:
        return self.table[:, : -1 - self.feeders].reshape(len(self.table), 4, -1).transpose(1, 0, 2)
