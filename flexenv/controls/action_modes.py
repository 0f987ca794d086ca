"""The ways to act, as pure functions between an agent's spaces and the bare environment's.

Wrappers, the PettingZoo environment and saved agents all use these.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from .._checks import Floats
from ..loads.fleet import Fleet
from ..simulation.problem import Observation, Problem
from ..simulation.stamps import check_fit
from .features import BOUND, Features, as_rows
from .memory import Memory, restarted

REWARDS = ("difference", "team")


class View(NamedTuple):
    """One step of B fleets as the agent sees it, with what is needed to apply its answer."""

    observation: NDArray[np.float32]  # (B rows, features)
    seen: Observation
    anchor: Floats | None = None  # (B, N), kW: what a base policy would draw
    memory: Memory = ()  # the base policy's, for the next step


class Control(ABC):
    """A way to act.

    Attributes:
        rows: how many observations, and so actions, one fleet has at each step.
        central: whether the agent sees every load, and so fits one fleet size only.
        base: the policy that the agent corrects, if any.
    """

    rows = 1
    central = True

    def __init__(self, problem: Problem, base: Any = None) -> None:
        if base is not None:
            if not all(hasattr(base, name) for name in ("act", "initial_state", "problem")):
                raise ValueError(
                    "base must be a flexenv.baselines.Policy, such as Greedy(env), or its class, "
                    f"not {base!r}"
                )
            check_fit(base.problem.stamp, problem, "base")
        self.problem, self.base = problem, base

    @abstractmethod
    def spaces(self) -> tuple[Box, Box]:
        """New observation and action spaces, of one row."""

    @abstractmethod
    def view(self, seen: Observation, memory: Memory) -> View:
        """What the agent sees of a batch of bare observations."""

    @abstractmethod
    def request(self, view: View, action: NDArray[Any]) -> Floats:
        """The (B, N) powers, in kW, that actions within [-1, 1] ask for."""

    def memory(self, batch: int) -> Memory:
        """The memory at an episode's start."""
        return () if self.base is None else tuple(self.base.initial_state(batch))

    def restarted(self, memory: Memory, starting: NDArray[np.bool_]) -> Memory:
        """`memory`, begun afresh in the fleets that are `starting`."""
        return restarted(memory, starting, self.memory)

    def _ask_base(self, seen: Observation, memory: Memory) -> tuple[Floats, Memory]:
        power, memory = self.base.act(seen, memory)
        return np.clip(power, seen.safe_min, seen.safe_max), memory

    def _blank(self) -> Observation:
        return self.problem.decode(np.zeros((1, self.problem.layout.size), np.float32))


class PerLoad(Control):
    """The bare environment's own spaces."""

    def spaces(self) -> tuple[Box, Box]:
        observation_space, action_space = self.problem.spaces()
        assert isinstance(observation_space, Box) and isinstance(action_space, Box)
        return observation_space, action_space

    def view(self, seen: Observation, memory: Memory) -> View:
        return View(seen.flat, seen)

    def request(self, view: View, action: NDArray[Any]) -> Floats:
        return self.problem.to_power(action)


class Residual(PerLoad):
    """The bare observation with the base's action appended, and one correction a load."""

    def spaces(self) -> tuple[Box, Box]:
        bare, action_space = super().spaces()
        bound = np.concatenate([bare.high, action_space.high])
        return Box(-bound, bound), action_space

    def view(self, seen: Observation, memory: Memory) -> View:
        anchor, memory = self._ask_base(seen, memory)
        parts = [seen.flat, self.problem.to_action(anchor)]
        return View(np.concatenate(parts, axis=1, dtype=np.float32), seen, anchor, memory)

    def request(self, view: View, action: NDArray[Any]) -> Floats:
        return within_interval(view.seen, action, view.anchor)


class Price(Control):
    """The broadcast features, and one price λ at which load i requests λ / weight_i."""

    central = False

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        fleet, self.features = problem.fleet, Features(problem)
        self._unit = self.features.typical_price / 2
        useful = (fleet.weight * fleet.power_min).min(), (fleet.weight * fleet.power_max).max()
        self._ends = np.arcsinh(np.array(useful) / self._unit)

    def spaces(self) -> tuple[Box, Box]:
        return _one_number(len(self.features.broadcast(self._blank())))

    def view(self, seen: Observation, memory: Memory) -> View:
        features = np.stack(self.features.broadcast(seen), axis=1, dtype=np.float32)
        return View(features.clip(-BOUND, BOUND), seen)

    def request(self, view: View, action: NDArray[Any]) -> Floats:
        price: Floats = self._unit * np.sinh(np.interp(action, (-1, 1), self._ends))
        return price / self.problem.fleet.weight


class Shared(Control):
    """One row a load: its own features and the broadcast, and one number for its power."""

    central = False

    def __init__(self, problem: Problem, base: Any = None) -> None:
        super().__init__(problem, base)
        self.rows, self.features = len(problem.fleet), Features(problem)

    def spaces(self) -> tuple[Box, Box]:
        seen = self._blank()
        return _one_number(self._rows(seen, self.base and seen.safe_min).shape[1])

    def view(self, seen: Observation, memory: Memory) -> View:
        if self.base is None:
            return View(self._rows(seen, None), seen)
        anchor, memory = self._ask_base(seen, memory)
        return View(self._rows(seen, anchor), seen, anchor, memory)

    def request(self, view: View, action: NDArray[Any]) -> Floats:
        return within_interval(view.seen, action.reshape(-1, self.rows), view.anchor)

    def _rows(self, seen: Observation, anchor: Floats | None) -> NDArray[np.float32]:
        own, broadcast = ([], []) if anchor is None else self.features.of_request(seen, anchor)
        own = self.features.own(seen) + self.features.of_feeders(seen) + own
        return as_rows(own, self.features.broadcast(seen) + broadcast)

    @property
    def broadcast_size(self) -> int:
        """The numbers that a load needs from the grid, if there is no base."""
        seen = self._blank()
        return len(self.features.of_feeders(seen) + self.features.broadcast(seen))


def difference_rewards(fleet: Fleet, info: dict[str, Any]) -> Floats:
    """N times the reward that each load adds by not resting, (..., N), given a step's info."""
    rest, power, error = fleet.rest, info["power"], np.asarray(info["error"])[..., None]
    saved = fleet.weight * (rest**2 - power**2) + (error - power + rest) ** 2 - error**2
    if feeders := fleet.feeders:
        flow, rating = info["feeder_flow"][..., feeders.index], feeders.rating[feeders.index]
        resting, drawn = (np.maximum(abs(each) - rating, 0) for each in (flow - power + rest, flow))
        saved += feeders.penalty * (resting**2 - drawn**2)
    rewards: Floats = saved * (len(fleet) / (2 * fleet.capacity))
    return rewards


def within_interval(seen: Any, action: NDArray[Any], anchor: Floats | None = None) -> Floats:
    """-1 and 1 reach the safe interval's ends, from its middle or from any base's power."""
    low, high = seen.safe_min, seen.safe_max
    if anchor is None:
        return np.asarray((low + high + action * (high - low)) / 2)
    return np.asarray(anchor + action * (high - low)).clip(low, high)


def _one_number(features: int) -> tuple[Box, Box]:
    return Box(-BOUND, BOUND, (features,), np.float32), Box(-1.0, 1.0, (1,), np.float32)
