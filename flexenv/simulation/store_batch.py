"""The state of the stores in a batch of episodes."""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, fits_in_memory
from ..scenarios.episodes import Scenario
from .problem import Problem
from .store_dynamics import OUTLOOK_ROWS, STATE_ROWS, draw_stores, observe_stores

# From so many stores, the allocator would map and fault in the kernel's outlook at every step.
# Below, the kernel is faster with one of its own, which it knows to overlap no other array.
_LARGE = 200_000


class StoreBatch:
    """B copies of a fleet's S stores. It reads the `clock`, (B,), that its owner moves.

    Attributes:
        state: (B, STATE_ROWS, S).
    """

    def __init__(
        self, problem: Problem, steps: int, enforce: bool, clock: NDArray[np.int64]
    ) -> None:
        size = len(clock)
        self._table, self._step_hours = problem.stores.table, problem.step_minutes / 60
        self._enforce, self._clock, self._place = enforce, clock, problem.layout.day + 2
        self.state = np.zeros((size, STATE_ROWS, len(problem.stores)))
        self._weather, self._start_minute = np.zeros((size, steps)), np.zeros(size)
        self._events, self._cursor = np.full((size, 1, 4), np.inf), np.zeros(size, np.int64)
        self._spares: dict[int, Floats] = {}  # one for each thread, by its first row

    def start(self, row: int, scenario: Scenario) -> None:
        """Put one copy on its baseline at the start of an episode."""
        events = scenario.events
        assert events is not None
        if len(events) > self._events.shape[1]:
            shape = len(self._events), len(events) + len(events) // 8, 4
            fits_in_memory("the batch's events", int(np.prod(shape)), "use a smaller num_envs")
            held, self._events = self._events, np.zeros(shape)
            self._events[:, : held.shape[1]] = held
        self._events[row, : len(events)], self._cursor[row] = events, 0
        self.state[row], self._start_minute[row] = 0.0, scenario.minute_of_day
        if scenario.weather is not None:
            self._weather[row] = scenario.weather

    def draw(
        self,
        first: int,
        stop: int,
        requested: Floats,
        power: Floats,
        reported: Floats,
        sums: Floats,
    ) -> None:
        """Take a step in rows `first` to `stop`; see `draw_stores`."""
        fixed = self._table, self._step_hours, self._weather
        draw_stores(first, stop, *fixed, self._clock, self.state, requested, power, reported, sums)

    def observe(self, first: int, stop: int, observation: NDArray[np.float32]) -> Floats:
        """Make those rows ready for their next step; see `observe_stores`."""
        if (stores := self.state.shape[2]) >= _LARGE and first not in self._spares:
            self._spares[first] = np.empty((OUTLOOK_ROWS, stores))
        return observe_stores(
            first,
            stop,
            self._table,
            self._step_hours,
            self._enforce,
            self._weather,
            self._events,
            self._cursor,
            self._start_minute,
            self._clock,
            self.state,
            observation,
            self._place,
            self._spares.get(first),
        )
