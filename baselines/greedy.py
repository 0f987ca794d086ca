"""The least cost of the present step."""

from typing import Any

from flexenv._checks import Floats
from flexenv.controls.clearing import clearing_prices
from flexenv.simulation.problem import Observation

from .policy import Policy, State


class Greedy(Policy):
    """Minimises this step's cost exactly, within the safe intervals, and ignores the future.

    In a fleet with feeders that cost includes the overloads, so each feeder gets its own price.

    Args:
        env: the environment, with `horizon` of 1 or more.
        blind: whether to ignore the feeders, which shows what heeding them is worth.

    Raises:
        ValueError: if the environment shows no forecast.

    Example:
        >>> import gymnasium as gym
        >>> env = gym.make("flexenv/Homes-v0", loads=8)
        >>> action, _ = Greedy(env).predict(env.reset(seed=0)[0])
        >>> action.shape
        (8,)
    """

    blind = False

    def __init__(self, env: Any, *, blind: bool = False) -> None:
        super().__init__(env)
        self._require_forecast()
        self.blind = self.ignores_feeders = blind
        self._response = 1 / self.problem.fleet.weight

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        low, high = seen.safe_min, seen.safe_max
        feeders = None if self.blind else self.problem.fleet.feeders
        baseline = None if feeders is None else seen.feeder_baseline
        prices = clearing_prices(
            seen.forecast[:, 0], low, high, self._response, feeders=feeders, baseline=baseline
        )
        return (prices.loads * self._response).clip(low, high), state
