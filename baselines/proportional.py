"""Sharing the reference by size."""

from typing import Any

from flexenv._checks import Floats
from flexenv.distributed import Constants, DistributedPolicy, GridSide, GridView, LoadSide, LoadView
from flexenv.simulation.problem import Problem

from .policy import State, rebuilt


class Loads(LoadSide):
    """Each load sends nothing, and requests its share of what it hears."""

    def __init__(self, problem: Problem, constants: Constants) -> None:
        super().__init__(problem, constants)
        fleet = problem.fleet
        least, most = (
            constants.min("least", fleet.power_max),
            constants.max("most", fleet.power_max),
        )
        size = fleet.power_max if least >= 0 and most > 0 else fleet.rating
        self._share = size / constants.sum("size", size)

    def request(self, own: LoadView, state: State) -> tuple[Floats, State]:
        return own.heard[..., 0] * self._share, state


class Grid(GridSide):
    """The grid broadcasts the reference."""

    def broadcast(self, seen: GridView, state: State) -> tuple[Floats, State]:
        return seen.forecast[:, :1], state


class Proportional(DistributedPolicy):
    """Each load requests the share of s(t) that its `power_max` has of the fleet's.

    If some load can only generate (`power_max` below zero), or none can draw, ratings are used.
    It takes no account of feeders.

    Args:
        env: the environment, single or vector, with `horizon=1` or more.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> fleet = flexenv.Fleet(power_min=0, power_max=[1, 3])
        >>> env = gym.make("flexenv/WindFirming-v0", fleet=fleet, reference=[2.0])
        >>> flexenv.rollout(env, Proportional(env)).power
        array([[0.5, 1.5]])
    """

    ignores_feeders = stateless = True

    def __init__(self, env: Any) -> None:
        super().__init__(env, Loads, Grid)
        self._require_forecast()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "grid" in state else rebuilt(Proportional, state))
