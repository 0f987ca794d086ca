"""The grid's part of a step, for B fleets that may differ: from sums to a broadcast."""

from typing import NamedTuple

import numpy as np

from flexenv._checks import Floats
from flexenv._kernels import kernel
from flexenv.controls.bids.loads import Singles
from flexenv.controls.clearing import Pieces, Prices, clearing_prices

from .network import BidNetwork
from .protocol import (
    CONTEXT,
    CURVE,
    FALLBACK,
    FEATURES,
    FEEDER,
    ONE,
    POSITION,
    PRICES,
    REACH,
    REPORTED,
    Scales,
)
from .signal import SIGNAL_INPUTS

_MARGINS = 7
INPUTS = SIGNAL_INPUTS + FEATURES + _MARGINS

_CORRECTION = 0.3  # of the signal's rms: the unit in which the network moves a delayed target


class Round(NamedTuple):
    """What the grid found in one step."""

    broadcast: Floats  # (B, F, M)
    ledger: Floats  # (B, F, 2), kW: the sums of the loads' powers and baselines when last heard
    inputs: Singles  # (B, INPUTS)
    prices: Prices


class Auctioneer:
    """Clears the summed curves.

    Args:
        sizes: (B, F), kW: the sum of the half ranges on each feeder; F is 1 without feeders.
        rating: (B, F) or (F,), kW; None without feeders.
        penalty: the weight of overloads in the cost.
    """

    def __init__(
        self, scales: Scales, sizes: Floats, rating: Floats | None, penalty: float
    ) -> None:
        self._scales, self._prices, self._sizes = scales, scales.prices(), sizes
        self._shares, self._feeders = sizes / scales.total, None
        if rating is not None:
            self._feeders = Pieces(np.arange(sizes.shape[1]).repeat(PRICES - 1), rating, penalty)

    def correction_unit(self, delay: int) -> Floats:
        """(B,), kW. On a prompt network a large fleet gains next to nothing by missing s(t)."""
        scales = self._scales
        return (_CORRECTION * scales.rms / (1 if delay else np.sqrt(1 + scales.response)))[:, 0]

    def clear(
        self,
        network: BidNetwork,
        signal: Singles,
        expected: Floats,
        sums: Floats,
        ledger: Floats,
        delay: int,
    ) -> Round:
        """One step, given what `SignalInputs` returned and the messages' sums, (B, F, MESSAGE)."""
        missing = _missing(self._shares, sums, ledger, delay > 0)
        inputs = _inputs(self._scales.total, self._scales.rms, signal, expected, sums, missing)
        context, correction = network.of_grid(inputs)
        least, segments = _segments(self._prices, sums, missing)
        baseline = sums[..., FALLBACK + 1] + missing[..., 1]
        prices = clearing_prices(
            expected + correction * self.correction_unit(delay) - least.sum(axis=1),
            *segments,
            feeders=self._feeders,
            baseline=baseline + least,
        )
        broadcast = np.zeros((*least.shape, CONTEXT + context.shape[1]))
        broadcast[..., CONTEXT:] = context[:, None]
        local = prices.feeders if self._feeders else prices.loads
        ledger = _settle(self._prices, local, prices.grid, sums, ledger, broadcast)
        if self._feeders:
            room = self._feeders.rating + np.array([baseline, -baseline])
            tightness = np.exp(-2 * np.maximum(room / np.maximum(self._sizes, 1e-9), -0.3))
            broadcast[..., FEEDER], broadcast[..., FEEDER + 1] = tightness
        return Round(broadcast, ledger, inputs, prices)


