"""What the grid's network is told of the reference and of the setting, free of units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats
from flexenv._kernels import kernel
from flexenv.controls.bids.loads import Singles
from flexenv.controls.bids.signal import blank_memory, clock_features, remember, slots_of
from flexenv.controls.memory import Memory
from flexenv.signals.statistics import SignalStatistics

from .forecast import AHEAD, Regression, lags
from .protocol import Scales

SIGNAL_INPUTS = 44

_ASSUMED = "an assumption"
_GAIN = 2.5  # a difference of the rms over this counts as large
_ENDINGS = np.array([0.5, 3.0])  # hours to an episode's end that are squashed to a half


def assumed_statistics(total: float) -> SignalStatistics:
    """For a lone reference: a third of the fleet's half range, persisting for about an hour."""
    return SignalStatistics(0.0, total / 3, 5.0, np.exp(-np.arange(288) / 14), _ASSUMED)


def next_steps(forecast: Floats) -> Floats:
    """The AHEAD steps after the present in a forecast, (..., horizon). A short one is padded."""
    return forecast[..., np.arange(1, AHEAD + 1).clip(max=forecast.shape[-1] - 1)]


class Moment(NamedTuple):
    """What the grid knows at a step. The leading axes are (T, B)."""

    ahead: Floats  # (..., AHEAD), kW: from `next_steps`
    past: Floats  # (..., 1 + lags + 3), kW: from `SignalInputs.take`
    minute: Floats  # of the hour
    hour: Floats  # of the day; NaN for a fleet that does not observe it
    steps_left: Floats  # in the episode, this one included; infinite if that is unknown


class SignalInputs:
    """The inputs of B fleets, each with its own signal; or of any number that share one.

    Args:
        statistics, regressions: of each fleet's reference.
        penalty: the weight of overloads, over the number of feeders; 0 without feeders.
    """

    def __init__(
        self,
        statistics: Sequence[SignalStatistics],
        regressions: Sequence[Regression],
        scales: Scales,
        step_minutes: float,
        penalty: float,
    ) -> None:
        self._step_minutes, self._lags, self._rms = step_minutes, lags(step_minutes), scales.rms
        figures = [(s.mean, s.std, s.autocorrelation(step_minutes)) for s in statistics]
        self._mean, std, kept = np.array(figures).T[..., None]
        self._change = np.maximum(std * np.sqrt(2 - 2 * kept), 1e-3 * scales.rms)  # in a step
        self._weights, errors = map(np.array, zip(*regressions, strict=True))
        self._errors = np.log(errors * (std / scales.rms)[..., None] + 0.03) / 1.5 + 0.7
        columns = [
            np.log(4 * scales.rms / scales.total).clip(-4, 3),
            self._mean / scales.rms,
            np.log1p(scales.response).clip(max=10) / 2 - 2,
            np.log(step_minutes / 5).clip(-3.5, 3) / 2,
            np.log(self._change / scales.rms + 0.02) + 1.2,
            np.log1p(10 * penalty) / 2,
            np.array([[each.source == _ASSUMED] for each in statistics]),
        ]
        self._fixed = np.hstack(np.broadcast_arrays(*columns))

    def blank(self, batch: int) -> Memory:
        """The memory at an episode's start."""
        return blank_memory(batch, int(self._lags[-1]))

    def take(self, reference: Floats, memory: Memory) -> tuple[Floats, Memory]:
        """Take in (T, B) references. Returns each with its lags and means, and the memory."""
        lagged, means, memory = remember(reference, self._step_minutes, self._lags, memory)
        return np.concatenate([reference[..., None], lagged, means], axis=-1), memory

    def of(self, moment: Moment, delay: int) -> tuple[Singles, Floats]:
        """The inputs, (T, B, SIGNAL_INPUTS), and the reference expected in `delay` steps, kW."""
        levels, means = moment.past[..., :-3], moment.past[..., -3:]
        now, slot, rms = levels[..., :1], slots_of(moment.minute), self._rms
        regressors = np.concatenate([moment.ahead, levels], axis=-1) - self._mean
        expected = _predicted(self._weights, slot, regressors) + self._mean
        gaps = np.concatenate([expected, levels[..., 1:3], means[..., :1]], axis=-1) - now
        size = np.sqrt(np.square(levels - self._mean).mean(axis=-1, keepdims=True))
        sizes = np.concatenate([size / rms, means[..., 1:] / self._change], axis=-1)
        hours_left = moment.steps_left[..., None] * (self._step_minutes / 60)
        parts = [
            np.arcsinh(_GAIN * gaps / rms, dtype=np.float32),
            np.arcsinh(now / rms * [0.7, 5], dtype=np.float32) * np.array([1, 0.5], np.float32),
            np.log(sizes + 0.1, dtype=np.float32) + 0.4,
            self._errors[np.arange(slot.shape[1]) % len(self._errors), slot],
            clock_features(moment.minute, moment.hour),
            _ENDINGS / (_ENDINGS + hours_left),
            np.broadcast_to(self._fixed, (*slot.shape, self._fixed.shape[1])),
            np.full(now.shape, np.sqrt(min(delay, AHEAD))),
        ]
        inputs = np.concatenate(parts, axis=-1, dtype=np.float32)
        return inputs, expected[..., min(delay, AHEAD) - 1] if delay else now[..., 0]


@kernel(no_nan=True)
def _predicted(weights: Floats, slot: NDArray[np.intp], regressors: Floats) -> Floats:
    predicted = np.zeros((*slot.shape, weights.shape[3]))
    for t, b in np.ndindex(slot.shape):
        own = weights[min(b, len(weights) - 1), slot[t, b]]
        for known in range(own.shape[0]):
            for k in range(own.shape[1]):
                predicted[t, b, k] += regressors[t, b, known] * own[known, k]
    return predicted
