"""Acting by bids: every load says what power is worth to it, and the grid clears one price."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from ..._checks import Floats
from ...simulation.problem import Observation, Problem
from ..action_modes import Shared, View
from ..features import BOUND
from ..memory import Memory
from .loads import Bidders, Singles
from .market import Market
from .signal import Forecaster, blank_memory, recall, signal_features


class Bids(Shared):
    """One row a load, and two numbers for its bid; `bids_market` says what they mean.

    A row is the load's own features, their means over the fleet, and the reference's features.
    """

    def __init__(self, problem: Problem, forecaster: Forecaster | None = None) -> None:
        super().__init__(problem)
        self.bidders, self._forecaster = Bidders(problem), forecaster
        self.market = Market(problem, self.bidders)

    def spaces(self) -> tuple[Box, Box]:
        own, signal, _ = self.parts(self._blank(), self.memory(1))
        features = 2 * own.shape[2] + signal.shape[1]
        return Box(-BOUND, BOUND, (features,), np.float32), Box(-1.0, 1.0, (2,), np.float32)

    def memory(self, batch: int) -> Memory:
        return blank_memory(batch)

    def parts(self, seen: Observation, memory: Memory) -> tuple[Singles, Singles, Memory]:
        """The loads' features, (B, N, F), the reference's, (B, G), and the next memory."""
        recent, memory = recall(self.problem, seen, memory)
        signal = signal_features(recent, self.bidders.total, self._forecaster)
        return self.bidders.features(seen), signal, memory

    def view(self, seen: Observation, memory: Memory) -> View:
        own, signal, memory = self.parts(seen, memory)
        common = np.hstack([self.bidders.share[0] @ own, signal]).repeat(self.rows, axis=0)
        return View(np.hstack([own.reshape(len(common), -1), common]), seen, None, memory)

    def request(self, view: View, action: NDArray[Any]) -> Floats:
        return self.cleared(view.seen, action.reshape(-1, self.rows, 2))

    def cleared(self, seen: Observation, action: NDArray[Any]) -> Floats:
        """The (B, N) powers, in kW, that the actions, (B, N, 2), lead to."""
        return self.market.clear(seen.forecast[:, 0].copy(), seen, action).power
