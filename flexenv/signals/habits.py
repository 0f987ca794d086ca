"""Synthetic habits: when homes draw hot water, and when cars come and go.

Every draw is a hash of a key, the device and the day. So it is quick, it is the same at any step
length and on any version of NumPy, and no draw says anything about a later one.

Both models return rows of (device, start, end, amount), with hours from the episode's start.
"""

import functools
from statistics import NormalDist

import numpy as np

from .._checks import Floats
from .._kernels import kernel

_LITRES_AN_HOUR = 480.0  # from an open tap or shower
_BURSTS = np.array(  # in a day: usual hour, its deviation, share of the day's water
    [(7, 1, 0.22), (7, 1.4, 0.14), (13, 3, 0.12), (19, 1.2, 0.2), (19, 1.5, 0.17), (20, 2, 0.15)]
)
_BURST_SPREAD = 0.35  # of a burst's size, relative to its mean

# At home, then at work: arrival (hour), stay (hours) and energy (kWh), at normal scores evenly
# spaced from -2.56 to 2.56. The middle three are near the 10th, 50th and 90th percentiles of
# ElaadNL's home sessions and ACN-Data's at JPL, and make up for the sessions skipped or cut below.
_QUANTILES = np.array(
    [
        [(8.5, 13.45, 18.6, 22.7, 25), (0.5, 1.5, 11, 20.3, 30), (0.8, 3.25, 20.15, 51.8, 75)],
        [(5, 6, 7.3, 15.7, 19.5), (0.5, 2.2, 8.4, 10.5, 12.5), (1, 4.5, 11.75, 32.3, 50)],
    ]
)
_ARRIVAL_WITH_STAY = np.array([-0.15, -0.765])  # correlations of the normal scores
_ENERGY_WITH_STAY = 0.6
_FULLEST = 0.95  # the most that a car asks for, as a share of what its stay could deliver
_SCORE_BITS = 10


def hot_water(key: int, litres: Floats, start_hour: float, hours: float) -> Floats:
    """The bursts, in litres, of tanks that give `litres` on an average day."""
    return _bursts(key, _scores(), litres, start_hour, hours)


def charging(key: int, power: Floats, at_work: Floats, start_hour: float, hours: float) -> Floats:
    """The sessions, in kWh, of chargers that expect one car a day and turn it away if in use."""
    return _sessions(key, _scores(), power, at_work, start_hour, hours)


@functools.cache
def _scores() -> Floats:
    """Equally likely values of a standard normal."""
    count = 2**_SCORE_BITS
    return np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])


@kernel(inline=True)
def _hash(key: int, device: int, draw: int) -> np.uint64:
    """SplitMix64's output at the place that `device` and `draw` name."""
    place = (np.uint64(device) << np.uint64(32)) + np.uint64(draw)
    bits = np.uint64(key) + place * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel(inline=True)
def _field(bits: np.uint64, number: int) -> np.uint64:
    """One of the independent indices into the scores that a hash holds."""
    return (bits >> np.uint64(number * _SCORE_BITS)) & np.uint64(2**_SCORE_BITS - 1)


@kernel(inline=True)
def _quantile(site: int, figure: int, score: float) -> float:
    place = min(max(score / 1.2816 + 2, 0.0), 3.999999)
    low, high = _QUANTILES[site, figure, int(place)], _QUANTILES[site, figure, int(place) + 1]
    return float(low + (place - int(place)) * (high - low))


@kernel()
def _bursts(key: int, scores: Floats, litres: Floats, start_hour: float, hours: float) -> Floats:
    days = int(np.ceil((start_hour + hours) / 24))
    rows, count = np.empty((len(litres) * days * len(_BURSTS), 4)), 0
    for tank in range(len(litres)):
        for day in range(days):
            for burst in range(len(_BURSTS)):
                bits = _hash(key, 2 * tank, day * len(_BURSTS) + burst)
                size = max(1 + _BURST_SPREAD * scores[_field(bits, 0)], 0.05)
                size *= litres[tank] * _BURSTS[burst, 2]
                hour = _BURSTS[burst, 0] + _BURSTS[burst, 1] * scores[_field(bits, 1)]
                start = 24 * day + (hour if hour < 24 else hour - 24) - start_hour
                rows[count, 0], rows[count, 1] = tank, start
                rows[count, 2], rows[count, 3] = start + size / _LITRES_AN_HOUR, size
                count += size > 0
    return rows[:count]


@kernel()
def _sessions(
    key: int, scores: Floats, power: Floats, at_work: Floats, start_hour: float, hours: float
) -> Floats:
    days = int(np.ceil((start_hour + hours) / 24)) + 2  # a car may have come two days before
    rows, count = np.empty((len(power) * days, 4)), 0
    for charger in range(len(power)):
        site, free = int(at_work[charger]), -np.inf
        linked = _ARRIVAL_WITH_STAY[site]
        apart, own = np.sqrt(1 - linked**2), np.sqrt(1 - _ENERGY_WITH_STAY**2)
        for day in range(days):
            bits = _hash(key, 2 * charger + 1, day)
            late = scores[_field(bits, 0)]
            long = linked * late + apart * scores[_field(bits, 1)]
            hungry = _ENERGY_WITH_STAY * long + own * scores[_field(bits, 2)]
            arrival = 24 * (day - 2) + _quantile(site, 0, late) - start_hour
            if arrival < free:
                continue
            stay = _quantile(site, 1, long)
            free = arrival + stay
            rows[count, 0], rows[count, 1], rows[count, 2] = charger, arrival, free
            rows[count, 3] = min(_quantile(site, 2, hungry), _FULLEST * power[charger] * stay)
            count += free > 0
    return rows[:count]
