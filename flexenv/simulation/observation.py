"""An observation's layout, and its content in physical units.

An observation is, in order:

- the forecast (`horizon` values) and the previous reference, over the fleet's capacity;
- the sine and cosine of the time within the hour;
- for the W windowed loads, rows of W values in action units: the recent powers, newest first, and
  the safe interval's low and high ends;

and, in a fleet with S stores:

- the sine and cosine of the time of day;
- rows of S values in action units: the last power, the safe interval's ends and the band's ends;
- rows of S values x / (|x| + scale): the level, its two bounds after the step, and the hours left;

and, in a fleet with F feeders:

- rows of F values, over the summed ratings of each feeder's loads: the last step's flow and
  overload, and the feeder's rating;
- the S stores' baselines on the coming step, in action units.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..loads.feeders import Feeders
from ..loads.storage.stores import LEVEL_SCALE, RATING
from ..loads.windowed.limits import POWER_MAX, POWER_MIN

if TYPE_CHECKING:
    from .problem import Problem

STORE_ROWS = 9
HOURS_SCALE = 8.0

_BAND_MIN, _BAND_MAX, _LEVEL, _LEVEL_MIN, _LEVEL_MAX, _HOURS_LEFT = range(3, STORE_ROWS)


class Layout(NamedTuple):
    """Where an observation's parts lie."""

    head: int  # values before the windowed loads' rows
    depth: int  # rows of recent power
    day: int  # values before the time of day
    feeders: int  # values before the feeders' part
    size: int

    @classmethod
    def of(cls, horizon: int, window: int, windowed: int, stores: int, feeders: int) -> "Layout":
        head, depth = horizon + 3, max(window - 1, 1)
        day = head + (depth + 2) * windowed
        end = day + (2 + STORE_ROWS * stores if stores else 0)
        return cls(head, depth, day, end, end + (3 * feeders + stores if feeders else 0))


