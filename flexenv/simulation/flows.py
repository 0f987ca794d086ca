"""The feeders' flows in a batch of B fleets, and their part of a step's cost and observation."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._kernels import kernel
from .problem import Problem

FLOWS = ("feeder_flow", "feeder_overload", "feeder_rating")


class Flows:
    """B copies of a fleet's F feeders.

    Attributes:
        flow: (B, F), kW: on the last step, and zero before the first.
    """

    def __init__(self, problem: Problem, size: int) -> None:
        feeders = problem.fleet.feeders
        assert feeders
        stores_first = np.concatenate([problem.stores.index, problem.windowed])
        self._index = feeders.index[stores_first].astype(np.uint32)
        self._rating, self._penalty = feeders.rating.copy(), feeders.penalty
        self._unit, self._place = 1 / problem.feeder_scale, problem.layout.feeders
        self._per_rating = 1 / problem.fleet.rating[problem.stores.index]
        self.flow = np.zeros((size, len(feeders)))

    def settle(
        self,
        rows: slice,
        power: Floats,
        baseline: Floats,
        clock: NDArray[np.int64],
        costs: Floats,
        measures: Floats,
        reported: Floats,
    ) -> None:
        """After a step, find the flows in those rows and add the penalty to their costs."""
        fixed = rows.start, rows.stop, self._index, self._rating, self._penalty
        _settle(*fixed, power, baseline, clock, self.flow, costs, measures, reported)

    def observe(self, rows: slice, baseline: Floats, observation: NDArray[np.float32]) -> None:
        """Write the feeders' part of those rows' observations."""
        fixed = rows.start, rows.stop, self._place, self._rating, self._unit, self._per_rating
        _encode(*fixed, self.flow, baseline, observation)


@kernel()
def _settle(
    first: int,
    stop: int,
    index: NDArray[np.uint32],  # (N,), stores first
    rating: Floats,  # (F,), kW
    penalty: float,
    power: Floats,  # (B, N), kW
    baseline: Floats,  # (B, N), kW
    clock: NDArray[np.int64],  # (B,), already moved on
    flow: Floats,  # (B, F), kW, written
    costs: Floats,  # (B, T), added to
    measures: Floats,  # (B, MEASURES), whose cost is added to
    reported: Floats,  # (FLOWS, B, F), kW, written
) -> None:
    for b in range(first, stop):
        summed, squares = flow[b], 0.0
        for f in range(len(rating)):
            summed[f] = 0.0
        for i in range(len(index)):
            summed[index[i]] += power[b, i] + baseline[b, i]
        for f in range(len(rating)):
            overload = max(abs(summed[f]) - rating[f], 0.0)
            squares += overload * overload
            reported[0, b, f], reported[1, b, f], reported[2, b, f] = summed[f], overload, rating[f]
        measures[b, 0] += penalty * squares / 2
        costs[b, clock[b] - 1] = measures[b, 0]


@kernel(no_nan=True)
def _encode(
    first: int,
    stop: int,
    place: int,
    rating: Floats,  # (F,), kW
    unit: Floats,  # (F,), 1/kW
    per_rating: Floats,  # (S,), 1/kW
    flow: Floats,  # (B, F), kW
    baseline: Floats,  # (B, S), kW: on the coming step
    observation: NDArray[np.float32],  # (B, size), written from `place` on
) -> None:
    feeders = len(rating)
    for b in range(first, stop):
        target = observation[b, place:]
        for f in range(feeders):
            target[f] = min(max(flow[b, f] * unit[f], -1.0), 1.0)
            target[feeders + f] = min(max(abs(flow[b, f]) - rating[f], 0.0) * unit[f], 1.0)
            target[2 * feeders + f] = min(rating[f] * unit[f], 1.0)
        source, target = baseline[b], observation[b, place + 3 * feeders :]
        for i in range(len(per_rating)):
            target[i] = source[i] * per_rating[i]
