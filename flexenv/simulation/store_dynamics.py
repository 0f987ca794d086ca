"""The kernel of one step of the stores, for a batch of B fleets of S stores.

Its loops are short and touch few arrays each, which is what lets the compiler vectorise them.
"""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._kernels import kernel
from ..loads.storage import stores as row
from ..loads.storage.stores import next_level, power_to_reach
from ..loads.windowed.limits import BREACH_TOLERANCE
from ..scenarios.events import KILOWATTS, STEP, STORE, UNTIL
from .observation import HOURS_SCALE

# The rows of a fleet's state.
LEVEL = 0  # kWh
DRIFT = 1  # kWh: the thermostat's own distance from the set point, measured like the level
EXTRA, EXTRA_UNTIL = 2, 3  # kW and step: the latest event
BASELINE = 4  # kW
GUARD_MIN, GUARD_MAX = 5, 6  # kW: what the next request is clipped to
LAST = 7  # kW
EXTRA_SINCE = 8  # the step of the latest event
STATE_ROWS = 9

# The rows of what follows from the state, for the coming step.
LOWEST, HIGHEST = 0, 1  # kWh: the bounds on the level after the step
BAND_MIN, BAND_MAX = 2, 3  # kW
HOURS_LEFT = 4
SAFE_MIN, SAFE_MAX = 5, 6  # kW
OUTLOOK_ROWS = 7


@kernel(reorder_sums=True, no_nan=True)
def draw_stores(
    first: int,  # of the batch's rows
    stop: int,
    table: Floats,  # (ROWS, S)
    step_hours: float,
    feeding: NDArray[np.intp],  # the stores that have sessions and can feed back
    tabulated: NDArray[np.intp],  # (U,): those whose limits come as a table
    limits: Floats,  # (B, 6, T, U): their `Limits`
    weather: Floats,  # (B, T), °C
    clock: NDArray[np.int64],  # (B,)
    state: Floats,  # (B, STATE_ROWS, S), moved on
    requested: Floats,  # (B, N), stores first: actions on entry, kW on return
    power: Floats,  # (B, N), kW, written
    reported: Floats,  # (2, B, N), written: the baseline in kW, and the new level in kWh
    sums: Floats,  # (B, 5), written: power, effort, kWh out of bounds, clipped, breaches
    spare: Floats | None,  # (OUTLOOK_ROWS, S), to work in
) -> None:
    """Draw power, move the levels, and judge them against their bounds."""
    stores, baseline, level = table.shape[1], reported[0], reported[1]
    bounds = np.empty((2, stores)) if spare is None else spare
    for b in range(first, stop):
        now = min(clock[b], weather.shape[1] - 1)
        outdoors, after = weather[b, now], now + 1.0
        for i in range(stores):
            requested[b, i] = min(max(requested[b, i], -1.0), 1.0) * table[row.RATING, i]
        for i in range(stores):
            power[b, i] = min(max(requested[b, i], state[b, GUARD_MIN, i]), state[b, GUARD_MAX, i])
        for i in range(stores):
            level[b, i] = next_level(table, i, state[b, LEVEL, i], power[b, i])

        _level_bounds(table, step_hours, feeding, tabulated, limits, state, b, clock[b], bounds)
        total = effort = excess = 0.0
        clipped = breaches = 0
        for i in range(stores):
            drawn = power[b, i]
            total += drawn
            effort += table[row.WEIGHT, i] * drawn * drawn
            clipped += abs(drawn - requested[b, i]) > BREACH_TOLERANCE * table[row.RATING, i]
        for i in range(stores):
            over = max(level[b, i] - bounds[HIGHEST, i], bounds[LOWEST, i] - level[b, i])
            broken = over > BREACH_TOLERANCE * table[row.RATING, i] * table[row.GAIN, i]
            breaches += broken
            excess += over * broken
        sums[b, 0], sums[b, 1], sums[b, 2] = total, effort, excess
        sums[b, 3], sums[b, 4] = clipped, breaches

        for i in range(stores):
            baseline[b, i] = state[b, BASELINE, i]
        for i in range(stores):
            need = table[row.NEED, i] + table[row.NEED_A_DEGREE, i] * outdoors + state[b, EXTRA, i]
            surplus = baseline[b, i] - need
            state[b, DRIFT, i] = (
                table[row.KEEP, i] * state[b, DRIFT, i] + table[row.GAIN, i] * surplus
            )
        for i in range(stores):  # a car that leaves takes its level with it
            gone = table[row.PLUGS, i] if state[b, EXTRA_UNTIL, i] <= after else 0.0
            state[b, LEVEL, i] = level[b, i] * (1 - gone)
        for i in range(stores):
            state[b, LAST, i] = power[b, i]
        for i in range(stores, power.shape[1]):
            baseline[b, i] = level[b, i] = 0.0