class Observation:
    """An observation's content in physical units. Parts are converted when first read.

    Every part covers all N loads. A windowed load has its power limits as its band, a level of zero
    and no bounds on it. A store has its last power in every row of its history.
    """

    def __init__(self, problem: "Problem", flat: NDArray[Any]) -> None:
        self._problem = problem
        self.flat = flat

    @cached_property
    def forecast(self) -> Floats:
        """s(t) … s(t + horizon - 1): (..., horizon), kW."""
        return self._kilowatts(self.flat[..., : self._problem.horizon])

    @cached_property
    def previous_reference(self) -> Floats:
        """s(t - 1): (...), kW."""
        return self._kilowatts(self.flat[..., self._problem.horizon])

    @cached_property
    def minute_of_hour(self) -> Floats:
        """When step t starts: (...), minutes in [0, 60)."""
        return self._on_dial(self._problem.layout.head - 2, 60)

    @cached_property
    def hour_of_day(self) -> Floats:
        """When step t starts: (...), hours in [0, 24). Only a fleet with stores observes it."""
        if not self._problem.stores:
            raise ValueError("only a fleet with devices observes hour_of_day; use minute_of_hour")
        return self._on_dial(self._problem.layout.day, 24)

    @cached_property
    def previous_power(self) -> Floats:
        """What each load really drew at t - 1: (..., N), kW."""
        return self._problem.to_power(self._rows[..., 0, :])

    @cached_property
    def history(self) -> Floats:
        """What each load really drew, newest first: (..., max(window_steps - 1, 1), N), kW."""
        return self._problem.to_power(self._rows[..., :-2, :])

    @cached_property
    def safe_min(self) -> Floats:
        """Each load's lowest safe power at t: (..., N), kW."""
        return self._problem.to_power(self._rows[..., -2, :])

    @cached_property
    def safe_max(self) -> Floats:
        """Each load's highest safe power at t: (..., N), kW."""
        return self._problem.to_power(self._rows[..., -1, :])

    @cached_property
    def band_min(self) -> Floats:
        """The lowest power that each load is physically able to draw at t: (..., N), kW."""
        stores = self._store_rows[..., _BAND_MIN, :] * self._problem.stores.table[RATING]
        return self._for_all(stores, self._problem.limits[POWER_MIN])

    @cached_property
    def band_max(self) -> Floats:
        """The highest: (..., N), kW."""
        stores = self._store_rows[..., _BAND_MAX, :] * self._problem.stores.table[RATING]
        return self._for_all(stores, self._problem.limits[POWER_MAX])

    @cached_property
    def level(self) -> Floats:
        """How far each store is ahead of its baseline as step t starts: (..., N), kWh."""
        return self._level(_LEVEL, 0.0)

    @cached_property
    def level_min(self) -> Floats:
        """The least level allowed after step t: (..., N), kWh."""
        return self._level(_LEVEL_MIN, -np.inf)

    @cached_property
    def level_max(self) -> Floats:
        """The greatest: (..., N), kWh."""
        return self._level(_LEVEL_MAX, np.inf)

    @cached_property
    def hours_left(self) -> Floats:
        """From the start of step t to each store's deadline, if any, else 0: (..., N), hours."""
        step = self._problem.step_minutes / 60
        return self._for_all(np.rint(self._unsquashed(_HOURS_LEFT) * HOURS_SCALE / step) * step, 0)

    @cached_property
    def baseline(self) -> Floats:
        """What each load would draw anyway at t: (..., N), kW. It is observed with feeders only."""
        problem = self._problem
        shares = self.flat[..., problem.layout.feeders + 3 * len(self._feeders) :]
        return self._for_all(shares * problem.stores.table[RATING], 0)

    @cached_property
    def feeder_baseline(self) -> Floats:
        """Each feeder's flow at t, if its loads were left alone: (..., F), kW."""
        return self._feeders.sum(self.baseline)

    @cached_property
    def feeder_flow(self) -> Floats:
        """Each feeder's flow at t - 1, and zero as an episode starts: (..., F), kW."""
        return self._feeder_row(0)

    @cached_property
    def feeder_overload(self) -> Floats:
        """How far that flow was beyond the rating: (..., F), kW."""
        return self._feeder_row(1)

    @property
    def feeder_rating(self) -> Floats:
        """(..., F), kW."""
        return np.broadcast_to(self._feeders.rating, self.feeder_flow.shape)

    @cached_property
    def _rows(self) -> NDArray[Any]:
        """The history and the safe interval in action units: (..., depth + 2, N)."""
        problem, layout = self._problem, self._problem.layout
        if not len(problem.windowed):
            return self._store_rows[..., :3, :]
        shape = (*self.flat.shape[:-1], layout.depth + 2)
        windowed = self.flat[..., layout.head : layout.day].reshape(*shape, len(problem.windowed))
        if not problem.stores:
            return windowed
        rows = np.empty((*shape, len(problem.fleet)), self.flat.dtype)
        rows[..., problem.windowed] = windowed
        rows[..., problem.stores.index] = self._store_rows[..., [0] * layout.depth + [1, 2], :]
        return rows

    @cached_property
    def _store_rows(self) -> NDArray[Any]:
        shape = (*self.flat.shape[:-1], STORE_ROWS, len(self._problem.stores))
        layout = self._problem.layout
        return self.flat[..., layout.day + 2 : layout.feeders].reshape(shape)

    @cached_property
    def _feeders(self) -> Feeders:
        if not (feeders := self._problem.fleet.feeders):
            raise ValueError("only a fleet with feeders observes flows and baselines")
        return feeders

    def _feeder_row(self, row: int) -> Floats:
        count, scale = len(self._feeders), self._problem.feeder_scale
        first = self._problem.layout.feeders + row * count
        return np.asarray(self.flat[..., first : first + count] * scale)

    def _level(self, row: int, others: float) -> Floats:
        scale = self._problem.stores.table[LEVEL_SCALE]
        return self._for_all(self._unsquashed(row) * scale, others)

    def _unsquashed(self, row: int) -> Floats:
        squashed = self._store_rows[..., row, :].astype(np.float64)
        values: Floats = squashed / np.maximum(1 - np.abs(squashed), 1e-8)
        return values

    def _for_all(self, stores: Floats, others: Floats | float) -> Floats:
        if not len(self._problem.windowed):
            return stores
        values = np.full((*stores.shape[:-1], len(self._problem.fleet)), others, np.float64)
        values[..., self._problem.stores.index] = stores
        return values

    def _on_dial(self, sine: int, turn: int) -> Floats:
        angle = np.arctan2(self.flat[..., sine], self.flat[..., sine + 1], dtype=np.float64)
        reading: Floats = np.round(angle * (turn / 2) / np.pi, 4) % turn
        return reading

    def _kilowatts(self, share: NDArray[Any]) -> Floats:
        return np.asarray(share, np.float64) * self._problem.fleet.capacity
