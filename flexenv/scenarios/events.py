"""Sessions and hot-water bursts as one list of events on an episode's steps.

An event is (step, store, kW, until): from `step` to `until`, the store's baseline has that much
more to supply. A batch holds these few numbers instead of a table of bounds for every step.
"""

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._kernels import kernel

STEP, STORE, KILOWATTS, UNTIL = range(4)
NONE = np.empty((0, 4))

_SLACK = 1e-6  # of a step, so that 7:30 in floating point is on the step that it names


@kernel()
def on_steps(
    sessions: Floats,  # (sessions, 4): device, arrival, departure (hours), kWh
    plugs: NDArray[np.intp],  # the places of those devices among the stores
    power: Floats,  # (S,), kW
    bursts: Floats,  # (bursts, 4): device, start, end (hours), kWh
    tanks: NDArray[np.intp],  # the places of those devices among the stores
    step_hours: float,
    steps: int,
) -> Floats:
    """The events in order of step, closed by one that never comes: (events + 1, 4).

    Arrivals round up and departures down, and energy that no longer fits is trimmed. A session
    that began before the episode has a negative step.
    """
    most, per_hour = len(sessions), 1 / step_hours
    for row in range(len(bursts)):
        most += int((bursts[row, 2] - bursts[row, 1]) * per_hour) + 2
    found, count = np.empty((most, 4)), 0
    for row in range(len(sessions)):
        first, until = _whole_steps(sessions[row, 1], sessions[row, 2], per_hour)
        if max(first, 0.0) < min(until, steps):
            store = plugs[int(sessions[row, 0])]
            steady = min(sessions[row, 3] * per_hour / (until - first), power[store])
            found[count, STEP], found[count, STORE] = first, store
            found[count, KILOWATTS], found[count, UNTIL] = steady, until
            count += 1
    for row in range(len(bursts)):
        tank, start, end = int(bursts[row, 0]), bursts[row, 1] * per_hour, bursts[row, 2] * per_hour
        flow = bursts[row, 3] * per_hour / (end - start)
        for step in range(max(int(start), 0), min(int(np.ceil(end)), steps)):
            found[count, STEP], found[count, STORE] = step, tanks[tank]
            found[count, KILOWATTS] = flow * (min(end, step + 1.0) - max(start, step + 0.0))
            found[count, UNTIL] = step + 1
            count += 1

    places, events = np.zeros(steps + 1, np.int64), np.empty((count + 1, 4))
    for row in range(count):
        places[max(int(found[row, STEP]), 0) + 1] += 1
    for step in range(steps):
        places[step + 1] += places[step]
    for row in range(count):
        step = max(int(found[row, STEP]), 0)
        for column in range(4):
            events[places[step], column] = found[row, column]
        places[step] += 1
    for column in range(4):
        events[count, column] = np.inf
    return events


@kernel()
def trimmed(sessions: Floats, power: Floats, step_hours: float) -> Floats:
    """The kWh that each session loses on whole steps, at its charger's `power`: (sessions,)."""
    lost = np.empty(len(sessions))
    for row in range(len(sessions)):
        first, until = _whole_steps(sessions[row, 1], sessions[row, 2], 1 / step_hours)
        fits = max(until - first, 0.0) * step_hours * power[int(sessions[row, 0])]
        lost[row] = max(sessions[row, 3] - fits, 0.0)
    return lost


@kernel(inline=True)
def _whole_steps(arrival: float, departure: float, per_hour: float) -> tuple[float, float]:
    return np.ceil(arrival * per_hour - _SLACK), np.floor(departure * per_hour + _SLACK)
