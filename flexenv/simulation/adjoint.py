"""The dynamics as pure functions of a state, each with its backward pass.

A state is an array (depth + 1, B, N): the recent powers in kW, newest first, and then the levels in
kWh. A `_backward` method turns the gradient of its twin's result into that of its inputs.

The safe interval comes from the simulator's own kernels. It is piecewise linear in a load's
history, so its slopes are read off by nudging that history, and no rule is written a second time.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, fits_in_memory
from .._kernels import kernel
from ..loads.fleet import Fleet
from ..loads.storage.stores import KEEP, next_level, power_to_reach
from ..loads.windowed.limits import POWER_MAX, POWER_MIN, REST
from ..loads.windowed.safety import safe_interval
from ..scenarios.episodes import Scenario
from ..scenarios.opt_out import close_bands
from .hindsight import storage_bounds
from .problem import Problem

# A load at a limit sits on a corner of its interval, where nudges would each find another piece.
# So its history is first moved aside, by much more than a nudge. Both are shares of its range.
_ASIDE, _NUDGE = 1e-7, 1e-10


class LoadState(NamedTuple):
    """What the loads know of themselves as a step starts. The names are `Observation`'s."""

    history: Floats  # (B, depth, N), kW
    level: Floats  # (B, N), kWh
    safe_min: Floats  # (B, N), kW
    safe_max: Floats
    band_min: Floats
    band_max: Floats
    level_min: Floats  # (B, N), kWh
    level_max: Floats
    hours_left: Floats  # (B, N)
    baseline: Floats  # (B, N), kW
    feeder_baseline: Floats  # (B, F), kW; F is 0 without feeders


class BatchFeeders(NamedTuple):
    """The feeders of B fleets, which differ only in their ratings."""

    index: NDArray[np.intp]  # type: ignore[assignment]  # (N,)
    rating: Floats  # (B, F), kW
    penalty: float


