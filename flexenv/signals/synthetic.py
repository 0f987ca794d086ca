"""The built-in synthetic signal: wind power minus its hourly schedule, in MW, every 5 minutes.

The model's constants were fitted by least squares to statistics of BPA's 2013 wind schedule error.
It holds no measured sample. Released ids score on these exact values, so they come from
`RandomState`, the one generator whose stream NumPy promises never to change.
"""

import functools

import numpy as np

from .._checks import Floats, one_of
from .._kernels import kernel
from .signal import Signal

FULL_SCALE = 750.0
SPLITS = {"train": (1, 1456), "validation": (2, 364), "test": (3, 364)}  # seed, days

_STEP_MINUTES = 5
_HOUR = 12  # steps


def synthetic_signal(split: str = "train") -> Signal:
    """The synthetic signal's "train" (1,456 days), "validation" or "test" (364 days each) split."""
    return _split(one_of("split", split, SPLITS))


@functools.cache
def _split(split: str) -> Signal:
    seed, days = SPLITS[split]
    values = _generate(np.random.RandomState(seed), 24 * days)
    return Signal(values, _STEP_MINUTES, name=f"synthetic signal ({split} split)")


def _generate(random: np.random.RandomState, hours: int) -> Floats:
    steps = hours * _HOUR
    weather, gusts, shocks, shock_sizes, flicker = random.standard_normal((5, steps))
    misses, drift = random.standard_normal((2, hours + 2))
    misses -= misses.mean()

    # Calm and windy spells last a day or two, and gusty ones an hour.
    activity = 0.055 + 1 / (1 + np.exp(-6.9 * (_correlated(weather, 2080 / _STEP_MINUTES) + 0.38)))
    gustiness = np.exp(0.35 * _correlated(gusts, 70 / _STEP_MINUTES))
    # Wind moves by heavy-tailed changes with momentum, and returns to its expected level.
    changes = 16 * _filtered(shocks * np.exp(0.83 * shock_sizes.clip(-4, 4)), 0.42)
    wind = _filtered(changes * activity * gustiness, 0.958) + 3.8 * flicker * activity * gustiness

    # Each hour's schedule is fixed 35 minutes ahead, partly from the wind at that time.
    fixed = np.maximum(np.arange(hours + 1) * _HOUR - 7, 0)
    miss = 173 * (misses[1:] + 0.6 * misses[:-1]) * gustiness[fixed] ** 0.33
    bias = 65 * _correlated(drift[1:], 630 / 60) - 42
    schedule = 0.39 * wind[fixed] + activity[fixed] * (miss + bias)
    # It ramps from one hour's value to the next between :50 and :10.
    corners = (np.arange(hours + 1)[:, None] * _HOUR + [-2, 2]).ravel()
    levels = np.repeat(schedule, 2)
    error: Floats = wind - np.interp(np.arange(steps), corners, np.r_[levels[0], levels[:-1]])
    return error


def _correlated(noise: Floats, samples: float) -> Floats:
    """Noise whose correlation falls by a factor e in `samples`.

    It is standardised, so that every split has about the same share of calm and windy days.
    """
    values = _filtered(noise, float(np.exp(-1 / samples)))
    standard: Floats = (values - values.mean()) / values.std()
    return standard


@kernel()
def _filtered(inputs: Floats, memory: float) -> Floats:
    """y[t] = memory y[t-1] + inputs[t]; importing SciPy's filter would double start-up time."""
    outputs, value = np.empty_like(inputs), 0.0
    for t in range(len(inputs)):
        value = memory * value + inputs[t]
        outputs[t] = value
    return outputs
