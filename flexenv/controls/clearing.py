"""The exact prices of one step: the grid's, and each feeder's.

At the price p, load i draws d = clip(p response + offset, low, high). The grid's price λ is the
shortfall, s - Σ d. A feeder's price is λ less `penalty` times its signed overload, so it is λ
while the feeder keeps within its rating. The powers that result minimise

    (s - Σ d)² / 2 + Σ (d - offset)² / (2 response) + penalty Σ overload² / 2.

Each equation is increasing and piecewise linear in its price, so a bracketed Newton search ends
on the exact answer. The work is linear in the loads, however many feeders there are.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._kernels import kernel

_ATTEMPTS = 200
_ROUNDING = 1e-12  # of the terms' size, within which an equation holds


class _Feeders(Protocol):
    @property
    def index(self) -> NDArray[np.intp]: ...
    @property
    def rating(self) -> Floats: ...
    @property
    def penalty(self) -> float: ...


@dataclass(frozen=True)
class Pieces:
    """Feeders whose "loads" are the straight pieces of summed bids, each of which clears as one."""

    index: NDArray[np.intp]
    rating: Floats
    penalty: float


class Prices(NamedTuple):
    """The prices that clear one step, in kW.

    Attributes:
        grid: (B,).
        feeders: (B, F), with F = 0 in a fleet without feeders.
        loads: the price that each load answers: (B, N), or (B, 1) in a fleet without feeders.
    """

    grid: Floats
    feeders: Floats
    loads: Floats


def clearing_prices(
    reference: Floats,
    low: Floats,
    high: Floats,
    response: Floats,
    offset: Floats | None = None,
    *,
    feeders: _Feeders | None = None,
    baseline: Floats | None = None,
) -> Prices:
    """Find the prices for loads that draw clip(price * response + offset, low, high).

    Args:
        reference: (B,), kW: what the fleet is asked to draw.
        low: (B, N), kW: each load's least power.
        high: (B, N), kW: each load's greatest power.
        response: (N,) or (B, N): the kW that a load adds for each unit of price, at least 0.
        offset: of the shape of `response`, kW: what a load wants at a price of 0. None is 0.
        feeders: `fleet.feeders`. With None, the prices take no account of feeders.
        baseline: (B, F), kW: each feeder's flow while its loads draw 0. None is 0.

    Returns:
        The grid's price, each feeder's and each load's.

    Example:
        >>> limit = np.full((1, 2), 5.0)
        >>> clearing_prices(np.array([6.0]), -limit, limit, np.ones(2)).grid
        array([2.])
    """
    response = np.atleast_2d(response)
    offset = np.zeros(response.shape) if offset is None else np.atleast_2d(offset)
    loads = np.ascontiguousarray(reference), low, high, response, offset
    if feeders is None:
        grid = _grid_prices(*loads)
        return Prices(grid, np.empty((len(grid), 0)), grid[:, None])
    count = feeders.rating.shape[-1]
    baseline = np.zeros((len(reference), count)) if baseline is None else baseline
    order = feeders.index.argsort(kind="stable")
    edges = np.searchsorted(feeders.index[order], np.arange(count + 1))
    room = np.stack([-feeders.rating - baseline, feeders.rating - baseline])
    grid, local = _feeder_prices(*loads, order, edges, room, float(feeders.penalty))
    return Prices(grid, local, local[:, feeders.index])


@kernel(reorder_sums=True)
def _grid_prices(
    reference: Floats, low: Floats, high: Floats, response: Floats, offset: Floats
) -> Floats:
    """Solve λ + Σ d(λ) = s for each row. `response` and `offset` may have one row for all."""
    prices = np.empty(len(reference))
    for b in range(len(reference)):
        below, above, price, own = -np.inf, np.inf, 0.0, min(b, len(response) - 1)
        for _ in range(_ATTEMPTS):
            excess, slope, size = price - reference[b], 1.0, abs(price) + abs(reference[b])
            for i in range(low.shape[1]):
                wanted = price * response[own, i] + offset[own, i]
                drawn = min(max(wanted, low[b, i]), high[b, i])
                excess += drawn
                size += abs(drawn)
                slope += response[own, i] if drawn == wanted else 0.0
            price, below, above, done = _newton_step(price, below, above, excess, slope, size)
            if done:
                break
        prices[b] = price
    return prices


@kernel()
def _feeder_prices(
    reference: Floats,
    low: Floats,
    high: Floats,
    response: Floats,
    offset: Floats,
    order: NDArray[np.intp],
    edges: NDArray[np.intp],
    room: Floats,
    penalty: float,
) -> tuple[Floats, Floats]:
    """Search for the grid's price, clearing every feeder at each trial.

    Feeder f has the loads `order[edges[f]:edges[f + 1]]`, which overload it when their sum leaves
    `room[:, b, f]`.
    """
    grid, local = np.empty(len(reference)), np.zeros(room.shape[1:])
    loads = np.empty((len(order), 4))
    for b in range(len(reference)):
        below, above, price, own = -np.inf, np.inf, 0.0, min(b, len(response) - 1)
        for place, i in enumerate(order):
            loads[place, 0], loads[place, 1] = low[b, i], high[b, i]
            loads[place, 2], loads[place, 3] = response[own, i], offset[own, i]
        for _ in range(_ATTEMPTS):
            excess, slope, size = price - reference[b], 1.0, abs(price) + abs(reference[b])
            for f in range(len(edges) - 1):
                local[b, f], drawn, rise = _clear_feeder(
                    price, loads[edges[f] : edges[f + 1]], room[0, b, f], room[1, b, f], penalty
                )
                excess, slope, size = excess + drawn, slope + rise, size + abs(drawn)
            grid[b] = price
            price, below, above, done = _newton_step(price, below, above, excess, slope, size)
            if done:
                break
    return grid, local


@kernel(inline=True)
def _clear_feeder(
    grid: float, loads: Floats, least: float, most: float, penalty: float
) -> tuple[float, float, float]:
    """Return a feeder's price, its loads' total, and that total's slope in the grid's price."""
    below, above, price = -np.inf, np.inf, grid
    total = response = stiffness = limit = 0.0
    for attempt in range(_ATTEMPTS):
        total = response = size = 0.0
        for i in range(len(loads)):
            wanted = price * loads[i, 2] + loads[i, 3]
            drawn = min(max(wanted, loads[i, 0]), loads[i, 1])
            total, size = total + drawn, size + abs(drawn)
            response += loads[i, 2] if drawn == wanted else 0.0
        if attempt == 0:  # a feeder that is overloaded at the grid's price stays so at its own
            limit = min(max(total, least), most)
            stiffness = 0.0 if limit == total else penalty
        excess = price - grid + stiffness * (total - limit)
        size = abs(price) + abs(grid) + stiffness * size
        price, below, above, done = _newton_step(
            price, below, above, excess, 1 + stiffness * response, size
        )
        if done:
            break
    return price, total, response / (1 + stiffness * response)


@kernel(inline=True)
def _newton_step(
    price: float, below: float, above: float, excess: float, slope: float, size: float
) -> tuple[float, float, float, bool]:
    """Return the next price, the bracket round the root, and whether the search is over."""
    if abs(excess) <= _ROUNDING * size:
        return price, below, above, True
    if excess > 0:
        above = price
    else:
        below = price
    price -= excess / slope
    if below < price < above:
        return price, below, above, False
    if not np.isfinite(above - below):
        return price, below, above, True
    return (below + above) / 2, below, above, False
