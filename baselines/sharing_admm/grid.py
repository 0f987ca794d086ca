"""The grid's side: it clears the bids for the present step, and corrects the later prices."""

import numpy as np

from flexenv._checks import Floats
from flexenv.controls.clearing import Pieces, clearing_prices
from flexenv.distributed import GridProblem, GridSide, GridView
from flexenv.distributed.base import State

from ..planning.forecast import Forecaster, Memory
from ..planning.hedge import hedge_price
from .protocol import BASELINE, COUNT, HEAD, LEAK, OFFSET, PLANNED, PRICES, ROOM, Settings

_MEMORY_MINUTES = 120.0  # of the forecast
_PRICE_MINUTES = 30.0  # over which the price that sets the penalty is averaged
_LEAST_PENALTY = 0.05  # of a typical weight


class Grid(GridSide):
    """Broadcasts the hedge's price, the penalty, and then a price for each slot."""

    def __init__(self, problem: GridProblem, settings: Settings) -> None:
        super().__init__(problem)
        self._capacity, self._response = (problem.constants[k] for k in ("capacity", "response"))
        self._settings, self._ladder = settings, settings.ladder(self._capacity, self._response)
        self._forecaster = Forecaster(problem, settings.slots.steps, _MEMORY_MINUTES, hourly=True)
        self.broadcast_size = PRICES + len(settings.slots)

    def initial_state(self, batch: int) -> State:
        """The recent size of each feeder's price, then the forecaster's memory."""
        feeders = len(self.problem.constants["loads"])
        return np.zeros((batch, feeders)), *self._forecaster.blank(batch)

    def broadcast(self, seen: GridView, state: State) -> tuple[Floats, State]:
        slots, memory = self._settings.slots, Memory(*state[1:])
        memory = self._forecaster.remember(seen.forecast, memory)
        expected = self._forecaster.expect(seen.forecast, seen.minute_of_hour, memory)
        reference = slots.means(expected.reference, expected.steps_left)

        heard, unheard = seen.feeder_totals, self._unheard(seen)
        sums = heard + unheard
        baseline, total = sums[..., BASELINE], sums.sum(axis=1)
        intercepts, slopes = np.split(sums[..., HEAD : HEAD + 2 * len(slots)], 2, axis=2)
        prices = self._slot_prices(reference, intercepts, slopes, baseline)
        prices *= slots.shares_before(expected.steps_left)[:, None] > 0
        curves = heard[..., -len(self._ladder) :] + unheard[..., PLANNED, None]
        prices[..., 0] = self._present_prices(reference[:, 0], curves, baseline)

        # Plans are held more firmly while prices are high, or they would swing between limits.
        share = -np.expm1(-self.problem.step_minutes / _PRICE_MINUTES)
        recent = state[0] + share * (abs(prices[..., 0]) - state[0])
        penalty = _LEAST_PENALTY / self._response + self._settings.penalty * recent / self._capacity
        hedge = self._settings.hedge * hedge_price(expected, *total.T[[ROOM, OFFSET, LEAK]])
        head = np.broadcast_to(hedge[:, None], penalty.shape), penalty * self.problem.loads
        return np.dstack([*head, prices]), (recent, *memory)

    def _unheard(self, seen: GridView) -> Floats:
        """(B, F, numbers): an estimate of the lost messages' sums, from the mean of the others."""
        lost = self.problem.constants["loads"] - seen.feeder_totals[..., COUNT]
        total = seen.total
        return np.asarray(lost[..., None] * (total / np.maximum(total[:, [COUNT]], 1))[:, None])

    def _slot_prices(
        self, reference: Floats, intercepts: Floats, slopes: Floats, baseline: Floats
    ) -> Floats:
        """(B, F, K): each slot's prices, if a feeder draws intercept + slope × price."""
        batch, feeders, slots = slopes.shape
        offset, response = (
            x.swapaxes(1, 2).reshape(-1, feeders).copy() for x in (intercepts, slopes)
        )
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
        feeders = Pieces(index, rating, self.problem.penalty)
        return clearing_prices(*loads, feeders=feeders, baseline=baseline).feeders
