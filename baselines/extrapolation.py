"""Continuing a forecast past its end."""

import numpy as np

from flexenv._checks import Floats
from flexenv.simulation.problem import Observation


def extrapolated(seen: Observation, tail: int, momentum: float) -> Floats:
    """The forecast and `tail` more steps, each changing by `momentum` times the change before.

    The result has shape (B, horizon + tail), in kW. No load's data enters it.
    """
    known = np.column_stack([seen.previous_reference, seen.forecast])
    last, change = known[:, -1:], known[:, -1:] - known[:, -2:-1]
    beyond = last + change * np.cumsum(momentum ** np.arange(1, tail + 1))
    return np.column_stack([seen.forecast, beyond])