@kernel(no_nan=True)
def observe_stores(
    first: int,  # of the batch's rows
    stop: int,
    table: Floats,  # (ROWS, S)
    step_hours: float,
    feeding: NDArray[np.intp],  # these three as for `draw_stores`
    tabulated: NDArray[np.intp],
    limits: Floats,
    weather: Floats,  # (B, T), °C
    enforce: bool,
    events: Floats,  # (B, events, 4), from `on_steps`
    cursor: NDArray[np.int64],  # (B,): the next event, moved on
    start_minute: Floats,  # (B,), of the day
    clock: NDArray[np.int64],  # (B,)
    state: Floats,  # (B, STATE_ROWS, S), made ready for the coming step
    observation: NDArray[np.float32],  # (B, size); the stores' part is written
    at: int,  # where their rows begin in it
    spare: Floats | None,  # (OUTLOOK_ROWS, S), to use as the result
) -> Floats:
    """Find each store's baseline, band, bounds and safe interval. Calling it again changes nothing.

    Returns:
        (OUTLOOK_ROWS, S), for the last of the batch's rows.
    """
    stores = table.shape[1]
    outlook = np.empty((OUTLOOK_ROWS, stores)) if spare is None else spare
    guard = SAFE_MIN if enforce else BAND_MIN
    for b in range(first, stop):
        now, t = float(clock[b]), min(clock[b], weather.shape[1] - 1)
        outdoors = weather[b, t]
        for i in range(stores):
            state[b, EXTRA, i] *= 1.0 if state[b, EXTRA_UNTIL, i] > now else 0.0
        while events[b, cursor[b], STEP] <= now:
            i = int(events[b, cursor[b], STORE])
            state[b, EXTRA, i] += events[b, cursor[b], KILOWATTS]
            state[b, EXTRA_SINCE, i] = events[b, cursor[b], STEP]
            state[b, EXTRA_UNTIL, i] = events[b, cursor[b], UNTIL]
            cursor[b] += 1

        for i in range(stores):
            need = table[row.NEED, i] + table[row.NEED_A_DEGREE, i] * outdoors + state[b, EXTRA, i]
            need -= table[row.KEEP, i] * state[b, DRIFT, i] * table[row.PER_GAIN, i]
            state[b, BASELINE, i] = min(max(need, 0.0), table[row.POWER, i])
        for i in range(stores):
            steps = table[row.PLUGS, i] * max(state[b, EXTRA_UNTIL, i] - now, 0.0)
            empty = 0.0 if steps > 0 else table[row.PLUGS, i]
            outlook[HOURS_LEFT, i] = steps * step_hours
            outlook[BAND_MIN, i] = -state[b, BASELINE, i] - table[row.DISCHARGE, i] * (1 - empty)
            outlook[BAND_MAX, i] = table[row.POWER, i] * (1 - empty) - state[b, BASELINE, i]
        for u, i in enumerate(tabulated):
            state[b, BASELINE, i], outlook[HOURS_LEFT, i] = limits[b, 0, t, u], limits[b, 5, t, u]
            outlook[BAND_MIN, i], outlook[BAND_MAX, i] = limits[b, 1, t, u], limits[b, 2, t, u]
        _level_bounds(table, step_hours, feeding, tabulated, limits, state, b, clock[b], outlook)
        for i in range(stores):
            level, low, high = state[b, LEVEL, i], outlook[BAND_MIN, i], outlook[BAND_MAX, i]
            least = power_to_reach(table, i, level, outlook[LOWEST, i])
            most = power_to_reach(table, i, level, outlook[HIGHEST, i])
            outlook[SAFE_MIN, i] = min(max(least, low), high)
            outlook[SAFE_MAX, i] = min(max(most, low), high)
        for i in range(stores):
            state[b, GUARD_MIN, i], state[b, GUARD_MAX, i] = (
                outlook[guard, i],
                outlook[guard + 1, i],
            )

        angle = (start_minute[b] / 60 + now * step_hours) * (np.pi / 12)
        observation[b, at - 2], observation[b, at - 1] = np.sin(angle), np.cos(angle)
        for i in range(stores):
            unit = table[row.PER_RATING, i]
            observation[b, _place(at, stores, 0, i)] = state[b, LAST, i] * unit
            observation[b, _place(at, stores, 1, i)] = outlook[SAFE_MIN, i] * unit
            observation[b, _place(at, stores, 2, i)] = outlook[SAFE_MAX, i] * unit
            observation[b, _place(at, stores, 3, i)] = outlook[BAND_MIN, i] * unit
            observation[b, _place(at, stores, 4, i)] = outlook[BAND_MAX, i] * unit
        for i in range(stores):
            scale, hours = table[row.LEVEL_SCALE, i], outlook[HOURS_LEFT, i]
            observation[b, _place(at, stores, 5, i)] = _squashed(state[b, LEVEL, i], scale)
            observation[b, _place(at, stores, 6, i)] = _squashed(outlook[LOWEST, i], scale)
            observation[b, _place(at, stores, 7, i)] = _squashed(outlook[HIGHEST, i], scale)
            observation[b, _place(at, stores, 8, i)] = _squashed(hours, HOURS_SCALE)
    return outlook


