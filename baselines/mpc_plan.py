"""What MPC expects of the loads over its plan, from one observation."""

import numpy as np
from numpy.typing import NDArray

from flexenv.loads.windowed.constraints import constraint_bounds, window_shares
from flexenv.loads.windowed.limits import BREACH_TOLERANCE, TOLERANCE
from flexenv.optimum.episode import ratings
from flexenv.optimum.program import StoreLoads, WindowedLoads
from flexenv.simulation.problem import Observation, Problem


def growing_blocks(single: int, steps: int, growth: float) -> NDArray[np.intp]:
    """Lengths in steps: `single` blocks of one, then ever longer ones, to cover about `steps`."""
    durations, length = [1] * single, 1.0
    while sum(durations) + length * growth / 2 < steps:
        length *= growth
        durations.append(round(length))
    return np.array(durations, np.intp)


class Outlook:
    """The loads' limits over blocks of those `durations`, of which the first is one step.

    Attributes:
        starts: (blocks,), each block's first step.
        shifted: (blocks,), the block in which that step lay one step ago.
    """

    def __init__(self, problem: Problem, durations: NDArray[np.intp]) -> None:
        self._problem, self._durations, stores = problem, durations, problem.stores
        self.starts = np.cumsum(durations) - durations
        self.shifted = np.searchsorted(self.starts, self.starts + 1, "right") - 1
        windowed, weight, rating = problem.windowed, problem.fleet.weight, ratings(problem.fleet)
        self._limits = problem.limits[:, windowed]
        self._shares = window_shares(durations, problem.window_steps)
        self._windowed_loads = windowed, weight[windowed], rating[windowed]
        self._store_loads = stores.index, weight[stores.index], rating[stores.index]

        lengths, ends = durations[:, None], np.cumsum(durations)[:, None]
        self._hours, self._elapsed = (each * problem.step_minutes / 60 for each in (lengths, ends))
        self._keep, self._kept = stores.keep**lengths, stores.keep ** (ends - 1)
        self._unknown = lengths * (ends > problem.horizon)
        leaky = stores.keep < 1
        steps = np.where(leaky, (1 - self._keep) / np.where(leaky, 1 - stores.keep, 1), lengths)
        self._gain = stores.gain * steps

    def families(
        self, seen: Observation, row: int, hedge: float
    ) -> tuple[WindowedLoads | StoreLoads, ...]:
        """The programme's loads, for one row of a batch of observations.

        A plan that is sure of its forecast keeps no room in its stores for surprises. So each step
        beyond the horizon charges `hedge` (kW) a kWh on a store that is full, pays as much on one
        that is empty, and is linear in between.
        """
        windowed = (self._windowed(seen, row),) if len(self._problem.windowed) else ()
        return (*windowed, self._stores(seen, row, hedge)) if self._problem.stores else windowed

    def _windowed(self, seen: Observation, row: int) -> WindowedLoads:
        index, window = self._problem.windowed, self._problem.window_steps
        history = seen.history[row].take(index, axis=1)
        low, high = constraint_bounds(self._limits, window, history, self._durations)
        low[0, 0], high[0, 0] = seen.safe_min[row, index], seen.safe_max[row, index]
        rounding = self._limits[TOLERANCE] / 10  # the history has been through float32
        return WindowedLoads(*self._windowed_loads, self._shares, low - rounding, high + rounding)

    def _stores(self, seen: Observation, row: int, hedge: float) -> StoreLoads:
        """Bands and bounds stay as they are, but for a car's, which close on its departure."""
        stores = self._problem.stores
        parts = seen.band_min, seen.band_max, seen.level_min, seen.level_max, seen.level
        low, high, least, most, level = (part[row, stores.index] for part in parts)
        stay = seen.hours_left[row, stores.index]
        left = np.where(stay > 0, stay - self._elapsed, np.inf)  # hours, after each block
        present = np.minimum(np.maximum(1 + left / self._hours, 0), 1)
        closing = np.where(stay > 0, np.maximum(stay - self._elapsed, 0), 1.0)
        closing /= np.maximum(closing[0], 1e-300)

        # A level that is out of reach of its bounds is planned from the nearest that is not.
        earliest = least - stores.gain * high * stores.efficiency
        latest = most - stores.gain * low / stores.efficiency
        drift = self._kept * np.minimum(np.maximum(stores.keep * level, earliest), latest)
        room = (most - least) / 2 * closing + stores.gain * stores.power  # kWh, never zero
        rounding = BREACH_TOLERANCE / 5 * room[0]  # the observation has been through float32
        return StoreLoads(
            *self._store_loads,
            stores.efficiency,
            self._keep,
            self._gain,
            low * present,
            high * present,
            least * closing - drift - rounding,
            most * closing - drift + rounding,
            hedge * self._unknown * present / room,
        )
