"""MPC on a forecast that is fitted to more of the signal's past."""

from typing import Any

from flexenv._checks import positive

from ..mpc import MPC
from ..planning.forecast import Forecaster


class FittedMPC(MPC):
    """MPC on a least-squares forecast from the recent past, fitted for each step of the hour.

    So it learns a signal's hourly schedule, if `describe(env).statistics` shows one.

    Args:
        env: the environment, with `horizon` of 1 or more.
        memory_minutes: the age of the oldest value that the forecast uses.
        options: those of `MPC`.

    Raises:
        ValueError: if an argument is out of range, or the plan is too large.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> env = gym.make("flexenv/Batteries-v0", loads=4, episode_steps=6)
        >>> flexenv.rollout(env, FittedMPC(env, memory_minutes=60)).energy_breaches
        0
    """

    def __init__(self, env: Any, *, memory_minutes: float = 120.0, **options: Any) -> None:
        super().__init__(env, **options)
        memory_minutes = positive("memory_minutes", memory_minutes)
        self._forecaster = Forecaster(self.problem, self.steps, memory_minutes, hourly=True)

    @property
    def planner(self) -> MPC:
        """The `MPC` that is handed the forecast, which is this policy itself."""
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "_blocks" in state else vars(FittedMPC(state["problem"])))
