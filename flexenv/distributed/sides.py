"""The two classes that a user writes, and what each is built from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats
from ..simulation.problem import Problem
from .base import State
from .views import GridView, Indices, LoadView, Summed

PUBLIC = ("step_minutes", "horizon", "statistics", "forecast", "episode_steps")
"""What a `Problem` says of the task and not of the loads, so that both sides may know it."""


class Constants:
    """Sums and extremes of the loads' constants, which the grid gathers once and passes on.

    Each method takes a name and the values of the caller's own loads, (N,) or (N, K), and returns
    the result over the whole fleet. The grid finds it in `GridProblem.constants`, by that name.

    Attributes:
        loads: how many loads the whole fleet has.
    """

    def __init__(self, problem: Problem, whole: "Constants | None" = None) -> None:
        self._feeder, self._feeders = feeder_index(problem)
        self.loads: int = whole.loads if whole else len(self._feeder)
        self.results: dict[str, Any] = dict(whole.results) if whole else {}
        self.given: dict[str, Floats] = {}

    def sum(self, name: str, values: ArrayLike) -> Any:
        """The sum over the fleet."""
        return self.results.setdefault(name, self._note(name, values).sum(axis=0))

    def max(self, name: str, values: ArrayLike) -> Any:
        """The largest in the fleet."""
        return self.results.setdefault(name, self._note(name, values).max(axis=0))

    def min(self, name: str, values: ArrayLike) -> Any:
        """The smallest in the fleet."""
        return self.results.setdefault(name, self._note(name, values).min(axis=0))

    def feeder_sum(self, name: str, values: ArrayLike) -> Floats:
        """For each load, the sum over its own feeder. The grid gets one sum a feeder, (F, ...)."""
        given = self._note(name, values)
        sums = np.zeros((self._feeders, *given.shape[1:]))
        np.add.at(sums, self._feeder, given)
        return np.asarray(self.results.setdefault(name, sums)[self._feeder])

    def _note(self, name: str, values: ArrayLike) -> Floats:
        given = np.array(values, np.float64)
        if given.shape[:1] != self._feeder.shape:
            raise ValueError(
                f"the constant {name!r} must have one value for each of the {len(self._feeder)} "
                f"loads along its first axis, not shape {given.shape}"
            )
        if name in self.given:
            raise ValueError(f"two constants are called {name!r}; give each its own name")
        self.given[name] = given
        return given


@dataclass(frozen=True, eq=False)
class GridProblem:
    """What the grid knows before an episode.

    Attributes:
        loads: N.
        step_minutes: the length of a step.
        horizon: the length of the forecast, in steps.
        constants: by name, the sums and extremes that the loads gave to `Constants`.
        statistics, forecast, episode_steps: as in `Problem`.
        rating: (F,), kW: each feeder's; None in a fleet without feeders.
        penalty: the weight of overloads in the cost; 0 in a fleet without feeders.
    """

    loads: int
    step_minutes: float
    horizon: int
    constants: dict[str, Any]
    statistics: Any
    forecast: Any
    episode_steps: Any
    rating: Floats | None
    penalty: float


class LoadSide(ABC):
    """What every load does, written for N loads at once. No load may use another's values.

    Args:
        problem: describes only the loads that this instance holds, which may be a single one.
        constants: gives sums and extremes over the whole fleet.

    Example:
        >>> class Loads(LoadSide):
        ...     def request(self, own, state):
        ...         return own.heard[..., 0] / self.problem.fleet.weight, state
    """

    def __init__(self, problem: Problem, constants: Constants) -> None:
        self.problem = problem

    def initial_state(self, batch: int) -> State:
        """The loads' memory at an episode's start: arrays whose first axis has length `batch`."""
        return ()

    def message(self, own: LoadView, state: State) -> tuple[ArrayLike | Summed, State]:
        """Return the (B, N, K) messages, by default empty, and the state that `request` is given.

        That state may hold more arrays than the memory does, to pass on work in progress.
        """
        return np.empty((*own.connected.shape, 0)), state

    @abstractmethod
    def request(self, own: LoadView, state: State) -> tuple[Floats, State]:
        """Return the (B, N) powers to request, in kW, and the next state, leaving `state` as is."""


class GridSide(ABC):
    """What the grid does.

    Args:
        problem: what the grid knows before an episode.

    Example:
        >>> class Grid(GridSide):
        ...     def broadcast(self, seen, state):
        ...         return seen.forecast[:, :1] / self.problem.loads, state
    """

    broadcast_size = 1
    """M, the numbers in a broadcast. Set it in the class or in `__init__`."""

    def __init__(self, problem: GridProblem) -> None:
        self.problem = problem

    def initial_state(self, batch: int) -> State:
        """The grid's memory at an episode's start: arrays whose first axis has length `batch`."""
        return ()

    @abstractmethod
    def broadcast(self, seen: GridView, state: State) -> tuple[Floats, State]:
        """Return the broadcast, (B, M) for all or (B, F, M) by feeder, and the next state."""


def feeder_index(problem: Problem) -> tuple[Indices, int]:
    """Each load's feeder, and how many there are. A fleet without feeders is one group."""
    feeders = problem.fleet.feeders
    if feeders is None:
        return np.zeros(len(problem.fleet), np.intp), 1
    return np.array(feeders.index, np.intp), len(feeders)
