"""What MPC expects of the loads and the feeders over its plan, from one observation."""

import numpy as np

from flexenv._checks import Floats
from flexenv._kernels import kernel
from flexenv.loads.windowed.constraints import constraint_bounds, window_shares
from flexenv.loads.windowed.limits import BREACH_TOLERANCE, TOLERANCE
from flexenv.optimum.episode import ratings
from flexenv.optimum.program import FeederLimits, StoreLoads, WindowedLoads
from flexenv.simulation.problem import Observation, Problem

from ..planning.blocks import Blocks
from ..planning.outlook import LEVEL, expect_limits


class PlannedLoads:
    """Builds the parts of MPC's programme, each for one row of a batch of observations."""

    def __init__(self, problem: Problem, blocks: Blocks) -> None:
        self._problem, self._blocks, stores = problem, blocks, problem.stores
        windowed, weight, rating = problem.windowed, problem.fleet.weight, ratings(problem.fleet)
        self._limits = problem.limits[:, windowed]
        self._shares = window_shares(blocks.lengths, problem.window_steps)
        self._windowed_loads = windowed, weight[windowed], rating[windowed]
        self._store_loads = stores.index, weight[stores.index], rating[stores.index]

        lengths, leaky = blocks.lengths[:, None], stores.keep < 1
        self._hours = blocks.lengths * problem.step_minutes / 60
        self._keep, self._kept = stores.keep**lengths, stores.keep ** lengths.cumsum(axis=0)
        steps = np.where(leaky, (1 - self._keep) / np.where(leaky, 1 - stores.keep, 1), lengths)
        self._gain = stores.gain * steps

    def windowed(self, seen: Observation, row: int) -> WindowedLoads:
        """The windowed loads, whose first step keeps to the safe interval."""
        index, window = self._problem.windowed, self._problem.window_steps
        history = seen.history[row].take(index, axis=1)
        low, high = constraint_bounds(self._limits, window, history, self._blocks.lengths)
        low[0, 0], high[0, 0] = seen.safe_min[row, index], seen.safe_max[row, index]
        rounding = self._limits[TOLERANCE] / 10  # the history has been through float32
        return WindowedLoads(*self._windowed_loads, self._shares, low - rounding, high + rounding)

    def stores(self, now: Floats, hedge: Floats) -> StoreLoads:
        """The stores, from one row of `present_limits`.

        After block k, a store that is full pays `hedge[k]` for a kWh more, one that is empty is
        paid as much, and the price is linear in between.
        """
        stores, limits = self._problem.stores, np.empty((4, *self._keep.shape))
        expect_limits(now, self._hours, limits)
        _make_reachable(limits, now[LEVEL], self._keep, self._gain, stores.efficiency)
        low, high, least, most = limits
        room = (most - least) / 2 + stores.gain * stores.power  # kWh, never zero
        rounding = BREACH_TOLERANCE / 5 * room[0]  # the observation has been through float32
        drift = self._kept * now[LEVEL]
        return StoreLoads(
            *self._store_loads,
            stores.efficiency,
            self._keep,
            self._gain,
            low,
            high,
            least - drift - rounding,
            most - drift + rounding,
            hedge[:, None] / room,
        )

    def feeders(self, seen: Observation, row: int) -> FeederLimits | None:
        """The feeders. Each load's baseline is expected to last until its deadline, if any."""
        if not (feeders := self._problem.fleet.feeders):
            return None
        steps = seen.hours_left[row] * 60 / self._problem.step_minutes
        present = self._blocks.shares_before(np.where(steps > 0, steps, np.inf)).T
        baseline = feeders.sum(present * seen.baseline[row])
        return FeederLimits(feeders.index, feeders.rating, baseline, feeders.penalty)


@kernel(no_nan=True)
def _make_reachable(
    limits: Floats, level: Floats, keep: Floats, gain: Floats, efficiency: Floats
) -> None:
    """Move each bound that no plan can meet to the nearest level that one can reach."""
    for i in range(len(level)):
        lowest = highest = level[i]
        for k in range(len(keep)):
            lowest = keep[k, i] * lowest + gain[k, i] * limits[0, k, i] / efficiency[i]
            highest = keep[k, i] * highest + gain[k, i] * limits[1, k, i] * efficiency[i]
            limits[2, k, i] = min(limits[2, k, i], highest)
            limits[3, k, i] = max(limits[3, k, i], limits[2, k, i], lowest)
            lowest, highest = max(lowest, limits[2, k, i]), min(highest, limits[3, k, i])
