"""Ratios of sums over episodes, with 95 % intervals that allow for a few very costly days.

Every argument has one value for each episode, (D,), or for each training seed and episode,
(S, D). Where episodes were sampled with unequal probabilities, multiply each by its weight first.

The error over episodes is the jackknife's, and is read against Student's t. Where the episodes are
skewed, Johnson's correction lengthens that side. Seeds add Student's interval on their totals, in
quadrature: with the handful of seeds that papers have, a bootstrap over them is far too narrow.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ..._checks import Floats


class Estimate(NamedTuple):
    """A value and its 95 % interval; None where the data cannot give one."""

    value: float | None
    low: float | None
    high: float | None


def ratio_of_sums(
    numerators: ArrayLike, denominators: ArrayLike, minus: ArrayLike = 0.0
) -> Estimate:
    """Σ (numerators - minus) / Σ denominators, which may have either sign."""
    top, other = _by_seed(numerators), _by_seed(minus)
    days, bottom = top.mean(axis=0) - other.mean(axis=0), np.asarray(denominators, np.float64)
    if not bottom.sum() > 0:
        return Estimate(None, None, None)
    value = float(days.sum() / bottom.sum())
    if not (_without_each(bottom) > 0).all():
        return Estimate(value, None, None)
    over_days = _jackknife(_without_each(days) / _without_each(bottom))
    over_seeds = np.hypot(_over_seeds(top), _over_seeds(other)) / bottom.sum()
    below, above = np.hypot(over_days, over_seeds).tolist()
    return Estimate(value, value - below, value + above)


def ratio_of_costs(costs: ArrayLike, others: ArrayLike) -> Estimate:
    """Σ costs / Σ others, with its interval taken in logarithms. No cost is negative."""
    both = _by_seed(costs), _by_seed(others)
    top, bottom = (each.mean(axis=0) for each in both)
    if not bottom.sum() > 0:
        return Estimate(None, None, None)
    value = float(top.sum() / bottom.sum())
    if not (np.minimum(_without_each(top), _without_each(bottom)) > 0).all():
        return Estimate(value, None, None)
    over_days = _jackknife(np.log(_without_each(top) / _without_each(bottom)))
    over_seeds = np.hypot(_over_seeds(both[0]) / top.sum(), _over_seeds(both[1]) / bottom.sum())
    below, above = np.exp(np.hypot(over_days, over_seeds)).tolist()
    return Estimate(value, value / below, value * above)


def _by_seed(values: ArrayLike) -> Floats:
    return np.atleast_2d(np.asarray(values, np.float64))


def _without_each(values: Floats) -> Floats:
    sums: Floats = values.sum() - values
    return sums


def _jackknife(without_each: Floats) -> Floats:
    """How far the interval reaches below and above, given the estimate without each episode."""
    count, pulls = len(without_each), without_each.mean() - without_each
    error, quantile = np.sqrt((count - 1) * pulls.var()), stdtrit(count - 1, 0.975)
    shift = 0.0
    if count > 2 and error > 0:
        skewness = count / ((count - 1) * (count - 2)) * ((pulls / pulls.std(ddof=1)) ** 3).sum()
        shift = skewness / (6 * np.sqrt(count)) * (2 * quantile**2 + 1)
    return np.array([error * (quantile + max(side * shift, 0)) for side in (-1, 1)])


def _over_seeds(values: Floats) -> float:
    """Half the interval on the mean of the seeds' totals; 0 for a single seed."""
    if (count := len(values)) == 1:
        return 0.0
    return float(stdtrit(count - 1, 0.975) * values.sum(axis=1).std(ddof=1) / np.sqrt(count))
