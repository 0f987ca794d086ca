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
    # Calm and windy spells last a day or two, and gusty ones some hours.
    weather = correlated(random, steps, 1970 / _STEP_MINUTES)
    activity = 0.074 + 1 / (1 + np.exp(-5.5 * (weather + 0.305)))
    volatility = activity * np.exp(0.19 * correlated(random, steps, 440 / _STEP_MINUTES))
    wind = _wind(random, volatility)
    error = wind - _schedule(random, wind, activity)
    surplus = 0.074 * np.abs(error)  # surpluses run a little larger than shortfalls
    signal: Floats = error + surplus + activity * _jumps(random, steps)
    return signal


def _wind(random: np.random.RandomState, volatility: Floats) -> Floats:
    """Wind about its expected level: trends of about an hour, and heavy-tailed gusts on top."""
    shocks, sizes, flicker = random.standard_normal((3, len(volatility)))
    gusts = 22.4 * _filtered(shocks * np.exp(0.5 * sizes.clip(-4, 4)), 0.36)
    trend = 20.7 * correlated(random, len(volatility), 56 / _STEP_MINUTES)
    wind: Floats = _filtered((gusts + trend) * volatility, 0.988) + 4.5 * flicker * volatility
    return wind


def _schedule(random: np.random.RandomState, wind: Floats, activity: Floats) -> Floats:
    """Each hour's value is set from the wind 35 minutes before, and ramps in from :50 to :10."""
    hours = np.arange(len(wind) // _HOUR + 1)
    fixed = np.maximum(hours * _HOUR - 7, 0)
    noise = random.standard_normal(len(hours) + 1)
    noise -= noise.mean()
    miss = 60 * (noise[1:] + 0.44 * noise[:-1]) + 66 * correlated(random, len(hours), 420 / 60)
    levels = np.repeat(0.87 * wind[fixed] + activity[fixed] * (miss - 23), 2)
    corners = (hours[:, None] * _HOUR + [-2, 2]).ravel()
    return np.interp(np.arange(len(wind)), corners, np.r_[levels[0], levels[:-1]])


def _jumps(random: np.random.RandomState, steps: int) -> Floats:
    """About once a week, a sudden step of several hundred MW that fades in half an hour."""
    count, jumps = steps // 2000, np.zeros(steps)
    sizes = np.linspace(300, 900, count) * (-1.0) ** np.arange(count)
    jumps[random.randint(steps, size=count, dtype=np.int64)] = sizes
    return _filtered(jumps, 0.85)


def correlated(random: np.random.RandomState, count: int, samples: float) -> Floats:
    """Noise whose correlation falls by a factor e in `samples`.

    It is standardised, so that every split has about the same share of calm and windy days.
    """
    values = _filtered(random.standard_normal(count), float(np.exp(-1 / samples)))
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
