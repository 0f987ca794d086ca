"""The rule that a practitioner would try first."""

from typing import Any

import numpy as np

from flexenv._checks import Floats
from flexenv.simulation.problem import Observation

from .policy import Policy, State


class PriorityStack(Policy):
    """Meets s(t) by moving loads one at a time, each as far as is safe, in order of need.

    Cars are charged least laxity first, where laxity is the time left less the time that the rest
    of the charge takes at full power. Other loads leave their rest level emptiest first when more
    is asked for, and fullest first when less is. The two stacks share s(t) in proportion to the
    room that they have. Weights play no part, and it is blind to feeders.

    Args:
        env: the environment, with `horizon` of 1 or more.

    Raises:
        ValueError: if the environment shows no forecast.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> fleet = flexenv.devices.Batteries(power=4, capacity=9, start=[0.8, 0.2])
        >>> env = gym.make("flexenv/Batteries-v0", fleet=fleet, reference=[6])
        >>> flexenv.rollout(env, PriorityStack(env)).power.round(3)
        array([[2., 4.]])
    """

    ignores_feeders = True

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._require_forecast()
        self._rest, self._sustainable = (
            self.problem.fleet.rest,
            self.problem.fleet.sustainable_range,
        )

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        low, high, cars = seen.safe_min, seen.safe_max, seen.hours_left > 0
        resting = self._rest.clip(low, high)
        change = seen.forecast[:, :1] - _total(resting)
        direction = np.where(change < 0, -1.0, 1.0)
        room = np.where(change < 0, resting - low, high - resting)
        for_cars = _share(abs(change) * _total(room * cars), _total(room))
        power = resting + direction * _stacked(
            abs(change) - for_cars, room * ~cars, direction * self._fullness(seen)
        )
        if cars.any():
            budget = direction * for_cars + _total((resting - low) * cars)
            charging = low + _stacked(budget, (high - low) * cars, self._laxity(seen))
            power = np.where(cars, charging, power)
        return power, state

    def _fullness(self, seen: Observation) -> Floats:
        """(B, N), 0 when empty and 1 when full. A windowed load fills with what it drew of late."""
        low, high = self._sustainable
        fullness = _share(seen.history.mean(axis=1) - low, high - low)
        stores = self.problem.stores.index
        level, low, high = (
            each[:, stores] for each in (seen.level, seen.level_min, seen.level_max)
        )
        fullness[:, stores] = _share(level - low, high - low)
        return fullness

    def _laxity(self, seen: Observation) -> Floats:
        """(B, N), hours. A car's baseline would deliver the rest of its charge just in time."""
        owed = -seen.band_min * seen.hours_left - seen.level
        return seen.hours_left - _share(owed, self.problem.fleet.power_max)


def _stacked(budget: Floats, room: Floats, rank: Floats) -> Floats:
    """Hand out each row's budget, (B, 1), filling the (B, N) rooms from the lowest rank up."""
    order = rank.argsort(axis=1, kind="stable")
    rooms, given = np.take_along_axis(room, order, axis=1), np.empty_like(room)
    np.put_along_axis(given, order, (budget - rooms.cumsum(axis=1) + rooms).clip(0, rooms), axis=1)
    return given


def _total(values: Floats) -> Floats:
    return np.asarray(values.sum(axis=1, keepdims=True))


def _share(part: Floats, whole: Floats) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))
