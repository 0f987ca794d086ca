"""Ratios of sums over episodes, with intervals that allow for a few very costly days."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A value and its 95 % interval; None where the data cannot give one."""

    value: float | None
    low: float | None
    high: float | None


def ratio_of_sums(numerators: ArrayLike, denominators: ArrayLike) -> Estimate:
    """Σ numerators / Σ denominators, with Student's interval on its jackknife error.

    Where the episodes are skewed, the interval is lengthened on that side by Johnson's
    correction. For a paired difference, pass each episode's difference of costs as its
    numerator.
    """
    top, bottom = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
    if not bottom.sum() > 0:
        return Estimate(None, None, None)
    value, count = float(top.sum() / bottom.sum()), len(top)
    if not ((others := bottom.sum() - bottom) > 0).all():
        return Estimate(value, None, None)
    without_each = (top.sum() - top) / others
    pulls = without_each.mean() - without_each
    error = np.sqrt((count - 1) * pulls.var())
    low, high = np.array([-1, 1]) * stdtrit(count - 1, 0.975)
    if count > 2 and error > 0:
        skewness = count / ((count - 1) * (count - 2)) * ((pulls / pulls.std(ddof=1)) ** 3).sum()
        shift = skewness / (6 * np.sqrt(count)) * (2 * high**2 + 1)
        low, high = low + min(shift, 0), high + max(shift, 0)
    return Estimate(value, float(value + low * error), float(value + high * error))
