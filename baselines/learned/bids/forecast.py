"""The best linear forecast of a reference, worked out from its long-run statistics."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats
from flexenv.controls.bids.signal import SLOTS
from flexenv.signals.statistics import SignalStatistics

AHEAD = 4
"""How many of the next steps are forecast one by one, and the most of a shown forecast to use."""

_LAG_MINUTES = 0, 0, 0, 10, 20, 30, 35, 40, 50, 60, 90, 150  # of the past values that are used
_EDGES = np.array([0, 5, 10, 15, 20, 30, 45, 60, 90, 150, 240, 390])  # minutes, of the blocks
_SHORTEST = 0.1  # minutes; a shorter step remembers no more steps than this one
_RIDGE = 1e-5  # of the variance


def lags(step_minutes: float) -> NDArray[np.intp]:
    """How many steps ago the remembered references were. No two are the same."""
    counts = np.arange(1, len(_LAG_MINUTES) + 1)
    steps = np.round(np.divide(_LAG_MINUTES, max(step_minutes, _SHORTEST))).astype(np.intp)
    return np.asarray(np.maximum.accumulate(np.maximum(steps - counts, 0)) + counts)


def steps_shown(problem: Any) -> int:
    """How many steps after the present a problem's forecast says something new about."""
    return int(problem.horizon - 1) if problem.forecast in ("exact", "own") else 0


class Regression(NamedTuple):
    """Predicts the next AHEAD steps, and then the means of ever longer blocks of time.

    It regresses them on the shown forecast, the present and the `lags`, each less the mean.
    Each part of the hour has weights of its own, which follow any hourly schedule.
    """

    weights: Floats  # (SLOTS, AHEAD + 1 + lags, AHEAD + blocks)
    errors: Floats  # (SLOTS, 3): of the next step, the next hour and all, in standard deviations

    @classmethod
    def of(cls, statistics: SignalStatistics, step_minutes: float, shown: int) -> "Regression":
        """For a reference with these statistics, and `steps_shown`."""
        shown = min(shown, AHEAD)
        times = np.r_[1 : AHEAD + 1, 0, -lags(step_minutes)]
        used, noise = np.flatnonzero(times <= shown), np.zeros(len(times))
        if statistics.forecast_rms is not None and statistics.std:
            noise[:shown] = (statistics.forecast_rms[1 : shown + 1] / statistics.std) ** 2

        # Four leads stand for each block.
        minutes = _EDGES[:-1, None] + np.diff(_EDGES)[:, None] * np.arange(1, 8, 2) / 8
        blocks = np.ceil(minutes / step_minutes).astype(np.intp)
        leads = np.r_[times[:AHEAD].repeat(4), blocks.ravel()]
        joint = _correlations(statistics, step_minutes, np.r_[times[used], leads])
        count = len(used)
        among, across = joint[:, :count, :count] + np.diag(noise[used]), joint[:, :count, count:]
        values, vectors = np.linalg.eigh(among)  # measured correlations can give negative values
        floor = _RIDGE - 4 * np.minimum(values[:, :1], 0)
        fitted = vectors / (values + floor)[:, None] @ vectors.swapaxes(1, 2) @ across
        exact = (times[used, None] == leads) & (noise[used, None] == 0)
        fitted = np.where(exact.any(axis=0), exact, fitted)

        spans = np.r_[np.zeros(4 * AHEAD), np.diff(_EDGES).repeat(4)]
        in_hour = np.r_[np.zeros(4 * AHEAD), minutes.ravel() < 60]
        means = np.array([np.arange(len(leads)) == 0, spans * in_hour, spans])
        means /= means.sum(axis=1, keepdims=True)
        unexplained = joint[:, count:, count:] - across.swapaxes(1, 2) @ fitted
        errors = np.sqrt(np.einsum("ki,sij,kj->sk", means, unexplained, means).clip(0))
        weights = np.zeros((len(joint), len(times), len(leads) // 4))
        weights[:, used] = fitted.reshape(len(joint), count, -1, 4).mean(axis=3)
        part = (np.arange(SLOTS) * len(joint) + len(joint) // 2) // SLOTS
        return cls(weights[part], errors[part])


def _correlations(
    statistics: SignalStatistics, step_minutes: float, times: NDArray[np.intp]
) -> Floats:
    """Between the references at each two `times`, from each step of the hour or from any."""
    apart, hourly = abs(times[:, None] - times), statistics.hourly
    plain = statistics.autocorrelation(apart * step_minutes)[None]
    if hourly is None or not np.isclose(statistics.step_minutes, step_minutes):
        return plain
    parts, known = hourly.shape
    first = (np.arange(parts)[:, None, None] + np.minimum(times[:, None], times)) % parts
    return np.where(apart < known, hourly[first, apart.clip(max=known - 1)], plain)