@kernel()
def _missing(shares: Floats, sums: Floats, ledger: Floats, delayed: bool) -> Floats:
    """The power and the baseline of each feeder's loads that were cut off: (B, F, 2), kW.

    The ledger says exactly where they stood when last heard. They are taken to have moved since as
    the others would have. A delayed load cannot keep the ledger true, so then it is not used.
    """
    missing = np.empty_like(ledger)
    for b in range(len(sums)):
        for f in range(sums.shape[1]):
            heard = sums[b, f, ONE]
            ratio = shares[min(b, len(shares) - 1), f] / heard - 1 if heard > 0 else 0.0
            for k in range(2):
                reported = 0.0 if delayed else sums[b, f, REPORTED + k]
                stood = 0.0 if delayed else ledger[b, f, k] - reported
                missing[b, f, k] = stood + ratio * (sums[b, f, FALLBACK + k] - reported)
    return missing


@kernel()
def _inputs(
    total: Floats, rms: Floats, signal: Singles, expected: Floats, sums: Floats, missing: Floats
) -> Singles:
    """The signal's inputs, the fleet's mean features, and its margins over the reference.

    The margins are those of its reach, and of its curve at the lowest, middle and highest price.
    """
    inputs, summed = np.empty((len(sums), INPUTS), np.float32), np.empty(sums.shape[2])
    for b in range(len(sums)):
        own, row, rest = min(b, len(total) - 1), inputs[b, SIGNAL_INPUTS:], 0.0
        summed[:] = 0.0
        for f in range(sums.shape[1]):
            rest += missing[b, f, 0]
            for k in range(len(summed)):
                summed[k] += sums[b, f, k]
        for k in range(SIGNAL_INPUTS):
            inputs[b, k] = signal[b, k]
        for k in range(FEATURES):
            row[k] = summed[k] / max(summed[ONE], 1e-12)
        for k in range(_MARGINS):
            if k < 4:
                power = row[REACH + k] * total[own, 0]
            else:
                power = summed[CURVE + (k - 4) * (PRICES // 2)] + rest
            margin = (power - expected[b]) / rms[own, 0]
            row[FEATURES + k] = 3 * margin / (abs(margin) + 2)
    return inputs


@kernel()
def _segments(prices: Floats, sums: Floats, missing: Floats) -> tuple[Floats, Floats]:
    """Each feeder's least power, and the low, high, response and offset of each piece above it."""
    batch, feeders, count = len(sums), sums.shape[1], PRICES - 1
    segments = np.zeros((4, batch, feeders * count))
    for b in range(batch):
        quoted = prices[min(b, len(prices) - 1)]
        for f in range(feeders):
            for k in range(count):
                rise = max(sums[b, f, CURVE + k + 1] - sums[b, f, CURVE + k], 0.0)
                response, place = rise / (quoted[k + 1] - quoted[k]), f * count + k
                segments[1, b, place], segments[2, b, place] = rise, response
                segments[3, b, place] = -response * quoted[k]
    return sums[:, :, CURVE] + missing[:, :, 0], segments


@kernel()
def _settle(
    prices: Floats, local: Floats, grid: Floats, sums: Floats, ledger: Floats, broadcast: Floats
) -> Floats:
    """Write each feeder's position and congestion in the broadcast, and return the next ledger."""
    after = np.empty_like(ledger)
    for b in range(len(sums)):
        quoted = prices[min(b, len(prices) - 1)]
        uncongested = _position(quoted, grid[b])
        for f in range(sums.shape[1]):
            broadcast[b, f, POSITION] = position = _position(quoted, local[b, f])
            gap = uncongested - position
            broadcast[b, f, FEEDER + 2] = gap / (abs(gap) + 4)
            k = min(int(position), PRICES - 2)
            below, above = sums[b, f, CURVE + k], sums[b, f, CURVE + k + 1]
            drawn = below + (position - k) * (above - below)
            after[b, f, 0] = ledger[b, f, 0] - sums[b, f, REPORTED] + drawn
            after[b, f, 1] = ledger[b, f, 1] - sums[b, f, REPORTED + 1] + sums[b, f, FALLBACK + 1]
    return after


@kernel(inline=True)
def _position(quoted: Floats, price: float) -> float:
    k = min(max(int(np.searchsorted(quoted, price)) - 1, 0), PRICES - 2)
    return float(k + min(max((price - quoted[k]) / (quoted[k + 1] - quoted[k]), 0.0), 1.0))
