"""The network that bids, with its backward pass. All loads share it, so it fits any fleet.

Each load embeds its own features. The fleet's mean features and mean embedding, with the
reference's features, go through the grid's network, whose result is broadcast. It shifts a second
layer in each load, and sets the weights that turn that layer into a bid.
"""

from typing import NamedTuple

import numpy as np

from flexenv._kernels import kernel
from flexenv.controls.bids.loads import Singles
from flexenv.controls.bids.market import REACH

_QUIET = 0.15  # the gain of the last layer, which is a product of two and would learn too fast
_SLACK = 1.5  # an untrained network's stiffness is a smooth max(-_SLACK, 0), or nearly zero
_ZERO = np.float32(0)


class Trace(NamedTuple):
    """What one forward pass found."""

    action: Singles  # (B, N, 2)
    own: Singles  # (B N, features)
    embedded: Singles  # (B N, width)
    mixed: Singles  # (B N, width)
    heard: Singles  # (B, signal's features + features + width)
    first: Singles  # (B, the grid's width)
    second: Singles  # (B, the grid's width)
    told: Singles  # (B, 3, width): the shift, and the weights of the value and the stiffness


class Bidder(NamedTuple):
    """The weights, (inputs, outputs) each. Biases come from a feature that is always 1."""

    embed: Singles
    mix: Singles
    first: Singles
    second: Singles
    tell: Singles

    @classmethod
    def untrained(
        cls, random: np.random.Generator, own: int, signal: int, width: int, grid_width: int
    ) -> "Bidder":
        """One that bids next to nothing, and so acts as `Greedy`."""

        def drawn(inputs: int, outputs: int, scale: float) -> Singles:
            return random.normal(0, scale / np.sqrt(inputs), (inputs, outputs)).astype(np.float32)

        tell = drawn(grid_width, 3 * width, 0.7)
        tell[:, width:] = 0
        first, second = (
            drawn(signal + own + width, grid_width, 1.4),
            drawn(grid_width, grid_width, 1.4),
        )
        return cls(drawn(own, width, 1.4), drawn(width, width, 1), first, second, tell)

    def fits(self, own: int, signal: int) -> bool:
        """Whether the weights fit together, and take so many features."""
        blank = self.untrained(np.random.default_rng(0), own, signal, len(self.mix), len(self.tell))
        return all(ours.shape == each.shape for ours, each in zip(self, blank, strict=True))

    def forward(self, own: Singles, signal: Singles, share: Singles) -> Trace:
        """From (B, N, features), (B, signal's features) and the loads' shares, (B or 1, N)."""
        (batch, loads, features), known = own.shape, signal.shape[1]
        rows, heard = own.reshape(-1, features), np.zeros((batch, len(self.first)), np.float32)
        embedded, heard[:, :known] = rows @ self.embed, signal
        _pool(rows, embedded, share, heard)
        first = np.maximum(heard @ self.first, 0)
        second = np.maximum(first @ self.second, 0)
        second[:, 0] = 1  # for the next layer's bias
        told, mixed = (second @ self.tell).reshape(batch, 3, -1), embedded @ self.mix
        action = np.empty((batch, loads, 2), np.float32)
        _bid(mixed, told, action)
        return Trace(action, rows, embedded, mixed, heard, first, second, told)

    def backward(self, trace: Trace, share: Singles, grad_action: Singles, total: "Bidder") -> None:
        """Add the weights' gradient to `total`, given that of the action."""
        by_mixed, by_told = np.empty_like(trace.mixed), np.zeros_like(trace.told)
        _bid_back(trace.mixed, trace.told, trace.action, grad_action, by_mixed, by_told)
        by_told = by_told.reshape(len(by_told), -1)
        by_second = by_told @ self.tell.T * (trace.second > 0)
        by_second[:, 0] = 0
        by_first = by_second @ self.second.T * (trace.first > 0)
        by_embedded = by_mixed @ self.mix.T.copy()  # which is quicker than a transposed product
        _pool_back(trace.embedded, share, by_first @ self.first[-len(self.mix) :].T, by_embedded)
        inputs = trace.own, trace.embedded, trace.heard, trace.first, trace.second
        outputs = by_embedded, by_mixed, by_first, by_second, by_told
        for summed, given, by_output in zip(total, inputs, outputs, strict=True):
            summed += given.T @ by_output


@kernel()
def _pool(own: Singles, embedded: Singles, share: Singles, heard: Singles) -> None:
    """Apply the ReLU, and end each row of `heard` with the fleet's means."""
    loads, features, width = share.shape[1], own.shape[1], embedded.shape[1]
    for b in range(len(heard)):
        of_own, of_embedded = heard[b, -features - width : -width], heard[b, -width:]
        for i in range(loads):
            row, part = b * loads + i, share[min(b, len(share) - 1), i]
            for k in range(features):
                of_own[k] += part * own[row, k]
            for k in range(width):
                embedded[row, k] = unit = max(embedded[row, k], _ZERO)
                of_embedded[k] += part * unit


@kernel()
def _pool_back(embedded: Singles, share: Singles, by_means: Singles, by_embedded: Singles) -> None:
    loads, width = share.shape[1], embedded.shape[1]
    for b in range(len(by_means)):
        for i in range(loads):
            row, part = b * loads + i, share[min(b, len(share) - 1), i]
            for k in range(width):
                summed = by_embedded[row, k] + part * by_means[b, k]
                by_embedded[row, k] = summed if embedded[row, k] > 0 else _ZERO


@kernel(reorder_sums=True)
def _bid(mixed: Singles, told: Singles, action: Singles) -> None:
    """Shift the second layer, apply the ReLU, and weigh it into actions within [-1, 1]."""
    loads, width = action.shape[1], mixed.shape[1]
    for b in range(len(told)):
        for i in range(loads):
            row, value, stiffness = b * loads + i, _ZERO, _ZERO
            for k in range(width):
                mixed[row, k] = unit = max(mixed[row, k] + told[b, 0, k], _ZERO)
                value += unit * told[b, 1, k]
                stiffness += unit * told[b, 2, k]
            slack = stiffness * _QUIET - _SLACK
            action[b, i, 0] = min(max(float(value * _QUIET / REACH), -1.0), 1.0)
            action[b, i, 1] = min((slack + np.sqrt(slack * slack + 1)) / (2 * REACH), 1.0)


@kernel()
def _bid_back(
    mixed: Singles,
    told: Singles,
    action: Singles,
    grad_action: Singles,
    by_mixed: Singles,
    by_told: Singles,
) -> None:
    loads, width = action.shape[1], mixed.shape[1]
    for b in range(len(told)):
        for i in range(loads):
            row, scale, square = b * loads + i, _QUIET / REACH, (2 * REACH * action[b, i, 1]) ** 2
            value = np.float32(grad_action[b, i, 0] * scale * (abs(action[b, i, 0]) < 1))
            scale *= square / (1 + square) * (action[b, i, 1] < 1)
            stiffness = np.float32(grad_action[b, i, 1] * scale)
            for k in range(width):
                summed = value * told[b, 1, k] + stiffness * told[b, 2, k]
                by_mixed[row, k] = summed if mixed[row, k] > 0 else _ZERO
            for k in range(width):
                by_told[b, 0, k] += by_mixed[row, k]
            for k in range(width):
                by_told[b, 1, k] += value * mixed[row, k]
            for k in range(width):
                by_told[b, 2, k] += stiffness * mixed[row, k]
