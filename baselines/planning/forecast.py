"""The best linear forecast of the reference, from its statistics or from the episode so far."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats
from flexenv.distributed import GridProblem
from flexenv.simulation.problem import Problem

_RECENT_MINUTES = 100.0  # over which the reference's present size is averaged
_LONG_RUN = 0.5  # the long-run variance's share in that size
_PRIOR_MINUTES = 30.0  # without statistics, the guess is that correlations fade in this time…
_PRIOR_WEIGHT_MINUTES = 5.0  # …and it counts as this much data
_RIDGE = 1e-4  # of the variance
_CAUTION = 1.5  # times the most negative eigenvalue of measured correlations, which is added
_CONSECUTIVE = 12  # the lags or leads that are all used, before they start to double


class Memory(NamedTuple):
    """What a `Forecaster` remembers of B episodes."""

    seen: NDArray[np.int64]  # (B,): steps so far
    past: Floats  # (B, L), kW, newest first
    square: Floats  # (B,), kW²: the recent mean of (s - its long-run mean)²
    products: Floats  # (B, L), kW²: Σ s(t) s(t - lag); empty if there are statistics
    promised: Floats  # (B,), kW: what the last forecast said of the next step
    missed: Floats  # (B,), kW²: the sum of that forecast's squared errors


class Expectation(NamedTuple):
    """What is expected of the reference from the present step on."""

    reference: Floats  # (B, steps), kW
    steps_left: Floats  # (B,): in the episode, this one included; infinite if that is unknown
    size: Floats  # (B,), kW: how large surprises are at present
    hours: Floats  # (B,): the standard deviation of the plan's unforeseen energy, over `size`
    novelty: Floats  # (B,): the share of `size` that the reference an hour earlier cannot foretell
    daily_energy: Floats  # (B,), kWh: its root mean square, over a day or a shorter episode


class Forecaster:
    """Regresses the coming steps on the forecast that is shown and on the recent past.

    The regression needs only the reference's mean and autocovariance. Without statistics it takes
    the mean as 0 and estimates the rest from the episode so far. A forecast that merely repeats a
    share of s(t) tells nothing new and is ignored; a user's own is weighed by its past errors.

    Args:
        problem: the step, the horizon, the kind of forecast and the signal's statistics.
        steps: how many steps to forecast, the present one included. It exceeds the horizon.
        memory_minutes: the age of the oldest value that is used. s(t - 1) always is.
        hourly: whether to fit each step of the hour apart, where the statistics allow it.

    Attributes:
        known: how many of the shown forecast's steps are used.
    """

    def __init__(
        self, problem: Problem | GridProblem, steps: int, memory_minutes: float, hourly: bool
    ) -> None:
        self._steps, self._step, statistics = steps, problem.step_minutes, problem.statistics
        self._episode_steps, self._own = problem.episode_steps or 0, problem.forecast == "own"
        self.known = 1 if problem.forecast in ("built-in", "fitted") else problem.horizon
        self._lags = _spaced(max(int(memory_minutes / self._step), 1))
        self._leads = np.union1d(0, self.known - _spaced(self.known))
        self._times = np.concatenate([self._leads, -self._lags])  # of the regressors, from now
        self._minutes = np.arange(steps + self._lags[-1]) * self._step
        self._day = max(round(min(1440 / self._step, self._episode_steps or np.inf)), 1)  # steps
        self._hour = max(round(60 / self._step), 1)
        self._mean, self._variance, self._fit = 0.0, 0.0, None
        if statistics is None:
            return
        self._mean, self._variance = statistics.mean, statistics.std**2
        whole_day = statistics.autocorrelation(np.arange(self._day + self._hour) * self._step)
        self._long_run = self._novelty_and_energy(whole_day[None], self._variance)
        correlation = statistics.autocorrelation(self._minutes)[None]
        by_step = correlation
        if hourly and statistics.hourly is not None and statistics.step_minutes == self._step:
            measured = statistics.hourly[:, : len(self._minutes)]
            by_step = correlation.repeat(len(measured), axis=0)
            by_step[:, : measured.shape[1]] = measured
        missed = statistics.forecast_rms if self._own else None
        errors = np.zeros(problem.horizon) if missed is None else missed**2
        phases = (np.arange(len(by_step))[:, None] + np.arange(len(by_step))) % len(by_step)
        table, times = by_step[phases], np.union1d(self._times, _spaced(steps - 1))
        # Those of a short record can contradict each other, and the fit would amplify that.
        least = np.linalg.eigvalsh(_between(table, times, times))[:, :1]
        ridge = _RIDGE - _CAUTION * np.minimum(least, 0)
        self._fit = self._fitted(table, errors[self._leads][None], self._variance, ridge)

    def blank(self, batch: int) -> Memory:
        """The memory before an episode's first step."""
        products = np.zeros((batch, 0 if self._fit else len(self._minutes)))
        past = np.zeros((batch, products.shape[1] or self._lags[-1] + 1))
        square, promised, missed = np.zeros((3, batch))
        return Memory(np.zeros(batch, np.int64), past, square, products, promised, missed)

    def remember(self, forecast: Floats, memory: Memory) -> Memory:
        """Add a step's shown forecast, (B, horizon) in kW, to the memory."""
        now, seen = forecast[:, 0], memory.seen + 1
        past = np.column_stack([now, memory.past[:, :-1]])
        share = np.maximum(1 / seen, -np.expm1(-self._step / _RECENT_MINUTES))
        square = memory.square + share * ((now - self._mean) ** 2 - memory.square)
        products = memory.products if self._fit else memory.products + now[:, None] * past
        missed = memory.missed + (seen > 1) * (now - memory.promised) ** 2
        return Memory(seen, past, square, products, forecast[:, :2][:, -1], missed)

    def expect(self, forecast: Floats, minute: Floats, memory: Memory) -> Expectation:
        """Extend the shown forecast, given the (B,) minutes of the hour and a memory of s(t)."""
        seen, rows = memory.seen, np.arange(len(forecast))
        past = memory.past[rows[:, None], np.minimum(self._lags, seen[:, None] - 1)]
        regressors = np.column_stack([forecast[:, self._leads], past]) - self._mean
        variance: Floats | float
        if self._fit:
            (weights, hours), variance = self._fit, self._variance
            novelty, daily = (each.repeat(len(rows)) for each in self._long_run)
            fit = (minute / self._step + 1e-3).astype(np.intp) % len(weights)
            reference = np.empty((len(rows), self._steps))
            for each in np.unique(fit):
                reference[fit == each] = (regressors[fit == each, None] @ weights[each])[:, 0]
        else:
            variance, fit = memory.products[:, 0] / seen, rows
            errors = (self._own * memory.missed / seen)[:, None] * (self._leads > 0)
            correlation = self._estimated(memory)
            weights, hours = self._fitted(correlation[:, None], errors, variance)
            novelty, daily = self._novelty_and_energy(correlation, variance)
            reference = (regressors[:, None] @ weights)[:, 0]
        reference += self._mean
        exact = 1 if self._own else self.known
        reference[:, :exact] = forecast[:, :exact]
        left = np.where(seen <= self._episode_steps, self._episode_steps + 1 - seen, np.inf)
        last = np.minimum(left, self._steps).astype(np.intp) - 1
        size = np.sqrt(memory.square + _LONG_RUN * (variance - memory.square))
        return Expectation(reference, left, size, hours[fit, last], novelty, daily)

    def _novelty_and_energy(
        self, correlation: Floats, variance: Floats | float
    ) -> tuple[Floats, Floats]:
        """The last two parts of an `Expectation`, from (fits, L) correlations; later ones are 0."""
        lags = np.arange(correlation.shape[1])
        pairs = np.maximum(self._day - lags, 0) * np.where(lags, 2, 1)  # of a day's steps, by lag
        square = variance * np.maximum(correlation @ pairs, 0) + (self._day * self._mean) ** 2
        persistence = correlation[:, min(self._hour, lags[-1])].clip(0, 1)
        return np.sqrt(1 - persistence**2), np.sqrt(square) * self._step / 60

    def _estimated(self, memory: Memory) -> Floats:
        """(B, L): the correlations so far, which shrink at the lags that are new."""
        seen, prior = memory.seen[:, None], _PRIOR_WEIGHT_MINUTES / self._step
        measured = memory.products / np.maximum(memory.products[:, :1], 1e-300)
        guess = np.exp(-self._minutes / _PRIOR_MINUTES)
        return np.asarray((seen * measured + prior * guess) / (seen + prior))

    def _fitted(
        self,
        correlation: Floats,
        errors: Floats,
        variance: Floats | float,
        ridge: Floats | float = _RIDGE,
    ) -> tuple[Floats, Floats]:
        """Solve the normal equations of several fits.

        Args:
            correlation: (fits, P, L): of the reference p steps from now (modulo P) with later ones.
            errors: (fits or 1, leads), kW²: the mean squared errors of the shown forecast.
            variance: the reference's, kW²; one, or one a fit.
            ridge: one, or (fits, 1): what is added to the diagonal.

        Returns:
            The (fits, regressors, steps) weights, and (fits, steps) `Expectation.hours` for a plan
            that ends with each step.
        """
        among = _between(correlation, self._times, self._times)
        ahead = _between(correlation, self._times, np.arange(self._steps))
        # Errors may be separate at each lead or shared by all, so allow for both.
        noise = np.sqrt(errors / (np.reshape(variance, (-1, 1)) + 1e-9 * errors + 1e-300))
        leads = len(self._leads)
        among[:, :leads, :leads] += noise[:, None] * noise[..., None] * (1 + np.eye(leads))
        among += np.reshape(ridge, (-1, 1, 1)) * np.eye(len(self._times))
        weights = np.asarray(np.linalg.solve(among, ahead), np.float64)
        mean = correlation[..., : self._steps].mean(axis=1)
        total = np.cumsum(2 * np.cumsum(mean, axis=1) - 1, axis=1)
        explained = (weights.cumsum(axis=2) * ahead.cumsum(axis=2)).sum(axis=1)
        return weights, np.sqrt(np.maximum(total - explained, 0)) * self._step / 60


def _between(correlation: Floats, first: NDArray[np.intp], second: NDArray[np.intp]) -> Floats:
    """(fits, first, second): the correlations between two sets of steps, counted from now."""
    phase = np.minimum(first[:, None], second) % correlation.shape[1]
    return np.asarray(correlation[:, phase, abs(first[:, None] - second)])


def _spaced(most: int) -> NDArray[np.intp]:
    """Whole numbers from 1 to `most`: first all of them, then doubling."""
    doubling = _CONSECUTIVE * 2 ** np.arange((most // _CONSECUTIVE).bit_length())
    return np.union1d(np.arange(1, min(most, _CONSECUTIVE) + 1), doubling)
