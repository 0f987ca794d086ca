"""Synthetic outdoor temperatures: a daily swing that peaks at 15:00, in spells of a few days."""

import functools

import numpy as np

from .._checks import Floats
from .signal import Signal
from .synthetic import SPLITS, correlated

STREAMS = SPLITS | {"own": (4, 1456)}
"""The built-in signal's splits, and one more for the days of a user's signal: seed, days."""

_SEASONS = {"summer": (28.0, 2.5, 7.0), "winter": (4.0, 4.0, 4.0)}  # °C: mean, spells, half swing
_DAY = 288  # samples


@functools.cache
def synthetic_weather(stream: str, season: str) -> Signal:
    """°C every 5 minutes from midnight, for one of `STREAMS`, in "summer" or "winter"."""
    (seed, days), (mean, spells, swing) = STREAMS[stream], _SEASONS[season]
    random = np.random.RandomState([seed, list(_SEASONS).index(season)])
    samples = np.arange(days * _DAY)

    def wandering(apart: int, memory: float) -> Floats:
        knots = np.arange(0, len(samples) + apart, apart)
        values = correlated(random, len(knots), memory).clip(-2.5, 2.5)
        return np.asarray(np.interp(samples, knots, values))

    daily = np.tile(np.cos(2 * np.pi * (np.arange(_DAY) / _DAY - 15 / 24)), days)
    celsius = mean + spells * wandering(_DAY, 3) + swing * (1 + 0.2 * wandering(_DAY, 2)) * daily
    celsius += 0.6 * wandering(_DAY // 24, 3)
    return Signal(celsius, 1440 / _DAY, name=f"synthetic {season} weather")
