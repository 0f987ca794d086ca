"""What the grid broadcasts and what a load knows of itself, free of units and of fleet size.

Powers are shares of a half range: the fleet's in the broadcast, the load's in its own features.
Differences pass through arcsinh, which is linear for the many small ones and tames the few large.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..loads.windowed.limits import FALL, RISE
from ..simulation.problem import Observation, Problem
from .bids.loads import OF_STORES, Bidders

BOUND = 10.0
"""No feature is larger in magnitude."""

_GAIN = 10.0  # a tenth of the half range counts as a large difference
_SLIVER = 1e-3  # of a half range; keeps ratios finite where an interval is a point


class Features:
    """The features of one fleet. The broadcast is built from sums over the loads alone.

    Attributes:
        size: (N,), kW: each load's half range.
        typical_price: the price λ at which requests of λ / weight add up to the fleet's half range.
    """

    _bidders: Bidders | None = None  # the default serves those pickled before there were devices

    def __init__(self, problem: Problem) -> None:
        if problem.horizon < 1:
            raise ValueError("this way of acting needs an environment with horizon=1 or more")
        fleet, self._middle = problem.fleet, problem.middle
        self.size = np.maximum(problem.half_range, 1e-9 * fleet.capacity)
        self._fleet_size = float(self.size.sum())
        self.typical_price = self._fleet_size / float((1 / fleet.weight).sum())
        self._response = 1 / fleet.weight
        self._limits = [
            *(np.log(problem.limits[ramp] / self.size + _SLIVER) for ramp in (FALL, RISE)),
            *((level - self._middle) / self.size for level in fleet.sustainable_range),
            np.log(fleet.weight * self.size / self.typical_price),
        ]
        self._bidders = Bidders(problem) if problem.stores else None

    def broadcast(self, seen: Observation, heard: Any = np.True_) -> list[Floats]:
        """(B,) each: the forecast, the fleet's recent totals, its summed interval and the time.

        A fleet with stores adds the time of day, and the means of what `own` adds. Only the
        loads that are `heard`, (B, N), count in the sums.
        """
        now = seen.forecast[:, 0]
        low, high = (heard * seen.safe_min).sum(axis=1), (heard * seen.safe_max).sum(axis=1)
        fill = _position(now, low, high, self._fleet_size)
        gaps = [
            *np.diff(seen.forecast).T,
            now - seen.previous_reference,
            *(now - (heard * seen.history.swapaxes(0, 1)).sum(axis=2)),
        ]
        angle = seen.minute_of_hour * (np.pi / 30)
        features = [
            (now - self._middle.sum()) / self._fleet_size,
            *(np.arcsinh(_GAIN * gap / self._fleet_size) for gap in gaps),
            (high - low) / self._fleet_size,
            np.arcsinh(fill),
            fill.clip(-1, 1),
            np.sin(angle),
            np.cos(angle),
        ]
        if self._bidders:
            day = seen.hour_of_day * (np.pi / 12)
            sent = heard[..., None] * self._bidders.features(seen)[..., OF_STORES]
            means = self._bidders.share[0] @ sent
            features += [np.sin(day), np.cos(day), *means.T]
        return features

    def own(self, seen: Observation) -> list[Floats]:
        """(B, N) or (N,) each: a load's last power, its recent changes, its room and its limits.

        A fleet with stores adds what a bidder knows of its level, its stay and its band.
        """
        history = seen.history.swapaxes(0, 1)
        last = history[0]
        powers = [last - self._middle, *np.diff(history, axis=0)]
        powers += [seen.safe_min - last, seen.safe_max - last]
        features = [power / self.size for power in powers] + self._limits
        if self._bidders:
            features += [*self._bidders.features(seen)[..., OF_STORES].transpose(2, 0, 1)]
        return features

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


def as_rows(own: list[Floats], broadcast: list[Floats]) -> NDArray[np.float32]:
    """One row for each load of each fleet: (B N, features), a load's own features first."""
    columns = np.empty((len(own) + len(broadcast), *own[0].shape), np.float32)
    for column, values in zip(columns, own + [each[:, None] for each in broadcast], strict=True):
        column[...] = values
    return columns.clip(-BOUND, BOUND, out=columns).reshape(len(columns), -1).T


def _position(power: Floats, low: Floats, high: Floats, size: Floats | float) -> Floats:
    """-1 at an interval's low end and 1 at its high end."""
    return (2 * power - low - high) / (high - low + _SLIVER * size)
