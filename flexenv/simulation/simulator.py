"""The state of a batch of episodes. Every environment class is a shell round this."""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, finite, fits_in_memory, numbers
from .._kernels import spread
from ..loads.windowed.limits import POWER_MAX, POWER_MIN, REST
from ..loads.windowed.safety import safe_interval
from ..scenarios.episodes import Scenario
from ..scenarios.opt_out import close_bands
from .dynamics import COUNTS, MEASURES, advance, encode
from .flows import FLOWS, Flows
from .problem import MAX_REFERENCE, Problem
from .store_batch import StoreBatch
from .store_dynamics import BASELINE, LAST, LEVEL

_LOADS_A_THREAD = 25_000  # below this, waking a thread costs about what it saves


class Outcome(NamedTuple):
    """What one step did, in new arrays."""

    observation: NDArray[np.float32]  # (B, size)
    requested: Floats  # (B, N), kW
    power: Floats  # (B, N), kW
    measures: Floats  # (B, MEASURES)
    counts: NDArray[np.int64]  # (B, COUNTS)
    stores: Floats | None  # (2, B, N): baseline (kW) and new level (kWh), in a fleet with stores
    flows: Floats | None  # (FLOWS, B, F), kW, in a fleet with feeders


class Simulator:
    """`size` copies of one fleet, each at its own step of its own episode.

    Kernels see the stores first and then the W windowed loads, whatever the fleet's own order.

    Args:
        problem: the fleet, step and horizon.
        steps: in an episode.
        enforce: whether requests are clipped to the safe interval.
        size: how many copies.
        persistence: (horizon,): the shares of s(t) that a causal forecast keeps; None for the exact
            forecast. A scenario's own `forecast` takes the place of either.
        opt_out: whether scenarios have absences.

    Attributes:
        scenarios: each copy's episode.
        clock: (B,): the coming step.
        reference, totals: (B, T), kW: what is asked for, and what has been drawn.
        costs: (B, T): of the steps taken.
        history, interval: (B, depth, W) and (B, 2, W), kW.
    """

    def __init__(
        self,
        problem: Problem,
        steps: int,
        enforce: bool,
        size: int,
        *,
        persistence: Floats | None = None,
        opt_out: bool = False,
    ) -> None:
        loads, windowed = len(problem.fleet), len(problem.windowed)
        fits_in_memory(
            f"{size:,} environment(s) of {loads:,} loads",
            size * (problem.layout.size + 4 * loads + 3 * steps + 6 * len(problem.stores)),
            "use fewer loads, a smaller num_envs or a longer step_minutes",
        )
        self.opt_out, self.problem, self.steps, self.enforce = opt_out, problem, steps, enforce
        self.size = size
        self.clock = np.zeros(size, np.int64)
        self.reference, self.totals, self.costs = (np.zeros((size, steps)) for _ in range(3))
        self.start_minute = np.zeros(size)
        self.history = np.zeros((size, problem.layout.depth, windowed))
        self.interval = np.zeros((size, 2, windowed))
        self.absences = np.zeros((size, 2, loads if opt_out else 0), np.int64)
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
        self._flows = Flows(problem, size) if problem.fleet.feeders else None
        self._no_baseline = np.zeros((size, loads if self._flows and not self._stores else 0))
        self._causal = persistence is not None
        self._persistence = np.ones(problem.horizon) if persistence is None else persistence
        self._forecasts: NDArray[np.float32] | None = None  # (B, T, horizon), as observed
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
        if self._flows:
            self._flows.flow[row] = 0.0
        if (forecast := getattr(scenario, "forecast", None)) is not None:
            if self._forecasts is None:
                self._forecasts = np.zeros((self.size, *forecast.shape), np.float32)
            shares = forecast / self.problem.fleet.capacity
            self._forecasts[row] = shares.clip(-MAX_REFERENCE, MAX_REFERENCE)

    def observe(self) -> NDArray[np.float32]:
        """Every copy's observation: (B, size)."""
        observation = np.empty((self.size, self.problem.layout.size), np.float32)
        self._observe(slice(0, self.size), observation)
        return observation

    def step(self, actions: Floats) -> Outcome:
        """Apply the (B, N) result of `checked_actions`, which is used up."""
        problem, size, stores, flows = self.problem, self.size, self._stores, self._flows
        if self._order:
            actions = actions.take(self._order[0], axis=1)
        outcome = Outcome(
            np.empty((size, problem.layout.size), np.float32),
            actions,
            np.empty(actions.shape),
            np.empty((size, len(MEASURES))),
            np.empty((size, len(COUNTS)), np.int64),
            np.empty((2, *actions.shape)) if stores else None,
            np.empty((len(FLOWS), *flows.flow.shape)) if flows else None,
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
            if flows and outcome.flows is not None:
                baseline = self._no_baseline if outcome.stores is None else outcome.stores[0]
                drawn = outcome.power, baseline, self.clock, self.costs, outcome.measures
                flows.settle(rows, *drawn, outcome.flows)
            self._observe(rows, outcome.observation)

        spread(work, size, _LOADS_A_THREAD // actions.shape[1])
        if self._order:
            parts = {name: getattr(outcome, name) for name in ("requested", "power", "stores")}
            return outcome._replace(
                **{k: v.take(self._order[1], axis=-1) for k, v in parts.items()}
            )
        return outcome

    def snapshot(self) -> dict[str, NDArray[Any]]:
        """All that depends on the actions taken, in physical units and with the batch first.

        Windowed loads have a `history`, and stores a `level` and a `last_power`.
        """
        parts = {name: getattr(self, name) for name in ("clock", "totals", "costs", "history")}
        if self._stores:
            state = self._stores.state
            parts |= {"level": state[:, LEVEL], "last_power": state[:, LAST]}
        if self._flows:
            parts["feeder_flow"] = self._flows.flow
        return {name: part.copy() for name, part in parts.items()}

    def restore(self, snapshot: Mapping[str, NDArray[Any]]) -> None:
        """Go on from a `snapshot`, once every copy has been started on the same scenario."""
        if self._stores:
            for row, steps in enumerate(snapshot["clock"]):
                deque(self._stores.idle(row, steps), maxlen=0)
            self._stores.state[:, LEVEL] = snapshot["level"]
            self._stores.state[:, LAST] = snapshot["last_power"]
        if self._flows:
            self._flows.flow[:] = snapshot["feeder_flow"]
        for name in ("clock", "totals", "costs", "history"):
            getattr(self, name)[:] = snapshot[name]
        self.observe()

    def _observe(self, rows: slice, observation: NDArray[np.float32]) -> None:
        problem, history, interval = self.problem, self.history[rows], self.interval[rows]
        if self._stores:
            self._stores.observe(rows.start, rows.stop, observation)
        if history.size:
            safe_interval(self._limits, problem.window_steps, history, interval)
        if self.opt_out:
            absences, clock, guard = self.absences[rows], self.clock[rows], self._guard[rows]
            close_bands(problem.limits, absences, clock, interval, guard, self.enforce)
        encode(
            self._limits,
            problem.fleet.capacity,
            self._rest_total,
            problem.step_minutes,
            self._causal,
            self._persistence,
            self.reference[rows],
            self.start_minute[rows],
            self.clock[rows],
            history,
            interval,
            observation[rows],
        )
        if self._forecasts is not None:
            now = np.minimum(self.clock[rows], self.steps - 1)
            observation[rows, : problem.horizon] = self._forecasts[rows][np.arange(len(now)), now]
        if self._flows:
            baseline = self._stores.state[:, BASELINE] if self._stores else self._no_baseline
            self._flows.observe(rows, baseline, observation)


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
