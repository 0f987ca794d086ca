"""The least cost of the present step."""

from typing import Any

from flexenv._checks import Floats
from flexenv.controls.bids.market import greedy_price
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
        price = greedy_price(seen.forecast[:, 0].copy(), low, high, self._response)
        return (price[:, None] * self._response).clip(low, high), state
