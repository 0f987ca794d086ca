"""What bidders remember of the reference, what they expect of it, and its features."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ...simulation.problem import Observation, Problem
from ..features import BOUND
from ..memory import Memory

LAGS = 12
LEADS = 72
"""How many steps ahead a fitted forecast reaches."""

_MINUTES = np.array([180.0, 30.0, 360.0])  # of the running means: of s, then twice of |its change|
SLOTS = 12  # parts of the hour, each with a forecast of its own
_BLOCKS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 18, 30, LEADS)  # the leads that share a feature
_GAIN = 10.0  # a tenth of the fleet's half range counts as a large difference
_RIDGE = 1e-5


class Recent(NamedTuple):
    """The reference's past and forecast at step t. Any leading axes are allowed."""

    levels: Floats  # (..., horizon + LAGS + 2), kW: forecast, past, running mean, fleet's middle
    unrest: Floats  # (..., 2), kW: running means of the size of a step's change
    minute: Floats  # (...), of the hour
    hour: Floats  # (...), of the day; NaN for a fleet that does not observe it


def blank_memory(batch: int, depth: int = LAGS) -> Memory:
    """The last `depth` references, the running sums, and the sums of their weights."""
    return np.zeros((batch, depth)), np.zeros((batch, 3)), np.zeros((batch, 3))


def remember(
    reference: Floats, step_minutes: float, lags: NDArray[np.intp], memory: Memory
) -> tuple[Floats, Floats, Memory]:
    """Take in T steps of the reference, (T, B) in kW. Before an episode, s counts as s(0).

    Returns:
        The reference `lags` steps before each, (T, B, lags); the running means of it and of its
        changes, (T, B, 3); and the next memory.
    """
    past, sums, weights = memory
    depth, keep = past.shape[1], np.exp(-step_minutes / _MINUTES)
    line = np.vstack([np.where(weights[:, 0] > 0, past.T[::-1], reference[0]), reference])
    change = abs(reference - line[depth - 1 : -1])
    means = np.stack([reference, change, change], axis=-1)
    for values in means:
        sums, weights = keep * sums + values, keep * weights + 1
        values[:] = sums / weights
    lagged = line[depth + np.arange(len(reference))[:, None] - lags].swapaxes(1, 2)
    return lagged, means, (line[::-1][:depth].T, sums, weights)


def recall(problem: Problem, seen: Observation, memory: Memory) -> tuple[Recent, Memory]:
    """What is known at this step, and the next memory."""
    now, lags = seen.forecast[:, :1], np.arange(1, LAGS + 1)
    (past,), (means,), memory = remember(now.T, problem.step_minutes, lags, memory)
    levels = np.hstack([seen.forecast, past, means[:, :1], np.full_like(now, problem.middle.sum())])
    hour = seen.hour_of_day if problem.stores else np.full(len(now), np.nan)
    return Recent(levels, means[:, 1:], seen.minute_of_hour, hour), memory


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A least-squares forecast from `Recent.levels`, for each five minutes of the hour."""

    weights: NDArray[np.float32]  # (slots, levels, LEADS), giving s(t + lead) - s(t)

    @classmethod
    def fitted(cls, episodes: Recent) -> "Forecaster":
        """Fit to whole episodes, with the leading axes (episode, step)."""
        levels, slots = episodes.levels, slots_of(episodes.minute)
        (_, steps, count), now = levels.shape, levels[..., 0]
        weights = np.zeros((SLOTS, count, LEADS), np.float32)
        for slot in np.unique(slots):
            episode, step = np.nonzero((slots == slot) & (np.arange(steps) <= steps * 3 // 4))
            known, later = levels[episode, step], step[:, None] + np.arange(1, LEADS + 1)
            changes = now[episode[:, None], later.clip(max=steps - 1)] - known[:, :1]
            gram = known.T @ known
            gram += np.eye(count) * (_RIDGE * gram[0, 0] or 1)
            weights[slot] = np.linalg.solve(gram, known.T @ changes)
        return cls(weights)

    def fits(self, horizon: int) -> bool:
        """Whether it takes what is known at that horizon."""
        return self.weights.shape == (SLOTS, horizon + LAGS + 2, LEADS)

    def changes(self, recent: Recent, pooled: bool = False) -> Floats:
        """s(t + 1) … s(t + LEADS) less s(t): (..., LEADS), kW; or their blocks' means."""
        weights = self._pooled if pooled else self.weights
        slots = slots_of(recent.minute)
        changes = np.empty((*slots.shape, weights.shape[2]))
        for slot in np.unique(slots):
            changes[slots == slot] = recent.levels[slots == slot] @ weights[slot]
        return changes

    @cached_property
    def _pooled(self) -> Floats:
        return self.weights @ _POOLING


def signal_features(
    recent: Recent, size: Floats, forecaster: Forecaster | None
) -> NDArray[np.float32]:
    """(..., features), for fleets whose half ranges add up to `size`, (..., 1) in kW.

    A forecaster's expectations, over growing blocks of steps, stand in for most of the past.
    """
    now, middle = recent.levels[..., :1], recent.levels[..., -1:]
    gaps = recent.levels[..., 1:] - now
    if forecaster is not None:
        gaps = np.concatenate(
            [gaps[..., -LAGS - 2 :][..., [0, 1, 2, -2, -1]], forecaster.changes(recent, True)],
            axis=-1,
        )
    parts = [
        (now - middle) / size,
        np.arcsinh(_GAIN * gaps / size, dtype=np.float32),
        np.arcsinh(10 * _GAIN * recent.unrest / size, dtype=np.float32),
        clock_features(recent.minute, recent.hour),
    ]
    return np.concatenate(parts, axis=-1, dtype=np.float32).clip(-BOUND, BOUND)


def clock_features(minute: Floats, hour: Floats) -> NDArray[np.float32]:
    """(..., 8): two harmonics each of the hour and of the day, which is zero where it is NaN."""
    turns = np.stack([minute / 60, minute / 30, hour / 24, hour / 12], axis=-1)
    angles = (2 * np.pi * turns).astype(np.float32)
    clock: NDArray[np.float32] = np.concatenate([np.sin(angles), np.cos(angles)], axis=-1)
    return np.nan_to_num(clock, copy=False)


def slots_of(minute: Floats) -> NDArray[np.intp]:
    """The part of the hour that each minute is in."""
    return (minute * (SLOTS / 60) + 1e-3).astype(np.intp) % SLOTS


_POOLING = np.repeat(np.diag(1 / np.diff(_BLOCKS)), np.diff(_BLOCKS), axis=0)
