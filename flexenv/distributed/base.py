"""The base class that turns a rule in kW into Stable-Baselines3's `predict`."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats
from ..simulation.problem import Observation, Problem, describe

State = tuple[NDArray[Any], ...]
"""What a policy remembers from step to step: arrays whose first axis runs over the batch."""

BROADCAST_ONLY = "broadcast only"
EVERY_LIMIT = "every load's limits"


class Policy(ABC):
    """A policy in physical units. Write `act`, and `initial_state` if it has a memory.

    It keeps the environment's fixed description, `problem`, and never the environment itself.

    Args:
        env: the environment, single or vector.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> class Rest(Policy):
        ...     def act(self, seen, state):
        ...         return 0 * seen.safe_max, state
        >>> env = gym.make("flexenv/WindFirming-v0", reference=[10.0])
        >>> flexenv.rollout(env, Rest(env)).tracking_error
        1.0
    """

    information = EVERY_LIMIT
    """What the policy must know, as shown in the benchmark's table."""

    ignores_feeders = False
    """True for a policy that takes no account of feeders' ratings, so that tables can say so."""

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
        return self.predict_with(self.act, observation, state, episode_start)

    def predict_with(
        self,
        act: Callable[[Observation, State], tuple[Floats, State]],
        observation: ArrayLike,
        state: State | None,
        episode_start: ArrayLike | None,
    ) -> tuple[NDArray[np.float32], State | None]:
        """`predict`, with `act` in place of the policy's own."""
        flat = np.asarray(observation)
        rows = np.atleast_2d(flat)
        if rows.ndim > 2:
            raise ValueError(f"observation must be one row or a batch of rows, not {flat.shape}")
        seen = self.problem.decode(rows)
        if state is None:
            state = self.initial_state(len(rows))
            if state and episode_start is None:
                warn_if_running(type(self).__name__, self.problem, seen, stacklevel=4)
        elif any(len(part) != len(rows) for part in state):
            raise ValueError(f"state is not for a batch of {len(rows)}; pass None to start afresh")
        elif episode_start is not None and np.any(episode_start):
            starting = np.broadcast_to(np.asarray(episode_start, np.bool_), len(rows))
            state = restarted(state, starting, self.initial_state)
        power, state = act(seen, state)
        action = self.problem.to_action(power)
        return action.reshape(*flat.shape[:-1], -1), state or None

    def _require_forecast(self) -> None:
        if self.problem.horizon < 1:
            raise ValueError(f"{type(self).__name__} needs an environment with horizon=1 or more")


def warn_if_running(name: str, problem: Problem, seen: Observation, stacklevel: int) -> None:
    """Warn that what is called `name` got no state, unless `seen` could be an episode's start."""
    fleet = problem.fleet
    if abs(seen.previous_reference - fleet.rest.sum()).max() > 1e-5 * fleet.capacity:
        warnings.warn(
            f"{name} has a memory but got no state in mid-episode; "
            "call the policy as `action, state = policy.predict(observation, state)`",
            stacklevel=stacklevel,
        )


def restarted(state: State, starting: NDArray[np.bool_], initial: Callable[[int], State]) -> State:
    """A copy of `state` whose `starting` rows are taken from `initial(batch)`."""
    if not starting.any():
        return state
    fresh = initial(len(starting))
    parts = tuple(part.copy() for part in state)
    for part, start in zip(parts, fresh, strict=False):
        part[starting] = start[starting]
    return parts + fresh[len(parts) :]  # a state stored by release 0.1.0 may have fewer parts
