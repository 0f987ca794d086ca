"""The weights of the grid's network and of the one that all loads share, with the backward pass.

The grid turns its inputs into a context, which it broadcasts. On the next step each load embeds its
own features. The context shifts the load's second layer, and sets the weights that turn that layer
into the two numbers of its bid.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexenv._kernels import kernel
from flexenv.controls.bids.loads import Singles

_QUIET = np.float32(0.1)  # the outputs' gain; as products of two layers they would learn too fast
_ZERO = np.float32(0)


class BidNetwork(NamedTuple):
    """The weights, (inputs, outputs) each. Biases come from an input that is always 1."""

    embed: Singles  # a load's two layers
    mix: Singles
    first: Singles  # the grid's two layers, the second of which is the context
    second: Singles
    tell: Singles  # from the context to the shift and the two outputs' weights
    aim: Singles  # from the context to the grid's correction of its target

    @classmethod
    def untrained(
        cls, random: np.random.Generator, own: int, grid: int, widths: tuple[int, int, int]
    ) -> "BidNetwork":
        """One whose outputs are zero. `widths` are a load's, the grid's and the context's."""

        def drawn(inputs: int, outputs: int, scale: float) -> Singles:
            return random.normal(0, scale / np.sqrt(inputs), (inputs, outputs)).astype(np.float32)

        load, hidden, context = widths
        tell = drawn(context, 3 * load, 0.7)
        tell[:, load:] = 0
        of_loads = drawn(own, load, 1.4), drawn(load, load, 1)
        of_grid = drawn(grid, hidden, 1.4), drawn(hidden, context, 1.4)
        return cls(*of_loads, *of_grid, tell, drawn(context, 1, 0))

    def fits(self, own: int, grid: int) -> bool:
        """Whether the weights fit together, and take so many inputs."""
        widths = len(self.mix), len(self.second), len(self.tell)
        blank = self.untrained(np.random.default_rng(0), own, grid, widths)
        return all(ours.shape == each.shape for ours, each in zip(self, blank, strict=True))

    def of_grid(self, inputs: Singles) -> tuple[Singles, Singles]:
        """The context, (B, C), and the correction, (B,), for (B, inputs)."""
        context = _relu(_relu(inputs @ self.first) @ self.second)
        context[:, 0] = 1  # for the next layers' biases
        return context, context @ self.aim[:, 0] * _QUIET

    def of_loads(self, own: Singles, contexts: Singles, rows: NDArray[np.intp]) -> Singles:
        """The (B, N, 2) outputs for (B, N, features). Load i heard `contexts[:, rows[i]]`."""
        mixed = _relu(own.reshape(-1, own.shape[2]) @ self.embed) @ self.mix
        told = contexts.reshape(-1, len(self.tell)) @ self.tell
        return _outputs(mixed, told.reshape(*contexts.shape[:2], 3, -1), rows)

    def backward(
        self, own: Singles, inputs: Singles, grad_outputs: Singles, grad_correction: Singles
    ) -> "BidNetwork":
        """The weights' gradient, where the loads of each row heard the context of its `inputs`."""
        first, context = _relu(inputs @ self.first), self.of_grid(inputs)[0]
        told, rows = (context @ self.tell).reshape(len(own), 3, -1), own.reshape(-1, own.shape[2])
        embedded = _relu(rows @ self.embed)
        grad_mixed, grad_told = _outputs_backward(embedded @ self.mix, told, grad_outputs * _QUIET)
        grad_told, grad_aim = grad_told.reshape(len(own), -1), grad_correction[:, None] * _QUIET
        grad_context = (grad_told @ self.tell.T + grad_aim * self.aim.T) * (context > 0)
        grad_context[:, 0] = 0
        grad_first = grad_context @ self.second.T * (first > 0)
        grad_embedded = grad_mixed @ self.mix.T.copy() * (embedded > 0)
        given = rows, embedded, inputs, first, context, context
        grads = grad_embedded, grad_mixed, grad_first, grad_context, grad_told, grad_aim
        return BidNetwork(*(each.T @ grad for each, grad in zip(given, grads, strict=True)))


def _relu(values: Singles) -> Singles:
    return np.maximum(values, _ZERO, out=values)


@kernel(reorder_sums=True, no_nan=True)
def _outputs(mixed: Singles, told: Singles, rows: NDArray[np.intp]) -> Singles:
    """Shift the second layer, (B N, width), apply the ReLU, and weigh it."""
    outputs = np.empty((len(told), len(rows), 2), np.float32)
    for b in range(len(told)):
        for i in range(len(rows)):
            layer, heard, first, second = mixed[b * len(rows) + i], told[b, rows[i]], _ZERO, _ZERO
            for k in range(len(layer)):
                unit = max(layer[k] + heard[0, k], _ZERO)
                first += unit * heard[1, k]
                second += unit * heard[2, k]
            outputs[b, i, 0], outputs[b, i, 1] = first * _QUIET, second * _QUIET
    return outputs


@kernel(no_nan=True)
def _outputs_backward(
    mixed: Singles, told: Singles, grad_outputs: Singles
) -> tuple[Singles, Singles]:
    grad_mixed, grad_told, loads = np.empty_like(mixed), np.zeros_like(told), grad_outputs.shape[1]
    for b in range(len(told)):
        for i in range(loads):
            row, first, second = b * loads + i, grad_outputs[b, i, 0], grad_outputs[b, i, 1]
            for k in range(mixed.shape[1]):
                summed = first * told[b, 1, k] + second * told[b, 2, k]
                grad_mixed[row, k] = summed if mixed[row, k] + told[b, 0, k] > 0 else _ZERO
            for k in range(mixed.shape[1]):
                grad_told[b, 0, k] += grad_mixed[row, k]
            for k in range(mixed.shape[1]):
                grad_told[b, 1, k] += first * max(mixed[row, k] + told[b, 0, k], _ZERO)
            for k in range(mixed.shape[1]):
                grad_told[b, 2, k] += second * max(mixed[row, k] + told[b, 0, k], _ZERO)
    return grad_mixed, grad_told
