"""The bidding network of agents in format 2, whose bids are cleared centrally. It is only run.

Each load embeds its own features. The fleet's mean features and mean embedding, with the
reference's features, go through the grid's network. Its result shifts a second layer in each load,
and sets the weights that turn that layer into an action of `bids_control`.
"""

from typing import NamedTuple

import numpy as np

from flexenv.controls.bids.loads import Singles
from flexenv.controls.bids.market import REACH
from flexenv.controls.bids.signal import Forecaster

_QUIET, _SLACK = 0.15, 1.5  # the last layer's gain, and the stiffness's offset


class Bidder(NamedTuple):
    """The weights, (inputs, outputs) each. Biases come from a feature that is always 1."""

    embed: Singles
    mix: Singles
    first: Singles
    second: Singles
    tell: Singles

    def fits(self, own: int, signal: int) -> bool:
        """Whether the weights fit together, and take so many features."""
        load, grid = len(self.mix), len(self.tell)
        shapes = (own, load), (load, load), (signal + own + load, grid), (grid, grid)
        return tuple(each.shape for each in self) == (*shapes, (grid, 3 * load))

    def actions(self, own: Singles, signal: Singles, share: Singles) -> Singles:
        """(B, N, 2), from (B, N, features), (B, signal's features) and the loads' shares, (N,)."""
        embedded = np.maximum(own @ self.embed, 0)
        first = np.maximum(np.hstack([signal, share @ own, share @ embedded]) @ self.first, 0)
        second = np.maximum(first @ self.second, 0)
        second[:, 0] = 1
        told = (second @ self.tell).reshape(len(own), 3, -1)
        mixed = np.maximum(embedded @ self.mix + told[:, :1], 0)
        value, stiffness = np.moveaxis(_QUIET * mixed @ told[:, 1:].swapaxes(1, 2), 2, 0)
        stiffness = (stiffness - _SLACK + np.hypot(stiffness - _SLACK, 1)) / 2
        return np.asarray(np.stack([value, stiffness], axis=2) / REACH).clip(-1, 1)


class Bidding(NamedTuple):
    """Such a network, and the fitted forecast that is among its inputs."""

    bidder: Bidder
    forecaster: Forecaster
