"""A control area's imbalance, in MW, every 15 minutes. Positive is a surplus.

The model's constants were fitted by least squares to statistics of Elia's system imbalance from
1 January to 12 March 2023. It holds no measured sample. Imbalance-v0 scores on these exact values.
"""

import numpy as np

from ..._checks import Floats
from .noise import correlated
from .source import SyntheticSignal

_STEP_MINUTES = 15
_QUARTERS = np.arange(4) - 1.5  # steps from the middle of an hour

# Fourier series over the day: a constant, then the cosine and sine of each harmonic.
_HOURLY_MEAN = (-42, 0, 24, 20, 22)  # MW
_HOURLY_SLOPE = (9, 19, 2, 32, -14, -21, 12)  # MW a step


def _generate(random: np.random.RandomState, days: int) -> Floats:
    """Power is traded in hourly blocks while demand moves smoothly, which leaves a sawtooth."""
    hours, steps = days * 24, days * 96
    usual = _over_the_day(_HOURLY_MEAN) + _over_the_day(_HOURLY_SLOPE) * _QUARTERS
    blocks = 21.6 * random.standard_normal((hours, 1))
    blocks = blocks + 44.6 * correlated(random, hours, 63 / 60)[:, None] * _QUARTERS
    errors = 108.5 * correlated(random, steps, 40 / _STEP_MINUTES) + blocks.ravel()
    errors += 35.9 * correlated(random, steps, 2880 / _STEP_MINUTES)
    errors *= np.exp(0.357 * correlated(random, steps, 125 / _STEP_MINUTES))
    shortage = 0.133 * (np.abs(errors) - np.abs(errors).mean())  # shortages run a little larger
    signal: Floats = np.tile(usual.ravel(), days) + errors - shortage
    return signal


def _over_the_day(coefficients: tuple[int, ...]) -> Floats:
    """A Fourier series at the middle of each hour: (24, 1)."""
    harmonics = np.arange(1, len(coefficients) // 2 + 1)
    angles = np.outer(np.arange(24) + 0.5, harmonics) * (np.pi / 12)
    waves = np.cos(angles) @ coefficients[1::2] + np.sin(angles) @ coefficients[2::2]
    return np.asarray(coefficients[0] + waves)[:, None]


IMBALANCE = SyntheticSignal(
    "synthetic imbalance",
    _generate,
    _STEP_MINUTES,
    full_scale=490.0,
    forecast={15: 0.6, 30: 0.41, 45: 0.36, 60: 0.42, 75: 0.28, 90: 0.18, 180: 0.12, 360: 0.08},
)
