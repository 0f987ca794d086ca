"""How much it is worth to keep room in the stores for what no forecast can tell."""

import numpy as np

from flexenv._checks import Floats, positive
from flexenv.loads.storage.stores import Stores

from .forecast import Expectation

_ONSET = 0.8  # of the room that is left: the unforeseen energy at which the price sets in
_LEAST_MARGIN = 0.15  # of the room; so even full stores do not hedge against a foreseeable signal
_FILLING_DAY = 0.7  # of what the stores can absorb: a day's energy at which the price is halved
_LEAK_HOURS = 4.0  # of their leak, which counts towards what they can absorb


def hedge_price(expected: Expectation, room: Floats, offset: Floats, leak: Floats) -> Floats:
    """(B,), kW: what a full store pays for a kWh more, at a strength of 1.

    The price fades where no surprise within the plan could fill or empty the stores. It also fades
    where a whole day's energy could not, as in a mild signal, or a cycle that returns what it took.

    Args:
        expected: the reference.
        room, offset: (B,), kWh: the stores' sums of `room_and_offset`.
        leak: (B,), kW: their sum of `leak_when_full`.
    """
    margin = np.maximum(room - abs(offset), _LEAST_MARGIN * room)
    within_plan = _smooth_step(expected.size * expected.hours, _ONSET * margin, 2) ** 1.5
    within_day = _smooth_step(expected.daily_energy, _FILLING_DAY * (room + _LEAK_HOURS * leak), 6)
    return np.asarray(expected.size * expected.novelty * within_plan * within_day)


def leak_when_full(stores: Stores, room: Floats) -> Floats:
    """(B, S), kW: the power that holds each store `room` above its middle."""
    return np.asarray(room * (1 - stores.keep) / stores.gain)


def checked_strength(hedge: float) -> float:
    """Return a policy's `hedge` argument, which may be zero."""
    return 0.0 if hedge == 0 and hedge is not False else positive("hedge, unless it is 0,", hedge)


def _smooth_step(value: Floats, threshold: Floats, steepness: int) -> Floats:
    """0 far below the threshold, a half at it, and 1 far above."""
    share = value / np.maximum(value + threshold, 1e-300)
    return np.asarray(share**steepness / (share**steepness + (1 - share) ** steepness))
