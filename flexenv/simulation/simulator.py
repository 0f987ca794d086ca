"""The state of a batch of episodes. Every environment class is a shell round this."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, finite, fits_in_memory, numbers
from .._kernels import spread
from ..loads.windowed.limits import POWER_MAX, POWER_MIN, REST
from ..loads.windowed.safety import safe_interval
from ..scenarios.episodes import Scenario
from ..scenarios.opt_out import close_bands
from ..tasks import Task
from .dynamics import COUNTS, MEASURES, advance, encode
from .problem import Problem
from .store_batch import StoreBatch

_LOADS_A_THREAD = 25_000  # below this, waking a thread costs about what it saves

# The autocorrelation of BPA's 2013 wind schedule error, by lead in minutes. Times s(t), it is the
# best linear forecast from s(t) alone.
_LEADS, _AUTOCORRELATION = (0, 5, 30, 60, 180, 360), (1.0, 0.98, 0.73, 0.45, 0.08, 0.0)


class Outcome(NamedTuple):
    """What one step did, in new arrays."""

    observation: NDArray[np.float32]  # (B, size)
    requested: Floats  # (B, N), kW
    power: Floats  # (B, N), kW
    measures: Floats  # (B, MEASURES)
    counts: NDArray[np.int64]  # (B, COUNTS)
    stores: Floats | None  # (2, B, N): baseline (kW) and new level (kWh), in a fleet with stores


class Simulator:
    """`size` copies of one fleet, each at its own step of its own episode.

    Kernels see the stores first and then the W windowed loads, whatever the fleet's own order.

    Attributes:
        scenarios: each copy's episode.
        clock: (B,): the coming step.
        reference, totals: (B, T), kW: what is asked for, and what has been drawn.
        costs: (B, T): of the steps taken.
        history, interval: (B, depth, W) and (B, 2, W), kW.
    """

    def __init__(self, task: Task, problem: Problem, steps: int, enforce: bool, size: int) -> None:
        loads, windowed = len(problem.fleet), len(problem.windowed)
        fits_in_memory(
            f"{size:,} environment(s) of {loads:,} loads",
            size * (problem.layout.size + 4 * loads + 3 * steps + 6 * len(problem.stores)),
            "use fewer loads, a smaller num_envs or a longer step_minutes",
        )
        self.task, self.problem, self.steps, self.enforce = task, problem, steps, enforce
        self.size = size
        self.clock = np.zeros(size, np.int64)
        self.reference, self.totals, self.costs = (np.zeros((size, steps)) for _ in range(3))
        self.start_minute = np.zeros(size)
        self.history = np.zeros((size, problem.layout.depth, windowed))
        self.interval = np.zeros((size, 2, windowed))
        self.absences = np.zeros((size, 2, loads if task.opt_out else 0), np.int64)
        self.scenarios: list[Scenario | None] = [None] * size
        self._limits, self._guard = problem.limits, self.interval
        self._sums, self._stores, self._order = np.zeros((size, 5)), None, None
        if problem.stores:
            self._limits = problem.limits.take(problem.windowed, axis=1)
            self._stores = StoreBatch(problem, steps, enforce, self.clock)
            if problem.stores.index[-1] >= len(problem.stores):
                order = np.concatenate([problem.stores.index, problem.windowed])
                self._order = order, order.argsort()
        if not enforce:
            self._guard = np.tile(self._limits[[POWER_MIN, POWER_MAX]], (size, 1, 1))
        leads = np.arange(problem.horizon) * problem.step_minutes
        self._persistence = np.interp(leads, _LEADS, _AUTOCORRELATION)
        self._rest_total = float(problem.limits[REST].sum())

    def start(self, row: int, scenario: Scenario) -> None:
        """Put one copy at rest at the start of an episode. Call `observe` before the next step."""
        self.clock[row] = 0
        self.reference[row], self.start_minute[row] = scenario.reference, scenario.start_minute
        self.scenarios[row], self.history[row] = scenario, self._limits[REST]
        if self._stores:
            self._stores.start(row, scenario)
        if scenario.absences is not None:
            self.absences[row] = scenario.absences

    def observe(self) -> NDArray[np.float32]:
        """Every copy's observation: (B, size)."""
        observation = np.empty((self.size, self.problem.layout.size), np.float32)
        self._observe(slice(0, self.size), observation)
        return observation

    def step(self, actions: Floats) -> Outcome:
        """Apply the (B, N) result of `checked_actions`, which is used up."""
        problem, size, stores = self.problem, self.size, self._stores
        if self._order:
            actions = actions.take(self._order[0], axis=1)
        outcome = Outcome(
            np.empty((size, problem.layout.size), np.float32),
            actions,
            np.empty(actions.shape),
            np.empty((size, len(MEASURES))),
            np.empty((size, len(COUNTS)), np.int64),
            np.empty((2, *actions.shape)) if stores else None,
        )

        def work(start: int, stop: int) -> None:
            rows = slice(start, stop)
            if stores and outcome.stores is not None:
                stores.draw(start, stop, actions, outcome.power, outcome.stores, self._sums)
            advance(
                self._limits,
                problem.window_steps,
                problem.step_minutes,
                self.reference[rows],
                self._guard[rows],
                self.clock[rows],
                self.history[rows],
                self.totals[rows],
                self.costs[rows],
                actions[rows],
                outcome.power[rows],
                self._sums[rows],
                outcome.measures[rows],
                outcome.counts[rows],
            )
            self._observe(rows, outcome.observation)

        spread(work, size, _LOADS_A_THREAD // actions.shape[1])
        if self._order:
            parts = {name: getattr(outcome, name) for name in ("requested", "power", "stores")}
            return outcome._replace(
                **{k: v.take(self._order[1], axis=-1) for k, v in parts.items()}
            )
        return outcome

    def _observe(self, rows: slice, observation: NDArray[np.float32]) -> None:
        problem, history, interval = self.problem, self.history[rows], self.interval[rows]
        if self._stores:
            self._stores.observe(rows.start, rows.stop, observation)
        if history.size:
            safe_interval(self._limits, problem.window_steps, history, interval)
        if self.task.opt_out:
            absences, clock, guard = self.absences[rows], self.clock[rows], self._guard[rows]
            close_bands(problem.limits, absences, clock, interval, guard, self.enforce)
        encode(
            self._limits,
            problem.fleet.capacity,
            self._rest_total,
            problem.step_minutes,
            self.task.causal,
            self._persistence,
            self.reference[rows],
            self.start_minute[rows],
            self.clock[rows],
            history,
            interval,
            observation[rows],
        )


def checked_actions(
    actions: Any, shape: tuple[int, ...], ignored: NDArray[np.bool_] | None = None
) -> Floats:
    """A finite float64 copy of `actions`, with the `ignored` rows set to zero."""
    values = numbers("action", actions)
    if values.shape != shape:
        raise ValueError(f"action must have shape {shape}, one value a load, not {values.shape}")
    if ignored is not None:
        values[ignored] = 0
    finite("action", values)
    return values
