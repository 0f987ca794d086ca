"""MPC on the forecast that the packaged bidders use."""

from typing import Any

import numpy as np

from flexenv._checks import Floats
from flexenv.controls.bids.signal import LEADS, blank_memory, recall
from flexenv.simulation.problem import Observation

from ..mpc import MPC
from ..policy import Policy, State
from .network import Bidding
from .packaged import packaged


class FittedMPC(Policy):
    """MPC on a least-squares forecast from the last hour, the same one that learned-bids has.

    Attributes:
        planner: the `MPC` that is handed the forecast.

    Raises:
        NotApplicable: where learned-bids does.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        bidding = packaged("bids", env)[1]
        assert isinstance(bidding, Bidding)
        self.planner, self._forecaster = MPC(env), bidding.forecaster
        self._leads = np.arange(self.planner.steps).clip(max=LEADS)  # the last block may run over
        self._parts = len(blank_memory(0))  # of the state, which are the forecast's

    @property
    def fallbacks(self) -> int:
        """How many solves have failed so far."""
        return self.planner.fallbacks

    def initial_state(self, batch: int) -> State:
        return *blank_memory(batch), *self.planner.initial_state(batch)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        recent, memory = recall(self.problem, seen, state[: self._parts])
        now = seen.forecast[:, :1]
        expected = np.hstack([now, now + self._forecaster.changes(recent)])
        power, plans = self.planner.act_on(expected[:, self._leads], seen, state[self._parts :])
        return power, (*memory, *plans)
