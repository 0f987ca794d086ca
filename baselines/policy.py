"""The base class that turns a rule in kW into Stable-Baselines3's `predict`."""

import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexenv._checks import Floats
from flexenv.controls.memory import Memory, restarted
from flexenv.simulation.problem import Observation, describe

State = Memory

BROADCAST_ONLY = "broadcast only"
EVERY_LIMIT = "every load's limits"


class Policy(ABC):
    """A policy in physical units. Write `act`, and `initial_state` if it has a memory.

    It keeps the environment's fixed description, `problem`, and never the environment itself.
    """

    information = EVERY_LIMIT
    """What the policy must know, as shown in the benchmark's table."""

    def __init__(self, env: Any) -> None:
        self.problem = describe(env)

    def initial_state(self, batch: int) -> State:
        """The memory at an episode's start: arrays whose first axis has length `batch`."""
        return ()

    @abstractmethod
    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        """Return the (B, N) powers to request, in kW, and the next state, leaving `state` as is."""

    def predict(
        self,
        observation: ArrayLike,
        state: State | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], State | None]:
        """Act on one observation or a batch. Pass the returned state back on the next step.

        The memory starts afresh when `state` is None, and in rows where `episode_start` is true.
        """
        flat = np.asarray(observation)
        rows = np.atleast_2d(flat)
        if rows.ndim > 2:
            raise ValueError(f"observation must be one row or a batch of rows, not {flat.shape}")
        seen = self.problem.decode(rows)
        if state is None:
            state = self.initial_state(len(rows))
            if state and episode_start is None:
                self._warn_if_running(seen)
        elif any(len(part) != len(rows) for part in state):
            raise ValueError(f"state is not for a batch of {len(rows)}; pass None to start afresh")
        elif episode_start is not None and np.any(episode_start):
            starting = np.broadcast_to(np.asarray(episode_start, np.bool_), len(rows))
            state = restarted(state, starting, self.initial_state)
        power, state = self.act(seen, state)
        action = self.problem.to_action(power)
        return action.reshape(*flat.shape[:-1], -1), state or None

    def _require_forecast(self) -> None:
        if self.problem.horizon < 1:
            raise ValueError(f"{type(self).__name__} needs an environment with horizon=1 or more")

    def _warn_if_running(self, seen: Observation) -> None:
        fleet = self.problem.fleet
        if abs(seen.previous_reference - fleet.rest.sum()).max() > 1e-5 * fleet.capacity:
            warnings.warn(
                f"{type(self).__name__} has a memory but got no state in mid-episode; "
                "call it as `action, state = policy.predict(observation, state)`",
                stacklevel=3,
            )