class Dynamics:
    """B fleets of N loads, each with its own limits, opt-outs, weather and sessions.

    Attributes:
        joined: the problem of all B N loads, fleet after fleet.
        shape: (B, N).
        feeders: None if the fleets have none.
    """

    def __init__(self, problems: Sequence[Problem], scenarios: Sequence[Scenario]) -> None:
        first, steps = problems[0], len(scenarios[0].reference)
        self.shape = len(problems), len(first.fleet)
        fleet = Fleet.of(
            *(replace(problem.fleet, names=None, feeders=None) for problem in problems)
        )
        self.joined = joined = Problem(fleet, first.step_minutes, first.horizon)
        self._weight = fleet.weight.reshape(self.shape)
        self._bounds = self._all_bounds(problems, scenarios, steps)
        self._stores = joined.stores.table, joined.stores.index
        self._feeders, self.feeders = first.fleet.feeders, _shared_feeders(problems)
        self._feeder_baseline = np.zeros((steps, len(problems), 0))
        if self._feeders:
            self._feeder_baseline = self._feeders.sum(self._bounds[:, -1])

        depth = joined.layout.depth
        self._nudge = _NUDGE * np.maximum(joined.half_range, 1e-9 * fleet.capacity)
        aside = (np.sqrt(2) * np.arange(1, depth + 1) ** 2 % 1 - 0.5) * _ASIDE / _NUDGE
        self._probes = (aside + np.eye(depth + 1, depth))[..., None] * self._nudge
        self._absences = None
        if scenarios[0].absences is not None:
            absences = np.hstack([each.absences for each in scenarios if each.absences is not None])
            self._absences = np.tile(absences, (depth + 1, 1, 1))

    def start(self) -> Floats:
        """The state at rest."""
        state = np.zeros((self.joined.layout.depth + 1, *self.shape))
        state[:-1] = self.joined.limits[REST].reshape(self.shape)
        return state

    def observe(self, step: int, state: Floats) -> LoadState:
        """The safe intervals, and all else that the loads know."""
        bounds, interval = self._bounds[step], np.empty((2, *self.shape))
        if len(self.joined.windowed):
            self._windowed(step, state[:-1].reshape(1, len(state) - 1, -1), interval)
        if self.joined.stores:
            _store_interval(*self._stores, bounds, state[-1], interval)
        own = state[:-1].swapaxes(0, 1), state[-1], interval[0], interval[1]
        return LoadState._make((*own, *bounds, self._feeder_baseline[step]))

    def observe_backward(
        self, step: int, state: Floats, grad_interval: Floats, grad_state: Floats
    ) -> None:
        """Add what the gradient of the intervals' ends, (2, B, N), implies to the state's."""
        if len(self.joined.windowed):
            probed = np.empty((len(state), 2, len(self._nudge)))
            self._windowed(step, state[:-1].reshape(len(state) - 1, -1) + self._probes, probed)
            _probed_backward(probed, self._nudge, grad_interval, grad_state)
        if self.joined.stores:
            _store_interval_backward(
                *self._stores, self._bounds[step], state[-1], grad_interval, grad_state
            )

    def advance(self, state: Floats, power: Floats) -> Floats:
        """The state after drawing safe powers, (B, N)."""
        return _advance(*self._stores, state, power)

    def advance_backward(self, power: Floats, grad_after: Floats) -> tuple[Floats, Floats]:
        """The gradients of the state and the powers, given that of the state after."""
        return _advance_backward(*self._stores, power, grad_after)

    def cost(self, power: Floats, reference: Floats, first: int = 0) -> tuple[Floats, Floats]:
        """The cost of powers, and its slope in each of them.

        The powers are (B, N) for the step `first`, or (T, B, N) for the steps from it on.
        """
        error, effort = power.sum(axis=-1) - reference, self._weight * power
        cost, slope = ((effort * power).sum(axis=-1) + error**2) / 2, effort + error[..., None]
        if self._feeders and (feeders := self.feeders):
            steps = slice(first, first + len(power)) if power.ndim > 2 else first
            flow = self._feeders.sum(power) + self._feeder_baseline[steps]
            excess = flow - flow.clip(-feeders.rating, feeders.rating)
            cost += feeders.penalty / 2 * (excess**2).sum(axis=-1)
            slope += feeders.penalty * excess[..., feeders.index]
        return cost, slope

    def _windowed(self, step: int, history: Floats, interval: Floats) -> None:
        """Write the intervals for K versions of the history, (K, depth, B N), ignoring levels."""
        count, limits = len(history), self.joined.limits
        interval = interval.reshape(count, 2, -1)
        safe_interval(limits, self.joined.window_steps, history, interval)
        if self._absences is not None:
            clock = np.full(count, step, np.int64)
            close_bands(limits, self._absences[:count], clock, interval, interval, True)

    def _all_bounds(
        self, problems: Sequence[Problem], scenarios: Sequence[Scenario], steps: int
    ) -> Floats:
        """(T, 6, B, N): the fields of a `LoadState` from `band_min` to `baseline`."""
        fixed = np.zeros((6, len(self.joined.fleet)))
        fixed[:2], fixed[2], fixed[3] = self.joined.limits[[POWER_MIN, POWER_MAX]], -np.inf, np.inf
        table = np.broadcast_to(fixed.reshape(6, *self.shape), (steps, 6, *self.shape))
        if not self.joined.stores:
            return table
        fits_in_memory("the devices' bounds", table.size, "use fewer loads, steps or episodes")
        table = table.copy()
        for row, (problem, scenario) in enumerate(zip(problems, scenarios, strict=True)):
            if problem.stores:
                found = storage_bounds(problem, scenario)
                for place, name in enumerate(LoadState._fields[4:-1]):
                    table[:, place, row, problem.stores.index] = getattr(found, name)
        return table


