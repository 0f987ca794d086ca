"""Clearing bids at the grid's price and each feeder's, with the backward pass.

Load i bids a value v and a stiffness c ≥ 0. At the price λ it draws

    d = clip((λ - v + c a) / (weight + c), its safe interval),

where the anchor a is a windowed load's last power, and zero for a store. The prices minimise the
step's cost plus Σ v d + c (d - a)² / 2, so zero bids are `Greedy`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._kernels import kernel
from ...loads.feeders import Feeders
from ...simulation.adjoint import LoadState
from ...simulation.observation import Observation
from ...simulation.problem import Problem
from ..clearing import Prices, clearing_prices
from .loads import Bidders, is_windowed

REACH = 6.0
"""An action of 1 bids sinh(REACH), or about 200, units."""

_SHORTFALL = 0.01  # of the fleet's half range; in a large fleet such errors set the price


class Clearing(NamedTuple):
    """One step's outcome, and what its backward pass needs."""

    bids: NDArray[Any]  # (B, N, 2), in units
    power: Floats  # (B, N), kW
    wanted: Floats  # (B, N), kW: before the clip
    anchor: Floats  # (B, N), kW
    response: Floats  # (B, N): 1 / (weight + c)
    prices: Prices


class Market:
    """Turns actions into bids and clears them, for the fleet of `bidders`."""

    _feeders: Feeders | None = None  # the default serves those pickled before there were feeders

    def __init__(self, problem: Problem, bidders: Bidders) -> None:
        fleet, unit = problem.fleet, bidders.typical_price + _SHORTFALL * bidders.total
        rows = fleet.weight, is_windowed(problem), unit, unit / bidders.size
        self._table, self._feeders = np.array(np.broadcast_arrays(*rows)), fleet.feeders

    def clear(
        self, reference: Floats, seen: Observation | LoadState, action: NDArray[Any]
    ) -> Clearing:
        """Clear at s(t), (B,) in kW. An action, (B, N, 2), is a value and a stiffness."""
        weight, anchored, value_unit, stiffness_unit = self._table
        bids, low, high = np.sinh(REACH * action), seen.safe_min, seen.safe_max
        stiffness, anchor = bids[..., 1].clip(0) * stiffness_unit, seen.history[:, 0] * anchored
        response = 1 / (weight + stiffness)
        offset = (stiffness * anchor - bids[..., 0] * value_unit) * response
        baseline = seen.feeder_baseline if self._feeders else None
        prices = clearing_prices(
            reference, low, high, response, offset, feeders=self._feeders, baseline=baseline
        )
        wanted = prices.loads * response + offset
        return Clearing(bids, wanted.clip(low, high), wanted, anchor, response, prices)

    def clear_backward(
        self, clearing: Clearing, grad_power: Floats, grad_last: Floats
    ) -> tuple[NDArray[Any], Floats]:
        """The gradients of the action and the intervals' ends. The last powers' is added to."""
        bids, power, wanted, anchor, response, prices = clearing
        _, anchored, value_unit, stiffness_unit = self._table
        slope = response * (power == wanted)
        net = prices_backward(prices, self._feeders, slope, grad_power)[0]
        grad_stiffness = -net * slope * stiffness_unit * (bids[..., 1] >= 0)
        grad_last -= grad_stiffness * bids[..., 1] * anchored
        grad_bids = np.stack([-net * slope * value_unit, grad_stiffness * (power - anchor)], -1)
        grad_interval = net * np.array([power > wanted, power < wanted])
        return grad_bids * REACH * np.sqrt(1 + bids**2), grad_interval


def prices_backward(
    prices: Prices, feeders: Any, slope: Floats, grad_power: Floats
) -> tuple[Floats, Floats]:
    """Pass the gradient of the cleared powers, (B, N), back through the prices.

    What one load draws more, the error and the other loads give up, each by its `slope` in kW for
    a unit of its price. An overloaded feeder's own loads give up more of it.

    Returns:
        The gradient of what each load would draw at unchanged prices, and that of the reference.
    """
    if feeders is None:
        index, stiffness = np.zeros(slope.shape[1], np.intp), np.zeros((len(slope), 1))
    else:
        index, stiffness = feeders.index, feeders.penalty * (prices.feeders != prices.grid[:, None])
    return _prices_backward(index, stiffness, slope, grad_power)


def greedy_price(reference: Floats, low: Floats, high: Floats, response: Floats) -> Floats:
    """The price at zero bids: (B,), from (B, N) safe intervals and 1 / weight, (N,)."""
    return clearing_prices(reference, low, high, response).grid


@kernel()
def _prices_backward(
    index: NDArray[np.intp], stiffness: Floats, slope: Floats, grad_power: Floats
) -> tuple[Floats, Floats]:
    net, grad_reference = np.empty_like(slope), np.empty(len(slope))
    for b in range(len(slope)):
        slopes, pulls = np.zeros(stiffness.shape[1]), np.zeros(stiffness.shape[1])
        for i, f in enumerate(index):
            slopes[f] += slope[b, i]
            pulls[f] += slope[b, i] * grad_power[b, i]
        passed = 1 / (1 + stiffness[b] * slopes)  # the share of a change that leaves the feeder
        grad_reference[b] = (passed * pulls).sum() / (1 + (passed * slopes).sum())
        for i, f in enumerate(index):
            given_up = passed[f] * (grad_reference[b] + stiffness[b, f] * pulls[f])
            net[b, i] = grad_power[b, i] - given_up
    return net, grad_reference
