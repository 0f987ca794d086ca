"""A user's own forecast of the signal, laid on the steps of each episode."""

import warnings
from typing import Any

import numpy as np

from .._checks import Floats, fits_in_memory
from ..signals.signal import Signal
from .calendar import minutes_between
from .references import Mask, References

_FAR_OFF = 1.6  # times the reference's rms; an unrelated series misses by 1.4, a flipped one by 2


class OwnForecast:
    """What an observation shows of the future if the user brings a forecast.

    The present step always shows the true reference. As with the exact forecast, steps beyond the
    episode's end repeat its last.

    Attributes:
        name: what to call it.
        covered: (episodes,): whether it has a value for each of an episode's steps.
    """

    def __init__(self, forecast: Signal | Floats, references: References, horizon: int) -> None:
        self._references, self._horizon, signal = references, horizon, references.signal
        fits_in_memory("a forecast", references.steps * horizon, "use a shorter horizon")
        self.name = forecast.name if isinstance(forecast, Signal) else "a forecast given as numbers"
        if isinstance(forecast, Signal):
            tables = [self._by_time(forecast)]
        else:
            self._check_shape(forecast)
            step = signal.step_minutes if signal else references.step
            columns = forecast.reshape(len(forecast), -1).T[:horizon]
            tables = [self._by_position(Signal(each, step, **self._cuts)) for each in columns]
        # (episodes, columns, T), in the signal's units. A single column serves every lead.
        self._values = np.stack(tables, axis=1)
        self.covered: Mask = np.asarray(~np.isnan(self._values).any(axis=(1, 2)))

    def of(self, index: int) -> Floats:
        """What each step of an episode shows: (T, horizon), kW."""
        values, steps = self._references.of(index, self._values[index]), self._references.steps
        now = np.arange(steps)[:, None]
        lead = np.minimum(np.arange(self._horizon), steps - 1 - now)
        ahead = values[0, now + lead] if len(values) == 1 else values[lead, now]
        return np.where(lead == 0, self._references.of(index)[:, None], ahead)

    def errors(self, chosen: Mask, rms: float) -> Floats:
        """(horizon,), kW: the rms error at each lead. It warns if that is far above `rms`."""
        episodes = np.flatnonzero(chosen & self.covered)
        truth, errors = self._references.of(episodes), np.zeros(self._horizon)
        for lead in range(1, self._horizon if len(episodes) else 0):
            if lead >= self._references.steps:
                errors[lead] = errors[lead - 1]
                continue
            single = self._values.shape[1] == 1
            values = self._values[episodes, 0 if single else lead]
            shown = self._references.of(episodes, values)
            miss = (shown[:, lead:] if single else shown[:, :-lead]) - truth[:, lead:]
            errors[lead] = np.sqrt(np.mean(miss**2))
        if rms and (least := min(errors[1:], default=0)) > _FAR_OFF * rms:
            warnings.warn(
                f"{self.name} misses the signal by {least / rms:.3g} times the signal's own size, "
                "so it is worse than none; check that it has the signal's units and sign",
                stacklevel=3,
            )
        return errors

    @property
    def _cuts(self) -> dict[str, Any]:
        signal = self._references.signal
        return {"stretches": signal.stretches} if signal else {}

    def _check_shape(self, forecast: Floats) -> None:
        references = self._references
        samples = len(references.signal) if references.signal else references.steps
        if forecast.ndim not in (1, 2) or len(forecast) != samples:
            raise ValueError(
                f"forecast has shape {forecast.shape}; give one number for each of the signal's "
                f"{samples:,} samples, or a file or a Series with times"
            )
        if np.isinf(forecast).any():
            raise ValueError("forecast holds an infinite value; mark a gap with NaN")
        if forecast.ndim == 2 and forecast.shape[1] > 1:
            resampled = references.signal and references.signal.step_minutes != references.step
            if resampled or forecast.shape[1] < self._horizon:
                raise ValueError(
                    f"a forecast with a column for each lead needs {self._horizon} columns (the "
                    "horizon) and step_minutes equal to the signal's; change those, or give one "
                    "column"
                )

    def _by_position(self, forecast: Signal) -> Floats:
        """Each stretch of the forecast starts with the same stretch of the signal."""
        runs = zip(self._references.runs, forecast.parts(), strict=True)
        step = forecast.step_minutes
        return np.concatenate([self._means(v, step, 0, count) for (_, count), (_, v) in runs])

    def _by_time(self, forecast: Signal) -> Floats:
        references, signal = self._references, self._references.signal
        if not all(each.start for each in (*forecast.stretches, *(s for s, _ in references.runs))):
            length = references.steps * references.step
            length = len(signal) * signal.step_minutes if signal else length
            same = np.isclose(len(forecast) * forecast.step_minutes, length)
            if not same or len(forecast.stretches) != len(references.runs):
                raise ValueError(
                    f"{self.name} and the signal do not both have dates, and differ in length, so "
                    "they cannot be aligned; give dates to both, or one number for each sample"
                )
            return self._by_position(forecast)
        tables = []
        for stretch, count in references.runs:
            table = np.full((count, references.steps), np.nan)
            for other, values in forecast.parts():
                start = minutes_between(other, stretch)
                means = self._means(values, forecast.step_minutes, start, count)
                table = np.where(np.isnan(table), means, table)
            tables.append(table)
        return np.concatenate(tables)

    def _means(self, values: Floats, apart: float, start: float, episodes: int) -> Floats:
        """(episodes, T): the means of samples over each step, from `start` minutes into them."""
        steps, step = self._references.steps, self._references.step
        edges = np.round((start + np.arange(episodes * steps + 1) * step) / apart, 6)
        places = np.arange(len(values) + 1)

        def sums(terms: Floats) -> Floats:
            totals = np.r_[0, np.cumsum(terms)]
            return np.asarray(np.diff(np.interp(edges, places, totals, left=np.nan, right=np.nan)))

        means = sums(np.nan_to_num(values)) / np.diff(edges)
        return np.where(sums(np.isnan(values) * 1.0) > 0, np.nan, means).reshape(episodes, steps)
