"""Wind power minus its hourly schedule, in MW, every 5 minutes.

The model's constants were fitted by least squares to statistics of BPA's 2013 wind schedule error.
It holds no measured sample. Released ids score on these exact values.
"""

import numpy as np

from ..._checks import Floats
from .noise import correlated, filtered
from .source import SyntheticSignal

_STEP_MINUTES = 5
_HOUR = 12  # steps


def _generate(random: np.random.RandomState, days: int) -> Floats:
    steps = days * 24 * _HOUR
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
    gusts = 22.4 * filtered(shocks * np.exp(0.5 * sizes.clip(-4, 4)), 0.36)
    trend = 20.7 * correlated(random, len(volatility), 56 / _STEP_MINUTES)
    wind: Floats = filtered((gusts + trend) * volatility, 0.988) + 4.5 * flicker * volatility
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
    return filtered(jumps, 0.85)


WIND = SyntheticSignal(
    "synthetic signal",
    _generate,
    _STEP_MINUTES,
    full_scale=750.0,
    forecast={5: 0.98, 30: 0.73, 60: 0.45, 180: 0.08, 360: 0.0},  # BPA's autocorrelation in 2013
)
