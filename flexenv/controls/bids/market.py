"""Clearing bids at one price, with the backward pass.

Load i bids a value v and a stiffness c ≥ 0. At the price λ it draws

    d = clip((λ - v + c a) / (weight + c), its safe interval),

where the anchor a is a windowed load's last power, and zero for a store. The grid sets λ so that
λ + Σ d = s. That minimises the step's cost plus Σ v d + c (d - a)² / 2, so zero bids are `Greedy`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._kernels import kernel
from ...simulation.adjoint import LoadState
from ...simulation.observation import Observation
from ...simulation.problem import Problem
from .loads import Bidders

REACH = 6.0
"""An action of 1 bids sinh(REACH), or about 200, units."""

_SHORTFALL = 0.01  # of the fleet's half range; in a large fleet such errors set the price
_WEIGHT, _ANCHORED, _VALUE_UNIT, _STIFFNESS_UNIT = range(4)  # the rows of a market's table


class Clearing(NamedTuple):
    """One step's outcome, and what its backward pass needs."""

    bids: NDArray[Any]  # (B, N, 2), in units
    power: Floats  # (B, N), kW
    wanted: Floats  # (B, N), kW: before the clip
    anchor: Floats  # (B, N), kW
    response: Floats  # (B, N): 1 / (weight + c)


class Market:
    """Turns actions into bids and clears them, for the fleets of `bidders`."""

    def __init__(self, problem: Problem, bidders: Bidders) -> None:
        fleet, unit = problem.fleet, bidders.typical_price + _SHORTFALL * bidders.total
        self._table = table = np.empty((4, *bidders.size.shape))
        table[_WEIGHT].flat, table[_ANCHORED].flat = fleet.weight, fleet.kind == 0
        table[_VALUE_UNIT], table[_STIFFNESS_UNIT] = unit, unit / bidders.size

    def clear(
        self, reference: Floats, seen: Observation | LoadState, action: NDArray[Any]
    ) -> Clearing:
        """Clear at s(t), (B,) in kW. An action, (B, N, 2), is a value and a stiffness."""
        bids, low, high = np.sinh(REACH * action), seen.safe_min, seen.safe_max
        return Clearing(bids, *_clear(self._table, reference, low, high, seen.history[:, 0], bids))

    def clear_backward(
        self, clearing: Clearing, grad_power: Floats, grad_last: Floats
    ) -> tuple[NDArray[Any], Floats]:
        """The gradients of the action and the intervals' ends. The last powers' is added to."""
        return _clear_backward(self._table, *clearing, grad_power, grad_last)


def greedy_price(reference: Floats, low: Floats, high: Floats, response: Floats) -> Floats:
    """The price at zero bids: (B,), from (B, N) safe intervals and 1 / weight, (N,)."""
    return _price(reference, low, high, response[None], np.zeros((1, len(response))))


@kernel(reorder_sums=True)
def _price(
    reference: Floats, low: Floats, high: Floats, response: Floats, offset: Floats
) -> Floats:
    """Solve λ + Σ clip(λ response + offset, low, high) = s for each row: (B,) from (B, N) arrays.

    `response` and `offset` may have one row for all. The left side is increasing and piecewise
    linear, so a bracketed Newton search is exact.
    """
    prices = np.empty(len(reference))
    for b in range(len(reference)):
        below, above, price, own = -np.inf, np.inf, 0.0, min(b, len(response) - 1)
        for _ in range(200):
            excess, slope, size = price - reference[b], 1.0, abs(price) + abs(reference[b])
            for i in range(low.shape[1]):
                wanted = price * response[own, i] + offset[own, i]
                drawn = min(max(wanted, low[b, i]), high[b, i])
                excess += drawn
                size += abs(drawn)
                slope += response[own, i] if drawn == wanted else 0.0
            if abs(excess) <= 1e-12 * size:
                break
            if excess > 0:
                above = price
            else:
                below = price
            price -= excess / slope
            if not below < price < above:
                if not np.isfinite(above - below):
                    break
                price = (below + above) / 2
        prices[b] = price
    return prices


@kernel()
def _clear(
    table: Floats, reference: Floats, low: Floats, high: Floats, last: Floats, bids: NDArray[Any]
) -> tuple[Floats, Floats, Floats, Floats]:
    power, wanted = np.empty_like(low), np.empty_like(low)
    anchor, response = np.empty_like(low), np.empty_like(low)
    for b in range(len(low)):
        own = min(b, table.shape[1] - 1)
        for i in range(low.shape[1]):
            stiffness = max(bids[b, i, 1], 0) * table[_STIFFNESS_UNIT, own, i]
            anchor[b, i] = last[b, i] * table[_ANCHORED, own, i]
            response[b, i] = 1 / (table[_WEIGHT, own, i] + stiffness)
            pull = stiffness * anchor[b, i] - bids[b, i, 0] * table[_VALUE_UNIT, own, i]
            wanted[b, i] = pull * response[b, i]
    prices = _price(reference, low, high, response, wanted)
    for b in range(len(low)):
        for i in range(low.shape[1]):
            wanted[b, i] += prices[b] * response[b, i]
            power[b, i] = min(max(wanted[b, i], low[b, i]), high[b, i])
    return power, wanted, anchor, response


@kernel()
def _clear_backward(
    table: Floats,
    bids: NDArray[Any],
    power: Floats,
    wanted: Floats,
    anchor: Floats,
    response: Floats,
    grad_power: Floats,
    grad_last: Floats,
) -> tuple[NDArray[Any], Floats]:
    """What one load draws more, the free loads and the error give up, each by its response."""
    grad_action, grad_interval = np.empty_like(bids), np.empty((2, *power.shape))
    for b in range(len(power)):
        pull, slope, own = 0.0, 1.0, min(b, table.shape[1] - 1)
        for i in range(power.shape[1]):
            free = response[b, i] * (power[b, i] == wanted[b, i])
            pull += grad_power[b, i] * free
            slope += free
        for i in range(power.shape[1]):
            net, value, stiffness = grad_power[b, i] - pull / slope, bids[b, i, 0], bids[b, i, 1]
            grad_interval[0, b, i] = net * (power[b, i] > wanted[b, i])
            grad_interval[1, b, i] = net * (power[b, i] < wanted[b, i])
            grad_value = -net * response[b, i] * (power[b, i] == wanted[b, i])
            grad_gap = grad_value * table[_STIFFNESS_UNIT, own, i] * (stiffness >= 0)
            grad_last[b, i] -= grad_gap * stiffness * table[_ANCHORED, own, i]
            grad_value *= table[_VALUE_UNIT, own, i]
            grad_action[b, i, 0] = grad_value * REACH * np.sqrt(1 + value * value)
            grad_gap *= power[b, i] - anchor[b, i]
            grad_action[b, i, 1] = grad_gap * REACH * np.sqrt(1 + stiffness * stiffness)
    return grad_action, grad_interval
