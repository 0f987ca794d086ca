"""What the grid broadcasts and what a load knows of itself, free of units and of fleet size.

Powers are shares of a half range: the fleet's in the broadcast, the load's in its own features.
Differences pass through arcsinh, which is linear for the many small ones and tames the few large.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..distributed.sides import Constants
from ..loads.feeders import Feeders
from ..loads.windowed.limits import FALL, RISE
from ..simulation.problem import Observation, Problem
from .bids.loads import OF_STORES, Bidders, fleet_sums

BOUND = 10.0
"""No feature is larger in magnitude."""

_GAIN = 10.0  # a tenth of the half range counts as a large difference
_SLIVER = 1e-3  # of a half range; keeps ratios finite where an interval is a point


class Features:
    """The features of one fleet. The broadcast is built from sums over the loads alone.

    Args:
        constants: where `problem` holds only some of the loads, gives the whole fleet's sums.

    Attributes:
        size: (N,), kW: each load's half range.
        typical_price: the price λ at which requests of λ / weight add up to the fleet's half range.
    """

    # The defaults serve those pickled before there were devices, or feeders.
    _bidders: Bidders | None = None
    _feeders: Feeders | None = None

    def __init__(self, problem: Problem, constants: Constants | None = None) -> None:
        if problem.horizon < 1:
            raise ValueError("this way of acting needs an environment with horizon=1 or more")
        fleet, constants = problem.fleet, constants or Constants(problem)
        bidders = Bidders(problem, 1, fleet_sums(problem, constants).reshape(2, 1, 1))
        constants.sum("middle", problem.middle)
        self.size, self.typical_price = bidders.size[0], bidders.typical_price.item()
        self._middle, self._response, self._feeders = (
            problem.middle,
            1 / fleet.weight,
            fleet.feeders,
        )
        self._limits = [
            *(np.log(problem.limits[ramp] / self.size + _SLIVER) for ramp in (FALL, RISE)),
            *((level - self._middle) / self.size for level in fleet.sustainable_range),
            np.log(fleet.weight * self.size / self.typical_price),
        ]
        self._bidders = bidders if constants.results["stores"] else None

    def message(self, seen: Any) -> list[Floats]:
        """(B, N) each: what `grid_features` takes the sums of, and last any feeder's share of flow.

        That is a load's half range, safe interval and history, and with stores what `own` adds.
        """
        size = np.broadcast_to(self.size, seen.safe_min.shape)
        parts = [size, seen.safe_min, seen.safe_max, *seen.history.swapaxes(0, 1)]
        parts += [self.size * each for each in self._of_stores(seen)]
        return parts + ([seen.previous_power + seen.baseline] if self._feeders else [])

    def broadcast(self, seen: Observation, heard: Any = np.True_) -> list[Floats]:
        """The fleet's `grid_features`. Only loads that are `heard`, (B, N), count in the sums."""
        size, *parts = self.message(seen)
        sums = np.array([size.sum(axis=1), *((heard * each).sum(axis=1) for each in parts)])
        sums = sums[:-1] if self._feeders else sums
        return grid_features(seen, sums, self._middle.sum(), self._bidders is not None)

    def of_feeders(self, seen: Observation) -> list[Floats]:
        """What `on_feeder` gives in the whole fleet; nothing if it has no feeders."""
        if not (feeders := self._feeders):
            return []
        told = feeder_features(feeders.sum(seen.previous_power + seen.baseline), feeders.rating)
        return self.on_feeder(*(each[..., feeders.index] for each in told))

    def on_feeder(self, flow: Floats, overload: Floats, per_kilowatt: Floats) -> list[Floats]:
        """Its feeder's flow and overload, and a load's half range, as shares of the rating."""
        return [flow, overload, self.size * per_kilowatt]

    def own(self, seen: Any) -> list[Floats]:
        """(B, N) or (N,) each: a load's last power, its recent changes, its room and its limits.

        A fleet with stores adds what a bidder knows of its level, its stay and its band.
        """
        history = seen.history.swapaxes(0, 1)
        last = history[0]
        powers = [last - self._middle, *np.diff(history, axis=0)]
        powers += [seen.safe_min - last, seen.safe_max - last]
        return [power / self.size for power in powers] + self._limits + self._of_stores(seen)

    def of_request(self, seen: Observation, request: Floats) -> tuple[list[Floats], list[Floats]]:
        """Own and broadcast features of the (B, N) safe powers that a base policy would draw."""
        low, high = seen.safe_min, seen.safe_max
        shortfall = seen.forecast[:, 0] - request.sum(axis=1)  # a price, if the base is Greedy
        free = ((low < request) & (request < high)) @ self._response / self._response.sum()
        own = [
            _position(request, low, high, self.size),
            np.arcsinh(_position(shortfall[:, None] * self._response, low, high, self.size)),
            (request - seen.previous_power) / self.size,
        ]
        # With N times the loads the shortfall of a saturated fleet is N times as large, while a
        # price is not; the cap keeps a larger fleet within the range seen in training.
        return own, [np.arcsinh(shortfall / self.typical_price).clip(-4, 4), np.sqrt(free)]

    def _of_stores(self, seen: Any) -> list[Any]:
        if self._bidders is None:
            return []
        return [*self._bidders.features(seen)[..., OF_STORES].transpose(2, 0, 1)]


def grid_features(seen: Any, sums: Floats, middle: float, stores: bool) -> list[Floats]:
    """(B,) each: the forecast, the fleet's recent totals, its summed interval and the time.

    A fleet with stores adds the time of day, and the means of its loads' features.

    Args:
        sums: (K, B): of `Features.message`, less any share of flow.
        middle: kW: of the fleet's range.
    """
    history = len(sums) - stores * (OF_STORES.stop - OF_STORES.start)
    now, (size, low, high, *totals) = seen.forecast[:, 0], sums[:history]
    size = np.maximum(size, 1e-9)  # every load may be cut off
    fill, angle = _position(now, low, high, size), seen.minute_of_hour * (np.pi / 30)
    gaps = [*np.diff(seen.forecast).T, *(now - each for each in (seen.previous_reference, *totals))]
    features = [
        (now - middle) / size,
        *(np.arcsinh(_GAIN * gap / size) for gap in gaps),
        (high - low) / size,
        np.arcsinh(fill),
        fill.clip(-1, 1),
        np.sin(angle),
        np.cos(angle),
    ]
    if stores:
        day = seen.hour_of_day * (np.pi / 12)
        features += [np.sin(day), np.cos(day), *(sums[history:] / size)]
    return features


def feeder_features(flow: Floats, rating: Floats) -> list[Floats]:
    """For `Features.on_feeder`, from each feeder's flow, (B, F), if its loads keep their powers."""
    return [flow / rating, np.maximum(abs(flow) / rating - 1, 0), 1 / rating]


def as_rows(own: list[Floats], broadcast: list[Floats]) -> NDArray[np.float32]:
    """One row for each load of each fleet: (B N, features), a load's own features first.

    A feature of the broadcast is (B,), or (B, N) if the loads heard different ones.
    """
    broadcast = [each.reshape(len(each), -1) for each in broadcast]
    columns = np.empty((len(own) + len(broadcast), *own[0].shape), np.float32)
    for column, values in zip(columns, own + broadcast, strict=True):
        column[...] = values
    return columns.clip(-BOUND, BOUND, out=columns).reshape(len(columns), -1).T


def _position(power: Floats, low: Floats, high: Floats, size: Floats | float) -> Floats:
    """-1 at an interval's low end and 1 at its high end."""
    return (2 * power - low - high) / (high - low + _SLIVER * size)
