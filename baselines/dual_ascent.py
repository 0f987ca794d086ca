"""Dual ascent, the method that the paper argues against."""

import warnings
from typing import Any

import numpy as np

from flexenv._checks import Floats, positive
from flexenv.simulation.problem import Observation

from .policy import BROADCAST_ONLY, Policy, State


class DualAscent(Policy):
    """The grid integrates the measured error into a price λ; load i requests λ / weight_i.

    The update is λ ← λ - γ e. The paper prints a plus sign, which is positive feedback.

    Args:
        env: the environment, single or vector.
        step_size: γ, by default 1 / Σ (1 / weight_i), which removes an error in one step if no
            load is at a limit. From twice that, the price can oscillate for ever.
        anti_windup: keep λ between the prices at which the last load reaches its lower and its
            upper power limit. The grid must be told those two numbers beforehand.
    """

    information = BROADCAST_ONLY

    def __init__(
        self, env: Any, *, step_size: float | None = None, anti_windup: bool = False
    ) -> None:
        super().__init__(env)
        if not isinstance(anti_windup, bool | np.bool_):
            raise ValueError(f"anti_windup must be True or False, not {anti_windup!r}")
        fleet = self.problem.fleet
        self.anti_windup = bool(anti_windup)
        if anti_windup:
            self.information = "broadcast and the fleet's price range"
            self._lowest = float((fleet.weight * fleet.power_min).min())
            self._highest = float((fleet.weight * fleet.power_max).max())
        self._response = 1 / fleet.weight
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
        if self.anti_windup:
            price = price.clip(self._lowest, self._highest)
        return price[:, None] * self._response, (price,)
