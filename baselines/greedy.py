"""The least cost of the present step."""

from typing import Any

import numpy as np

from flexenv._checks import Floats
from flexenv._kernels import kernel
from flexenv.simulation.problem import Observation

from .policy import Policy, State


class Greedy(Policy):
    """Minimises this step's cost exactly, within the safe intervals, and ignores the future."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._require_forecast()
        self._response = 1 / self.problem.fleet.weight

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        low, high = seen.safe_min, seen.safe_max
        price = clearing_price(seen.forecast[:, 0].copy(), low, high, self._response)
        return (price[:, None] * self._response).clip(low, high), state


@kernel(reorder_sums=True)
def clearing_price(reference: Floats, low: Floats, high: Floats, response: Floats) -> Floats:
    """Solve λ + Σ clip(λ response_i, low_i, high_i) = s for each row: (B,) from (B, N) bounds.

    The left side is increasing and piecewise linear, so a bracketed Newton search is exact.
    """
    prices = np.empty(len(reference))
    for b in range(len(reference)):
        below, above, price = -np.inf, np.inf, 0.0
        for _ in range(200):
            excess, slope, size = price - reference[b], 1.0, abs(price) + abs(reference[b])
            for i in range(len(response)):
                wanted = price * response[i]
                drawn = min(max(wanted, low[b, i]), high[b, i])
                excess += drawn
                size += abs(drawn)
                slope += response[i] if drawn == wanted else 0.0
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
