"""The loads' part of a step, for B fleets that may differ, with its backward pass.

The network gives each load a target power a and a stiffness c > 0. At the price λ it draws

    d = clip((λ + c a) / (weight + c), its safe interval),

which lies between Greedy's answer and the target. Both are in units of the signal's size, so a mild
signal is not hedged as a storm would be.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats
from flexenv._kernels import kernel
from flexenv.controls.bids.loads import LASTING_MAX, LASTING_MIN, Bidders, Singles, is_windowed
from flexenv.loads.windowed.limits import FALL, RISE
from flexenv.simulation.problem import Problem

from .protocol import (
    AGAINST_SIGNAL,
    CURVE,
    FEATURES,
    MESSAGE,
    OF_FEEDER,
    PRICES,
    REACH,
    REPORTED,
    Scales,
)

# The rows of a step's bids, (B, rows, N). The last three serve the backward pass.
_LOW, _HIGH, _RESPONSE, _OFFSET, _TARGET, _PULL, _STRETCH = range(7)
BID_ROWS = 7
# The rows of the loads' constants, (B or 1, rows, N).
_WEIGHT, _ANCHORED, _TARGET_UNIT, _STIFFNESS_UNIT, _PER_SIZE, _MIDDLE, _FALL, _RISE = range(8)

_HOURS = 0.25, 2.0  # over which a load's reach is measured
_SLACK = 1.5  # an output of zero gives a stiffness of exp(-_SLACK) units
_LARGEST = 10.0  # of an output


class BiddingLoads(Bidders):
    """The loads of `problem`, which holds B fleets one after another, or any part of one fleet."""

    width = FEATURES

    def __init__(self, problem: Problem, scales: Scales) -> None:
        super().__init__(problem, len(scales.total), np.array([scales.total, scales.response]))
        shape, fleet, signal = self.size.shape, problem.fleet, scales.rms / scales.total
        self.windowed = is_windowed(problem).reshape(shape)
        self._prices, self._step_hours = scales.prices(), problem.step_minutes / 60
        self._ramps = problem.limits[[FALL, RISE]].reshape(2, *shape)
        self._lasting = np.reshape(fleet.sustainable_range, (2, *shape))
        # In a large fleet a shortfall is dear beside the loads' own costs, so bids start stiffer.
        stiffness = self.typical_price * (1 + scales.response * np.minimum(signal**2, 0.05) / 3)
        rows = [
            fleet.weight.reshape(shape),
            self.windowed,
            2 * signal * self.size,
            stiffness / self.size,
            1 / self.size,
            problem.middle.reshape(shape) / self.size,
            *np.where(self.windowed, self._ramps / self.size / self._step_hours, 1e9),
        ]
        self._constants = np.stack(rows, axis=1)

    def inputs(self, seen: Any, of_feeder: Floats) -> Singles:
        """(B, N, FEATURES), given what each load heard of its feeder, (B, N or 1, 3)."""
        rows, levels = self.features(seen), (seen.level, seen.level_min, seen.level_max)
        _of_reach(self._constants, self._step_hours, seen.history, *levels, rows)
        rows[..., OF_FEEDER:] = of_feeder
        return rows

    def bids(self, seen: Any, outputs: Singles, delay: int) -> Floats:
        """(B, BID_ROWS, N), from the network's (B, N, 2).

        A price that is `delay` steps late is answered from this same curve. By then a windowed load
        may have ramped further, so it quotes that much more of its sustainable range.
        """
        low, high = seen.safe_min, seen.safe_max
        if delay:
            further = delay * self.windowed * self._ramps
            low = np.minimum(low, np.maximum(low - further[0], self._lasting[0]))
            high = np.maximum(high, np.minimum(high + further[1], self._lasting[1]))
        grown = np.exp(outputs.clip(-_LARGEST, _LARGEST))
        return _bids(self._constants, grown, seen.history, low, high)

    def draw(self, bids: Floats, position: Floats) -> tuple[Floats, Floats]:
        """The powers at these positions among the prices, and their slopes in the price: (B, N)."""
        return _draw(self._prices, bids, position)

    def fallback(self, seen: Any, bids: Floats, position: Floats) -> Floats:
        """What a load draws if cut off: a store keeps its power, and any other the last price."""
        wanted = np.where(self.windowed, self.draw(bids, position)[0], seen.history[:, 0])
        return np.asarray(np.minimum(np.maximum(wanted, seen.safe_min), seen.safe_max))

    def summed(
        self,
        inputs: Singles,
        powers: Floats,
        bids: Floats,
        connected: NDArray[np.bool_],
        feeder: NDArray[np.intp],
        feeders: int,
    ) -> Floats:
        """Each feeder's sum of messages, (B, F, MESSAGE). `powers` is their middle, (B, 4, N)."""
        sums = np.zeros((len(bids), feeders, MESSAGE))
        _add_messages(self._prices, self.share, inputs, powers, bids, connected, feeder, sums)
        return sums

    def draw_backward(
        self, bids: Floats, position: Floats, grad_power: Floats, grad_last: Floats
    ) -> tuple[Singles, Floats]:
        """The gradients of the outputs and of the interval's ends. The last powers' is added to."""
        return _draw_backward(self._constants, self._prices, bids, position, grad_power, grad_last)


