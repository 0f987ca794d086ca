"""What bidders remember of the reference, what they expect of it, and its features."""

from dataclasses import dataclass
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
_SLOTS = 12  # parts of the hour, each with a forecast of its own
_BLOCKS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 13, 18, 30, LEADS)  # the leads that share a feature
_GAIN = 10.0  # a tenth of the fleet's half range counts as a large difference
_RIDGE = 1e-5


class Recent(NamedTuple):
    """The reference's past and forecast at step t. Any leading axes are allowed."""

    levels: Floats  # (..., horizon + LAGS + 2), kW: forecast, past, running mean, fleet's middle
    unrest: Floats  # (..., 2), kW: running means of the size of a step's change
    minute: Floats  # (...), of the hour
    hour: Floats  # (...), of the day; NaN for a fleet that does not observe it


def blank_memory(batch: int) -> Memory:
    """The last references, the running sums, and the sums of their weights."""
    return np.zeros((batch, LAGS)), np.zeros((batch, 3)), np.zeros((batch, 3))


def recall(problem: Problem, seen: Observation, memory: Memory) -> tuple[Recent, Memory]:
    """What is known at this step, and the next memory. Before an episode, s counts as s(0)."""
    past, sums, weights = memory
    now, keep = seen.forecast[:, :1], np.exp(-problem.step_minutes / _MINUTES)
    past = np.where(weights[:, :1] > 0, past, now)
    change = abs(now - past[:, :1])
    sums, weights = keep * sums + np.hstack([now, change, change]), keep * weights + 1
    means, middle = sums / weights, np.full_like(now, problem.middle.sum())
    levels = np.hstack([seen.forecast, past, means[:, :1], middle])
    hour = seen.hour_of_day if problem.stores else np.full(len(now), np.nan)
    recent = Recent(levels, means[:, 1:], seen.minute_of_hour, hour)
    return recent, (np.hstack([now, past[:, :-1]]), sums, weights)


@dataclass(frozen=True, eq=False)
class Forecaster:
    """A least-squares forecast from `Recent.levels`, for each five minutes of the hour."""

    weights: NDArray[np.float32]  # (slots, levels, LEADS), giving s(t + lead) - s(t)

    @classmethod
    def fitted(cls, episodes: Recent) -> "Forecaster":
        """Fit to whole episodes, with the leading axes (episode, step)."""
        levels, slots = episodes.levels, _slots(episodes.minute)
        (_, steps, count), now = levels.shape, levels[..., 0]
        weights = np.zeros((_SLOTS, count, LEADS), np.float32)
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
        return self.weights.shape == (_SLOTS, horizon + LAGS + 2, LEADS)

    def changes(self, recent: Recent, pooling: Floats | None = None) -> Floats:
        """s(t + 1) … s(t + LEADS) less s(t): (..., LEADS), kW; or that times `pooling`."""
        weights = self.weights if pooling is None else self.weights @ pooling
        slots = _slots(recent.minute)
        changes = np.empty((*slots.shape, weights.shape[2]))
        for slot in np.unique(slots):
            changes[slots == slot] = recent.levels[slots == slot] @ weights[slot]
        return changes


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
            [gaps[..., -LAGS - 2 :][..., [0, 1, 2, -2, -1]], forecaster.changes(recent, _POOLING)],
            axis=-1,
        )
    turns = np.stack(
        [recent.minute / 60, recent.minute / 30, recent.hour / 24, recent.hour / 12], -1
    )
    angles = (2 * np.pi * turns).astype(np.float32)
    parts = [
        (now - middle) / size,
        np.arcsinh(_GAIN * gaps / size, dtype=np.float32),
        np.arcsinh(10 * _GAIN * recent.unrest / size, dtype=np.float32),
        np.nan_to_num(np.sin(angles)),
        np.nan_to_num(np.cos(angles)),
    ]
    return np.concatenate(parts, axis=-1, dtype=np.float32).clip(-BOUND, BOUND)


def _slots(minute: Floats) -> NDArray[np.intp]:
    return (minute * (_SLOTS / 60) + 1e-3).astype(np.intp) % _SLOTS


_POOLING = np.repeat(np.diag(1 / np.diff(_BLOCKS)), np.diff(_BLOCKS), axis=0)
