"""A signal's long-run size and persistence."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats

_LONGEST_LAG = 1440.0  # minutes
_HOURLY_LAG = 9  # hours
_CHUNK = 2**20  # samples in one Fourier transform, which bounds the memory


@dataclass(frozen=True, eq=False)
class SignalStatistics:
    """What is known of a reference in the long run: `describe(env).statistics`.

    Attributes:
        mean: of the reference, kW.
        std: its standard deviation, kW.
        step_minutes: the time between the samples that were measured. It is the environment's
            step, or the signal's own if that is longer.
        correlations: (lags,): the autocorrelation at 0, 1, 2, … times `step_minutes`, for up to a
            day or half of the record.
        source: the days that were measured, in words.
        hourly: (steps in an hour, lags): as `correlations`, for nine hours, but from each step of
            the hour apart, which shows an hourly schedule. None unless an hour has 2 to 12 steps
            and two weeks were measured.
        forecast_rms: (horizon,), kW: the root mean square error of a user's own forecast at each
            lead, on the same days. None for any other forecast.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> statistics = flexenv.describe(gym.make("flexenv/Batteries-v0")).statistics
        >>> statistics.source
        'the training split of the synthetic signal'
        >>> statistics.autocorrelation([5, 60]).round(1).tolist()
        [1.0, 0.5]
    """

    mean: float
    std: float
    step_minutes: float
    correlations: Floats = field(repr=False)
    source: str
    hourly: Floats | None = field(default=None, repr=False)
    forecast_rms: Floats | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, runs: Sequence[Floats], step_minutes: float, source: str, starts: ArrayLike = 0.0
    ) -> "SignalStatistics":
        """Measure runs of evenly spaced samples, in which NaN marks those to leave out.

        `starts` gives the minute of the hour at which each run begins.
        """
        count = sum(int(np.count_nonzero(~np.isnan(run))) for run in runs)
        mean = sum(float(np.nansum(run)) for run in runs) / count
        lags = min(int(_LONGEST_LAG / step_minutes), max(map(len, runs)) // 2) + 1
        products, pairs = np.zeros((2, lags))
        for run in runs:
            for chunk in np.array_split(run, len(run) // _CHUNK + 1):
                products += _lagged_sums(np.nan_to_num(chunk - mean), lags)
                pairs += _lagged_sums(np.isfinite(chunk).astype(np.float64), lags)
        known = np.logical_and.accumulate(pairs > count / 4)  # fewer pairs are mostly noise
        covariance = products[known] / pairs[known]
        std = float(np.sqrt(max(covariance[0], 0)))
        if std <= 1e-9 * abs(mean):  # a constant persists for ever
            return cls(mean, 0.0, step_minutes, np.ones(len(covariance)), source)
        hourly, parts = None, round(60 / step_minutes)
        if 2 <= parts <= 12 and np.isclose(parts * step_minutes, 60) and count >= 14 * 24 * parts:
            firsts = (np.broadcast_to(starts, len(runs)) / step_minutes + 1e-3).astype(np.intp)
            each = zip(runs, firsts, strict=True)
            sums = np.sum([_hourly_sums(run - mean, first, parts) for run, first in each], axis=0)
            hourly = sums / sums[:, 0].mean()
        correlations = (covariance / covariance[0]).clip(-1, 1)
        return cls(mean, std, step_minutes, correlations, source, hourly)

    @property
    def rms(self) -> float:
        """The root mean square of the reference, kW."""
        return float(np.hypot(self.mean, self.std))

    def autocorrelation(self, minutes: ArrayLike) -> Floats:
        """The correlation between the reference and itself some time later.

        Args:
            minutes: the lags, in any shape.

        Returns:
            One value for each lag. It is linear between measured lags, and falls to zero at twice
            the longest.
        """
        lags = np.arange(len(self.correlations)) * self.step_minutes
        end = max(2 * lags[-1], self.step_minutes)
        known = np.r_[lags, end], np.r_[self.correlations, 0]
        return np.asarray(np.interp(np.abs(minutes), *known))

    def persistence(self, minutes: ArrayLike) -> Floats:
        """The multiple of s(t) that best predicts a later value, by least squares.

        Args:
            minutes: the leads, in any shape.

        Returns:
            One share for each lead. Unlike `autocorrelation`, it counts the mean as persistent.
        """
        varying = (self.std / self.rms) ** 2 if self.rms else 0.0
        return 1 - varying * (1 - self.autocorrelation(minutes))

    def scaled(self, gain: float, offset: float = 0.0) -> "SignalStatistics":
        """The statistics of `offset + gain * reference`."""
        return replace(self, mean=offset + gain * self.mean, std=abs(gain) * self.std)


def _lagged_sums(values: Floats, lags: int) -> Floats:
    """Σ x[t] x[t + k] for each k below `lags`."""
    size = 1 << (len(values) + lags).bit_length()
    spectrum = np.fft.rfft(values, size)
    return np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:lags]


def _hourly_sums(values: Floats, first: int, parts: int) -> Floats:
    """Σ x[t] x[t + k] over the t at each of an hour's steps, of which x[0] is at step `first`."""
    hours = (first + len(values)) // parts + 1
    table = np.zeros((hours + _HOURLY_LAG, parts))
    table.ravel()[first : first + len(values)] = np.nan_to_num(values)
    sums = np.hstack([table[:hours].T @ table[k : k + hours] for k in range(_HOURLY_LAG + 1)])
    return np.array([sums[part, part : part + _HOURLY_LAG * parts + 1] for part in range(parts)])
