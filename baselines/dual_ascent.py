"""Dual ascent, the method that the paper argues against."""

import warnings
from typing import Any

import numpy as np

from flexenv._checks import Floats, positive
from flexenv.envs.problem import Observation

from .policy import BROADCAST_ONLY, Policy, State


class DualAscent(Policy):
    """The grid integrates the measured error into a price λ; load i requests λ / weight_i.

    The update is λ ← λ - γ e. The paper prints a plus sign, which is positive feedback.

    Args:
        env: the environment, single or vector.
        step_size: γ, by default 1 / Σ (1 / weight_i), which removes an error in one step if no
            load is at a limit. From twice that, the price can oscillate for ever.
    """

    information = BROADCAST_ONLY

    def __init__(self, env: Any, *, step_size: float | None = None) -> None:
        super().__init__(env)
        self._response = 1 / self.problem.fleet.weight
        exact = 1 / float(self._response.sum())
        self.step_size = exact if step_size is None else positive("step_size", step_size)
        if self.step_size >= 2 * exact:
            warnings.warn(
                f"step_size={self.step_size:g} is outside (0, {2 * exact:g}), "
                "where dual ascent is sure to converge",
                stacklevel=2,
            )

    def initial_state(self, batch: int) -> State:
        return (np.zeros(batch),)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        error = seen.previous_power.sum(axis=-1) - seen.previous_reference
        price = state[0] - self.step_size * error
        return price[:, None] * self._response, (price,)