@kernel()
def _of_reach(
    constants: Floats,
    step_hours: float,
    history: Floats,
    level: Floats,
    level_min: Floats,
    level_max: Floats,
    rows: Singles,
) -> None:
    for b in range(len(rows)):
        own = constants[min(b, len(constants) - 1)]
        for i in range(rows.shape[1]):
            unit, middle = own[_PER_SIZE, i], own[_MIDDLE, i]
            last, signal = history[b, 0, i] * unit, own[_TARGET_UNIT, i] * unit
            down = min((level[b, i] - level_min[b, i]) * unit, 1e6)
            up = min((level_max[b, i] - level[b, i]) * unit, 1e6)
            low, high = rows[b, i, LASTING_MIN] + middle, rows[b, i, LASTING_MAX] + middle
            for k in range(2):
                hours = max(_HOURS[k], step_hours)
                least = max(-down * (1 / hours), last - own[_FALL, i] * hours)
                most = min(up * (1 / hours), last + own[_RISE, i] * hours)
                rows[b, i, REACH + 2 * k] = min(max(least, low), high)
                rows[b, i, REACH + 2 * k + 1] = min(max(most, low), high)
            rows[b, i, AGAINST_SIGNAL] = last / (abs(last) + signal)
            rows[b, i, AGAINST_SIGNAL + 1] = down / (abs(down) + signal)
            rows[b, i, AGAINST_SIGNAL + 2] = up / (abs(up) + signal)


@kernel()
def _bids(constants: Floats, grown: Singles, history: Floats, low: Floats, high: Floats) -> Floats:
    """`grown` is exp(outputs). The target moves by the first's sinh, from the anchor."""
    bids = np.empty((len(low), BID_ROWS, low.shape[1]))
    for b in range(len(low)):
        own, bid = constants[min(b, len(constants) - 1)], bids[b]
        for i in range(low.shape[1]):
            rising, falling = grown[b, i, 0] / 2, 0.5 / grown[b, i, 0]
            stiffness = own[_STIFFNESS_UNIT, i] * grown[b, i, 1] * np.exp(-_SLACK)
            anchor, unit = own[_ANCHORED, i] * history[b, 0, i], own[_TARGET_UNIT, i]
            bid[_LOW, i], bid[_HIGH, i] = low[b, i], high[b, i]
            bid[_RESPONSE, i] = 1 / (own[_WEIGHT, i] + stiffness)
            bid[_PULL, i] = stiffness * bid[_RESPONSE, i]
            bid[_TARGET, i] = anchor + unit * (rising - falling)
            bid[_STRETCH, i] = unit * (rising + falling)
            bid[_OFFSET, i] = bid[_PULL, i] * bid[_TARGET, i]
    return bids


@kernel(no_nan=True)
def _add_messages(
    prices: Floats,
    share: Singles,
    inputs: Singles,
    powers: Floats,
    bids: Floats,
    connected: NDArray[np.bool_],
    feeder: NDArray[np.intp],
    sums: Floats,
) -> None:
    for b in range(len(bids)):
        own = min(b, len(prices) - 1)
        for i in range(len(feeder)):
            if not connected[b, i]:
                continue
            f, part, low, high = feeder[i], share[own, i], bids[b, _LOW, i], bids[b, _HIGH, i]
            response, offset = bids[b, _RESPONSE, i], bids[b, _OFFSET, i]
            for k in range(inputs.shape[2]):
                sums[b, f, k] += part * inputs[b, i, k]
            for k in range(CURVE - REPORTED):
                sums[b, f, REPORTED + k] += powers[b, k, i]
            for k in range(prices.shape[1]):
                sums[b, f, CURVE + k] += min(max(prices[own, k] * response + offset, low), high)


@kernel(no_nan=True)
def _draw(prices: Floats, bids: Floats, position: Floats) -> tuple[Floats, Floats]:
    power, slope = np.empty(position.shape), np.empty(position.shape)
    for b in range(len(bids)):
        quoted, bid = prices[min(b, len(prices) - 1)], bids[b]
        for i in range(position.shape[1]):
            k, low, high = min(int(position[b, i]), PRICES - 2), bid[_LOW, i], bid[_HIGH, i]
            below = min(max(quoted[k] * bid[_RESPONSE, i] + bid[_OFFSET, i], low), high)
            above = min(max(quoted[k + 1] * bid[_RESPONSE, i] + bid[_OFFSET, i], low), high)
            power[b, i] = below + (position[b, i] - k) * (above - below)
            inside = 0 < position[b, i] < PRICES - 1
            slope[b, i] = inside * (above - below) / (quoted[k + 1] - quoted[k])
    return power, slope


@kernel(no_nan=True)
def _draw_backward(
    constants: Floats,
    prices: Floats,
    bids: Floats,
    position: Floats,
    grad_power: Floats,
    grad_last: Floats,
) -> tuple[Singles, Floats]:
    grad_outputs = np.empty((*position.shape, 2), np.float32)
    grad_interval = np.empty((2, *position.shape))
    for b in range(len(bids)):
        own, bid = min(b, len(prices) - 1), bids[b]
        for i in range(position.shape[1]):
            k = min(int(position[b, i]), PRICES - 2)
            grad_low = grad_high = grad_target = grad_stiffness = 0.0
            for end in (k, k + 1):
                grad = grad_power[b, i] * (1 - abs(position[b, i] - end))
                wanted = prices[own, end] * bid[_RESPONSE, i] + bid[_OFFSET, i]
                under, over = wanted < bid[_LOW, i], wanted > bid[_HIGH, i]
                grad_low, grad_high = grad_low + grad * under, grad_high + grad * over
                grad *= bid[_PULL, i] * (1 - under - over)
                grad_target += grad
                grad_stiffness += grad * (bid[_TARGET, i] - wanted)
            grad_interval[0, b, i], grad_interval[1, b, i] = grad_low, grad_high
            grad_outputs[b, i, 0] = grad_target * bid[_STRETCH, i]
            grad_outputs[b, i, 1] = grad_stiffness
            grad_last[b, i] += grad_target * constants[own, _ANCHORED, i]
    return grad_outputs, grad_interval
