"""Random draws for synthetic habits, each a hash of a key, the device and the day.

So a draw is quick, it is the same at any step length and on any version of NumPy, and it says
nothing about a later one.
"""

import functools
from statistics import NormalDist

import numpy as np

from ..._checks import Floats
from ..._kernels import kernel

_SCORE_BITS = 10


@functools.cache
def normal_scores() -> Floats:
    """Equally likely values of a standard normal."""
    count = 2**_SCORE_BITS
    return np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])


@kernel(inline=True)
def hashed(key: int, device: int, draw: int) -> np.uint64:
    """SplitMix64's output at the place that `device` and `draw` name."""
    place = (np.uint64(device) << np.uint64(32)) + np.uint64(draw)
    bits = np.uint64(key) + place * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel(inline=True)
def score_index(bits: np.uint64, number: int) -> np.uint64:
    """One of the independent indices into the scores that a hash holds."""
    return (bits >> np.uint64(number * _SCORE_BITS)) & np.uint64(2**_SCORE_BITS - 1)
