"""The state of the stores in a batch of episodes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, fits_in_memory
from ..loads.storage.model import Limits
from ..loads.storage.stores import DISCHARGE, PLUGS
from ..scenarios.episodes import Scenario
from .observation import STORE_ROWS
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
        table, tabulated = problem.stores.table, problem.stores.tabulated
        self._enforce, self._clock, self._place = enforce, clock, problem.layout.day + 2
        self.state = np.zeros((size, STATE_ROWS, len(problem.stores)))
        self._weather, self._start_minute = np.zeros((size, steps)), np.zeros(size)
        self._events, self._cursor = np.full((size, 1, 4), np.inf), np.zeros(size, np.int64)
        shape = size, len(Limits._fields), steps, len(tabulated)
        fits_in_memory("your devices' limits", math.prod(shape), "use fewer of them or of num_envs")
        self._limits, hours = np.zeros(shape), problem.step_minutes / 60
        feeding = np.flatnonzero(table[PLUGS] * table[DISCHARGE])
        self._shared = table, hours, feeding, tabulated, self._limits, self._weather
        self._spares: dict[int, Floats] = {}  # one for each thread, by its first row

    def start(self, row: int, scenario: Scenario) -> None:
        """Put one copy on its baseline at the start of an episode."""
        events = scenario.events
        assert events is not None
        if len(events) > self._events.shape[1]:
            shape = len(self._events), len(events) + len(events) // 8, 4
            fits_in_memory("the batch's events", math.prod(shape), "use a smaller num_envs")
            held, self._events = self._events, np.zeros(shape)
            self._events[:, : held.shape[1]] = held
        self._events[row, : len(events)], self._cursor[row] = events, 0
        self.state[row], self._start_minute[row] = 0.0, scenario.minute_of_day
        if scenario.weather is not None:
            self._weather[row] = scenario.weather
        if scenario.limits is not None:
            self._limits[row] = scenario.limits

    def idle(self, row: int, steps: int) -> Iterator[Floats]:
        """Run a copy that has just started along its baseline, and leave its clock at `steps`.

        After each step it yields that step's outlook; see `observe_stores`.
        """
        size, _, stores = self.state.shape
        observation = np.empty((size, self._place + STORE_ROWS * stores), np.float32)
        zeros = np.zeros((size, stores)), np.empty((size, stores))
        results = np.empty((2, size, stores)), np.empty((size, 5))
        for step in range(steps):
            outlook = self.observe(row, row + 1, observation)
            self.draw(row, row + 1, *zeros, *results)
            self._clock[row] = step + 1
            yield outlook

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
        arrays = self._clock, self.state, requested, power, reported, sums, self._spare(first)
        arguments: tuple[Any, ...] = *self._shared, *arrays
        draw_stores(first, stop, *arguments)

    def observe(self, first: int, stop: int, observation: NDArray[np.float32]) -> Floats:
        """Make those rows ready for their next step; see `observe_stores`."""
        episodes = self._events, self._cursor, self._start_minute, self._clock
        written = self.state, observation, self._place, self._spare(first)
        return observe_stores(first, stop, *self._shared, self._enforce, *episodes, *written)

    def _spare(self, first: int) -> Floats | None:
        if (stores := self.state.shape[2]) >= _LARGE and first not in self._spares:
            self._spares[first] = np.empty((OUTLOOK_ROWS, stores))
        return self._spares.get(first)
