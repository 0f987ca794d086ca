"""Ratios of sums over episodes, with bootstrap intervals."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

RESAMPLES = 10_000


class Estimate(NamedTuple):
    """A value and its 95 % interval; None where the data cannot give one."""

    value: float | None
    low: float | None
    high: float | None


def ratio_of_sums(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """Σ numerators / Σ denominators, with a percentile interval from resampling the episodes.

    The resamples are seeded and depend only on the number of episodes. For a paired difference,
    pass each episode's difference of costs as its numerator.
    """
    top, bottom = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
    if not bottom.sum() > 0:
        return Estimate(None, None, None)
    value = float(top.sum() / bottom.sum())
    if len(top) < 2:
        return Estimate(value, None, None)
    picks = np.random.RandomState(0).randint(len(top), size=(RESAMPLES, len(top)))
    tops, bottoms = top[picks].sum(axis=1), bottom[picks].sum(axis=1)
    low, high = np.percentile(tops[bottoms > 0] / bottoms[bottoms > 0], [2.5, 97.5])
    return Estimate(value, float(low), float(high))
