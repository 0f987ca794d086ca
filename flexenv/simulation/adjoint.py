"""The dynamics as pure functions of a state, each with its backward pass.

A state is an array (depth + 1, B, N): the recent powers in kW, newest first, and then the levels in
kWh. A `_backward` method turns the gradient of its twin's result into that of its inputs.

The safe interval comes from the simulator's own kernels. It is piecewise linear in a load's
history, so its slopes are read off by nudging that history, and no rule is written a second time.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, fits_in_memory
from .._kernels import kernel
from ..loads.fleet import Fleet
from ..loads.windowed.limits import POWER_MAX, POWER_MIN, REST
from ..loads.windowed.safety import safe_interval
from ..scenarios.episodes import Scenario
from ..scenarios.opt_out import close_bands
from .hindsight import course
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


class Dynamics:
    """B fleets of N loads, each with its own limits, opt-outs, weather and sessions.

    Attributes:
        joined: the problem of all B N loads, fleet after fleet.
        shape: (B, N).
    """

    def __init__(self, problems: Sequence[Problem], scenarios: Sequence[Scenario]) -> None:
        first, steps = problems[0], len(scenarios[0].reference)
        self.shape = len(problems), len(first.fleet)
        fleet = Fleet.of(*(replace(problem.fleet, names=None) for problem in problems))
        self.joined = joined = Problem(fleet, first.step_minutes, first.horizon)
        self._weight = fleet.weight.reshape(self.shape)
        self._course = self._courses(problems, scenarios, steps)
        stores, table = joined.stores, np.zeros((3, len(fleet)))
        table[:, stores.index] = (
            stores.keep,
            stores.gain * stores.efficiency,
            stores.gain / stores.efficiency,
        )
        self._stores = table.reshape(3, *self.shape)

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
        bounds, interval = self._course[step], np.empty((2, *self.shape))
        if len(self.joined.windowed):
            self._windowed(step, state[:-1].reshape(1, len(state) - 1, -1), interval)
        if self.joined.stores:
            _store_interval(self._stores, bounds, state[-1], interval)
        return LoadState(state[:-1].swapaxes(0, 1), state[-1], interval[0], interval[1], *bounds)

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
                self._stores, self._course[step], state[-1], grad_interval, grad_state
            )

    def advance(self, state: Floats, power: Floats) -> Floats:
        """The state after drawing safe powers, (B, N)."""
        return _advance(self._stores, state, power)

    def advance_backward(self, power: Floats, grad_after: Floats) -> tuple[Floats, Floats]:
        """The gradients of the state and the powers, given that of the state after."""
        return _advance_backward(self._stores, power, grad_after)

    def cost(self, power: Floats, reference: Floats) -> tuple[Floats, Floats]:
        """The cost, (..., B), of powers (..., B, N), and its slope in each of them."""
        error, effort = power.sum(axis=-1) - reference, self._weight * power
        return ((effort * power).sum(axis=-1) + error**2) / 2, effort + error[..., None]

    def _windowed(self, step: int, history: Floats, interval: Floats) -> None:
        """Write the intervals for K versions of the history, (K, depth, B N), ignoring levels."""
        count, limits = len(history), self.joined.limits
        interval = interval.reshape(count, 2, -1)
        safe_interval(limits, self.joined.window_steps, history, interval)
        if self._absences is not None:
            clock = np.full(count, step, np.int64)
            close_bands(limits, self._absences[:count], clock, interval, interval, True)

    def _courses(
        self, problems: Sequence[Problem], scenarios: Sequence[Scenario], steps: int
    ) -> Floats:
        """(T, 5, B, N): the last five fields of a `LoadState`, which no action changes."""
        fixed = np.zeros((5, len(self.joined.fleet)))
        fixed[:2], fixed[2], fixed[3] = self.joined.limits[[POWER_MIN, POWER_MAX]], -np.inf, np.inf
        table = np.broadcast_to(fixed.reshape(5, *self.shape), (steps, 5, *self.shape))
        if not self.joined.stores:
            return table
        fits_in_memory("the devices' courses", table.size, "use fewer loads, steps or episodes")
        table = table.copy()
        for row, (problem, scenario) in enumerate(zip(problems, scenarios, strict=True)):
            if problem.stores:
                found = course(problem, scenario)
                for place, name in enumerate(LoadState._fields[4:]):
                    table[:, place, row, problem.stores.index] = getattr(found, name)
        return table


@kernel()
def _probed_backward(
    probed: Floats, nudge: Floats, grad_interval: Floats, grad_state: Floats
) -> None:
    grad_ends, grad_history = grad_interval.reshape(2, -1), grad_state.reshape(len(grad_state), -1)
    for age in range(len(probed) - 1):
        for i in range(len(nudge)):
            low, high = probed[age, 0, i] - probed[-1, 0, i], probed[age, 1, i] - probed[-1, 1, i]
            grad_history[age, i] += (low * grad_ends[0, i] + high * grad_ends[1, i]) / nudge[i]


# Below, `stores` is (3, B, N): the share of the level that is kept, and the kWh gained for a kW of
# charging and of discharging. All three are zero for a windowed load.


@kernel()
def _gain(stores: Floats, b: int, i: int, direction: Any) -> float:
    return float(stores[1, b, i] if direction > 0 else stores[2, b, i])


@kernel()
def _store_interval(stores: Floats, bounds: Floats, level: Floats, interval: Floats) -> None:
    for end in range(2):
        for b, i in np.ndindex(level.shape):
            room = bounds[2 + end, b, i] - stores[0, b, i] * level[b, i]
            gain = _gain(stores, b, i, room)
            if gain > 0:
                interval[end, b, i] = min(max(room / gain, bounds[0, b, i]), bounds[1, b, i])


@kernel()
def _store_interval_backward(
    stores: Floats, bounds: Floats, level: Floats, grad_interval: Floats, grad_state: Floats
) -> None:
    for end in range(2):
        for b, i in np.ndindex(level.shape):
            room = bounds[2 + end, b, i] - stores[0, b, i] * level[b, i]
            gain = _gain(stores, b, i, room)
            if bounds[0, b, i] * gain < room < bounds[1, b, i] * gain:
                grad_state[-1, b, i] -= grad_interval[end, b, i] * stores[0, b, i] / gain


@kernel()
def _advance(stores: Floats, state: Floats, power: Floats) -> Floats:
    after = np.empty_like(state)
    for age in range(len(state) - 1):
        source = state[age - 1] if age else power
        for b, i in np.ndindex(power.shape):
            after[age, b, i] = source[b, i]
    for b, i in np.ndindex(power.shape):
        gained = _gain(stores, b, i, power[b, i]) * power[b, i]
        after[-1, b, i] = stores[0, b, i] * state[-1, b, i] + gained
    return after


@kernel()
def _advance_backward(stores: Floats, power: Floats, grad_after: Floats) -> tuple[Floats, Floats]:
    grad_state, grad_power = np.zeros_like(grad_after), np.empty_like(power)
    for age in range(len(grad_after) - 2):
        for b, i in np.ndindex(power.shape):
            grad_state[age, b, i] = grad_after[age + 1, b, i]
    for b, i in np.ndindex(power.shape):
        grad_state[-1, b, i] = stores[0, b, i] * grad_after[-1, b, i]
        grad_power[b, i] = (
            grad_after[0, b, i] + _gain(stores, b, i, power[b, i]) * grad_after[-1, b, i]
        )
    return grad_state, grad_power
