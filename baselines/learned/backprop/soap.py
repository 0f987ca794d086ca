"""SOAP (Vyas and others, arXiv:2409.11321): Adam, along the gradients' principal axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flexenv.controls.bids.loads import Singles

_MOMENTUM, _MEMORY = 0.9, 0.98  # of the gradient's running mean, and of its running squares
_REFRESH = 10  # updates between two choices of axes
_CLIP = 2.0  # times the usual length of a gradient


class Soap:
    """Moves matrices in place.

    Attributes:
        state: arrays by name, which are all that it remembers.
    """

    def __init__(self, weights: Sequence[Singles]) -> None:
        self.state: dict[str, Any] = {"updates": np.array(0), "length": np.array(0.0)}
        for k, (rows, columns) in enumerate(each.shape for each in weights):
            self.state |= {f"{name}_{k}": np.zeros((rows, columns)) for name in ("mean", "square")}
            for side, size in (("left", rows), ("right", columns)):
                self.state |= {
                    f"{side}_{k}": np.zeros((size, size)),
                    f"{side}_axes_{k}": np.eye(size),
                }

    def update(self, weights: Sequence[Singles], gradients: Sequence[Singles], rate: float) -> None:
        """Take one step of about `rate` along each axis. A gradient that overflowed is ignored."""
        state = self.state
        length = np.sqrt(sum(np.square(each, dtype=np.float64).sum() for each in gradients))
        if not 0 < length < np.inf:
            return
        count = state["updates"] = state["updates"] + 1
        clipped = min(length, _CLIP * state["length"] or length)
        state["length"] = state["length"] + (clipped - state["length"]) / min(count, 10)
        for k, (weight, raw) in enumerate(zip(weights, gradients, strict=True)):
            gradient = raw * np.float64(clipped / length)
            left, right = state[f"left_axes_{k}"], state[f"right_axes_{k}"]
            mean = self._blend(f"mean_{k}", gradient, _MOMENTUM)
            square = self._blend(f"square_{k}", (left.T @ gradient @ right) ** 2, _MEMORY)
            spread = np.sqrt(square) + 1e-8 * state["length"]
            weight -= rate * (left @ (left.T @ mean @ right / spread) @ right.T)
            for axis, (side, turned) in enumerate((("left", gradient), ("right", gradient.T))):
                moments = self._blend(f"{side}_{k}", turned @ turned.T, _MEMORY)
                if count % _REFRESH == 1:
                    old, new = state[f"{side}_axes_{k}"], np.linalg.eigh(moments)[1]
                    overlap, squares = (new.T @ old) ** 2, state[f"square_{k}"]
                    state[f"square_{k}"] = squares @ overlap.T if axis else overlap @ squares
                    state[f"{side}_axes_{k}"] = new

    def _blend(self, name: str, value: Any, keep: float) -> Any:
        """The running mean, corrected for its start at zero."""
        self.state[name] = keep * self.state[name] + (1 - keep) * value
        return self.state[name] / (1 - keep ** self.state["updates"])
