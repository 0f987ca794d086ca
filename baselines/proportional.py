"""Sharing the reference by size."""

from typing import Any

from flexenv._checks import Floats
from flexenv.simulation.problem import Observation

from .policy import BROADCAST_ONLY, Policy, State


class Proportional(Policy):
    """Each load requests the share of s(t) that its `power_max` has of the fleet's.

    If some load can only generate (`power_max` below zero), or none can draw, ratings are used.
    """

    information = BROADCAST_ONLY

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._require_forecast()
        fleet = self.problem.fleet
        draws = fleet.power_max.min() >= 0 and fleet.power_max.max() > 0
        size = fleet.power_max if draws else fleet.rating
        self._share = size / size.sum()

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        return seen.forecast[:, :1] * self._share, state
