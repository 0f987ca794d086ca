"""The grid's side: it clears the bids for the present step, and corrects the later prices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats
from flexenv.controls.clearing import clearing_prices
from flexenv.distributed import GridProblem, GridSide, GridView
from flexenv.distributed.base import State

from ..planning.forecast import Forecaster, Memory
from ..planning.hedge import hedge_price
from .protocol import BASELINE, COUNT, HEAD, OFFSET, PLANNED, ROOM, Settings, T


class _Feeders(NamedTuple):
    index: NDArray[np.intp]
    rating: Floats
    penalty: float


class Grid(GridSide):
    """Broadcasts the hedge's price, then a price for each slot. Its memory is the forecaster's."""

    def __init__(self, problem: GridProblem, settings: Settings) -> None:
        super().__init__(problem)
        self._slots = settings.slots
        self._ladder = settings.ladder(problem.constants["capacity"], problem.constants["response"])
        self._forecaster, self._hedge = Forecaster(problem, self._slots.steps, 120, True), settings.hedge
        self.broadcast_size = 2 + len(self._slots)

    def initial_state(self, batch: int) -> State:
        return np.zeros((batch, 1 if self.problem.rating is None else len(self.problem.rating))), *self._forecaster.blank(batch)

    def broadcast(self, seen: GridView, state: State) -> tuple[Floats, State]:
        memory = self._forecaster.remember(seen.forecast, Memory(*state[1:]))
        expected, slots = self._forecaster.expect(seen.forecast, seen.minute_of_hour, memory), self._slots
        reference = slots.means(expected.reference, expected.steps_left)
        sums, unheard = seen.feeder_totals, self._unheard(seen)
        intercepts, slopes = np.split((sums + unheard)[..., HEAD : HEAD + 2 * len(slots)], 2, axis=2)
        whole = sums + unheard
        baseline, total = whole[..., BASELINE], whole.sum(axis=1)
        curves = sums[..., -len(self._ladder) :] + unheard[..., PLANNED, None]
        prices = self._slot_prices(reference, intercepts, slopes, baseline)
        prices *= slots.shares_before(expected.steps_left)[:, None] > 0
        prices[..., 0] = self._present_prices(reference[:, 0], curves, baseline)
        level = T["now"] * abs(prices[..., 0]) + T["later"] * abs(prices[..., 1:]).mean(axis=2)
        level = state[0] - np.expm1(-self.problem.step_minutes / T["tau"]) * (level - state[0])
        c = self.problem.constants
        penalty = (T["floor"] / c["response"] + level / c["capacity"]) * self.problem.loads
        hedge = hedge_price(expected, total[:, ROOM], total[:, OFFSET], self._hedge)
        return np.dstack([np.broadcast_to(hedge[:, None], baseline.shape), penalty, prices]), (level, *memory)

    def _unheard(self, seen: GridView) -> Floats:
        """(B, F, numbers): an estimate of the lost messages' sums, from the mean of the others."""
        lost = self.problem.constants["loads"] - seen.feeder_totals[..., COUNT]
        total = seen.total
        return np.asarray(lost[..., None] * (total / np.maximum(total[:, [COUNT]], 1))[:, None])

    def _slot_prices(
        self, reference: Floats, intercepts: Floats, slopes: Floats, baseline: Floats
    ) -> Floats:
        """(B, F, K): the prices that clear each slot, if each feeder draws intercept + slope price."""
        batch, feeders, slots = slopes.shape
        offset, response = (x.swapaxes(1, 2).reshape(-1, feeders).copy() for x in (intercepts, slopes))
        free = np.full_like(offset, np.inf)
        prices = self._clear(
            reference.ravel(), -free, free, response, offset, baseline.repeat(slots, axis=0)
        )
        return prices.reshape(batch, slots, feeders).swapaxes(1, 2)

    def _present_prices(self, reference: Floats, curves: Floats, baseline: Floats) -> Floats:
        """(B, F). Each straight piece of a feeder's curve of bids acts as one load."""
        rises, lowest = np.maximum(np.diff(curves), 0), curves[..., 0]
        response = rises / np.diff(self._ladder)
        pieces = (0 * rises, rises, response, -response * self._ladder[:-1])
        low, high, response, offset = (each.reshape(len(curves), -1) for each in pieces)
        asked = reference - lowest.sum(axis=1)
        return self._clear(asked, low, high, response, offset, baseline + lowest)

    def _clear(
        self,
        reference: Floats,
        low: Floats,
        high: Floats,
        response: Floats,
        offset: Floats,
        baseline: Floats,
    ) -> Floats:
        """(rows, F): each feeder's price, where the feeders have equally many loads, in order."""
        rating, loads = self.problem.rating, (reference, low, high, response, offset)
        if rating is None:
            return clearing_prices(*loads).loads
        index = np.arange(len(rating)).repeat(low.shape[1] // len(rating))
        feeders = _Feeders(index, rating, self.problem.penalty)
        return clearing_prices(*loads, feeders=feeders, baseline=baseline).feeders