def _shared_feeders(problems: Sequence[Problem]) -> BatchFeeders | None:
    each = [problem.fleet.feeders for problem in problems if problem.fleet.feeders]
    if not each:
        return None
    alike = (one.penalty == each[0].penalty and (one.index == each[0].index).all() for one in each)
    if len(each) < len(problems) or not all(alike):
        raise ValueError("the feeders of a batch's fleets may differ only in their ratings")
    return BatchFeeders(each[0].index, np.array([one.rating for one in each]), each[0].penalty)


@kernel()
def _probed_backward(
    probed: Floats, nudge: Floats, grad_interval: Floats, grad_state: Floats
) -> None:
    grad_ends, grad_history = grad_interval.reshape(2, -1), grad_state.reshape(len(grad_state), -1)
    for age in range(len(probed) - 1):
        for i in range(len(nudge)):
            low, high = probed[age, 0, i] - probed[-1, 0, i], probed[age, 1, i] - probed[-1, 1, i]
            grad_history[age, i] += (low * grad_ends[0, i] + high * grad_ends[1, i]) / nudge[i]


# Below, `table` and `index` are those of the joined fleets' stores. A level is linear in the power
# on either side of zero, so the simulator's own functions give their slopes too.


@kernel(inline=True)
def _gain(table: Floats, store: int, direction: float) -> float:
    """The kWh that a store's level moves for each kW, when it charges or when it discharges."""
    sign = 1.0 if direction > 0 else -1.0
    return float(sign * next_level(table, store, 0.0, sign))


@kernel()
def _store_interval(
    table: Floats, index: NDArray[np.intp], bounds: Floats, level: Floats, interval: Floats
) -> None:
    limits, levels, ends = bounds.reshape(len(bounds), -1), level.ravel(), interval.reshape(2, -1)
    for end in range(2):
        for store, i in enumerate(index):
            power = power_to_reach(table, store, levels[i], limits[2 + end, i])
            ends[end, i] = min(max(power, limits[0, i]), limits[1, i])


@kernel()
def _store_interval_backward(
    table: Floats,
    index: NDArray[np.intp],
    bounds: Floats,
    level: Floats,
    grad_interval: Floats,
    grad_state: Floats,
) -> None:
    limits, levels = bounds.reshape(len(bounds), -1), level.ravel()
    grad_ends, grad_level = grad_interval.reshape(2, -1), grad_state[-1].reshape(-1)
    for end in range(2):
        for store, i in enumerate(index):
            power = power_to_reach(table, store, levels[i], limits[2 + end, i])
            if limits[0, i] < power < limits[1, i]:
                grad_level[i] -= grad_ends[end, i] * table[KEEP, store] / _gain(table, store, power)


@kernel()
def _advance(table: Floats, index: NDArray[np.intp], state: Floats, power: Floats) -> Floats:
    after = np.zeros_like(state)
    old, new, drawn = state.reshape(len(state), -1), after.reshape(len(state), -1), power.ravel()
    for age in range(len(state) - 1):
        source = old[age - 1] if age else drawn
        for i in range(len(drawn)):
            new[age, i] = source[i]
    for store, i in enumerate(index):
        new[-1, i] = next_level(table, store, old[-1, i], drawn[i])
    return after


@kernel()
def _advance_backward(
    table: Floats, index: NDArray[np.intp], power: Floats, grad_after: Floats
) -> tuple[Floats, Floats]:
    grad_state, grad_power = np.zeros_like(grad_after), grad_after[0].copy()
    old, new = grad_state.reshape(len(grad_after), -1), grad_after.reshape(len(grad_after), -1)
    drawn, grad_drawn = power.ravel(), grad_power.reshape(-1)
    for age in range(len(grad_after) - 2):
        for i in range(len(drawn)):
            old[age, i] = new[age + 1, i]
    for store, i in enumerate(index):
        old[-1, i] = table[KEEP, store] * new[-1, i]
        grad_drawn[i] += _gain(table, store, drawn[i]) * new[-1, i]
    return grad_state, grad_power
