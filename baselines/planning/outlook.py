"""The limits that stores expect over a plan, from what they observe now."""

import numpy as np

from flexenv._checks import Floats
from flexenv._kernels import kernel
from flexenv.distributed import LoadView
from flexenv.simulation.problem import Observation, Problem

# The rows of `present_limits`. The first four are also those of `expect_limits`.
BAND_MIN, BAND_MAX, LEVEL_MIN, LEVEL_MAX, HOURS_LEFT, LEVEL = range(6)

_OPENING = 0.1  # of a band's width: the least that a store expects to be able to move each way…
_OPENING_HOURS = 2.0  # …after about this long


def present_limits(problem: Problem, seen: Observation | LoadView) -> Floats:
    """(B, 6, S): what each store observes of its limits and its level."""
    parts = seen.band_min, seen.band_max, seen.level_min, seen.level_max, seen.hours_left
    now = np.empty((len(seen.level), 6, len(problem.stores)))
    for row, part in enumerate((*parts, seen.level)):
        now[:, row] = part.take(problem.stores.index, axis=1)
    return now


def room_and_offset(now: Floats) -> tuple[Floats, Floats]:
    """(B, S) each, kWh: half the width of each store's bounds, and its level from their middle."""
    room = (now[:, LEVEL_MAX] - now[:, LEVEL_MIN]) / 2
    return room, np.minimum(np.maximum(now[:, LEVEL] - now[:, LEVEL_MIN] - room, -room), room)


@kernel(no_nan=True)
def expect_limits(now: Floats, hours: Floats, limits: Floats) -> None:
    """Write each store's band during each block, and the bounds on its level after it.

    Limits are expected to stay as they are, except that a closed side of the band slowly opens. An
    idle air conditioner has nothing to shed, but a plan that took that as final would ration the
    other stores too hard. If the store has a deadline, as a car has, the band lasts until then,
    and the bounds close on zero no faster than it can follow.

    Args:
        now: (6, S): one row of `present_limits`.
        hours: (K,): each block's length. The first is one step.
        limits: (4, K, S), the result: the band in kW, then the bounds in kWh.
    """
    low, high, least, most = now[BAND_MIN], now[BAND_MAX], now[LEVEL_MIN], now[LEVEL_MAX]
    deadline, elapsed = now[HOURS_LEFT], 0.0
    for k in range(len(hours)):
        elapsed, per_hour = elapsed + hours[k], 1 / hours[k]
        opening = -_OPENING * np.expm1((hours[k] / 2 - elapsed) / _OPENING_HOURS) if k else 0.0
        for i in range(len(low)):
            share = min(max(1 + (deadline[i] - elapsed) * per_hour, 0.0), 1.0)
            share = share if k > 0 and deadline[i] > 0 else 1.0
            reach = 0.0 if deadline[i] > 0 else opening * (high[i] - low[i])
            limits[BAND_MIN, k, i] = min(low[i] * share, -reach)
            limits[BAND_MAX, k, i] = max(high[i] * share, reach)
        for i in range(len(low)):
            left, closing = max(deadline[i] - elapsed, 0.0), k > 0 and deadline[i] > 0
            limits[LEVEL_MIN, k, i] = max(least[i], -high[i] * left) if closing else least[i]
        for i in range(len(low)):
            left, closing = max(deadline[i] - elapsed, 0.0), k > 0 and deadline[i] > 0
            limits[LEVEL_MAX, k, i] = min(most[i], -low[i] * left) if closing else most[i]