@kernel(no_nan=True)  # not inlined, as Numba would then count references to its arrays
def _level_bounds(
    table: Floats,
    step_hours: float,
    feeding: NDArray[np.intp],
    tabulated: NDArray[np.intp],
    limits: Floats,
    state: Floats,
    b: int,
    step: int,
    bounds: Floats,
) -> None:
    """Write the rows LOWEST and HIGHEST. Keeping them in the state would slow a large batch."""
    for i in range(table.shape[1]):
        hours = table[row.PLUGS, i] * max(state[b, EXTRA_UNTIL, i] - step, 0.0) * step_hours
        left, baseline = max(hours - step_hours, 0.0), state[b, BASELINE, i]
        bounds[LOWEST, i] = table[row.FLOOR, i] - (table[row.POWER, i] - baseline) * left
        bounds[HIGHEST, i] = table[row.CEILING, i] + baseline * left
    for k in range(len(feeding)):
        i = feeding[k]
        given = state[b, BASELINE, i] * (step + 1 - state[b, EXTRA_SINCE, i]) * step_hours
        bounds[LOWEST, i] = max(bounds[LOWEST, i], -given - table[row.DEPTH, i])
    for u in range(len(tabulated)):
        i, t = tabulated[u], min(step, limits.shape[2] - 1)
        bounds[LOWEST, i], bounds[HIGHEST, i] = limits[b, 3, t, u], limits[b, 4, t, u]


@kernel(inline=True)
def _squashed(value: float, scale: float) -> np.float32:
    return np.float32(value) / np.float32(abs(value) + scale)


@kernel(inline=True)
def _place(first: int, stores: int, line: int, store: int) -> np.uint64:
    """Unsigned, as an index that might count from the end cannot be vectorised."""
    return np.uint64(first + line * stores + store)
