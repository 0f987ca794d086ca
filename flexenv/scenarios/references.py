"""Cutting a signal into the references of a task's episodes."""

import os
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import Floats, positive, series, whole
from ..signals import synthetic
from ..signals.signal import MAX_FILLED_MINUTES, Signal, Stretch, note_if_one_signed, on_step
from ..simulation.problem import MAX_REFERENCE, Problem
from ..tasks import Task
from .calendar import Clock

EPISODE_STEPS = 288
MAX_EPISODE_STEPS = 20_000_000


class References:
    """A signal cut into consecutive blocks, numbered from zero through its stretches.

    Attributes:
        steps: the length of a block.
        whole: (blocks,): whether each is free of unfilled gaps.
        clock: when each starts.
        minutes: (blocks,): the same within the hour.
        full_scale: the signal value that asks for the task's share of capacity; None if the task
            has no use for one.
    """

    def __init__(
        self,
        task: Task,
        problem: Problem,
        signal: Any,
        reference: ArrayLike | None,
        split: str,
        full_scale: float | None,
        steps: int | None,
    ) -> None:
        self._task, self._problem = task, problem
        if full_scale is not None:
            full_scale = positive("full_scale", full_scale)
        if steps is not None:
            steps = whole("episode_steps", steps, 1, MAX_EPISODE_STEPS)
        self.steps = steps or EPISODE_STEPS
        self.full_scale: float | None = None
        self._fixed = reference is not None or task.reference == "steps"
        if self._fixed:
            kilowatts = self._fixed_reference(reference, signal, steps)
            self.steps = len(kilowatts)
            self._cut([(Stretch(0), kilowatts)], "reference")
            self._check_size(1.0, "reference", "give it in kW")
            return
        step = problem.step_minutes
        source = synthetic.synthetic_signal(split) if signal is None else as_signal(signal, step)
        self._cut(on_step(source, step), source.name)
        if task.reference == "scaled":
            default = synthetic.FULL_SCALE if signal is None else None
            self.full_scale = full_scale or default or _typical_peak(source)
            remedy = f"give full_scale (now {self.full_scale:g}) in the signal's units"
            self._check_size(self._gain(), f"{source.name}, once scaled,", remedy)
            if signal is not None:
                note_if_one_signed(source)

    def of(self, index: int) -> Floats:
        """One episode's reference: (T,), kW."""
        block: Floats = self._blocks[index]
        if self._fixed or self._task.reference == "scaled":
            return block * self._gain()
        fleet, span = self._problem.fleet, np.ptp(block)
        share = (block - block.min()) / span if span else np.full_like(block, 0.5)
        low, high = float(fleet.power_min.sum()), float(fleet.power_max.sum())
        return low + share * (high - low)

    def forget(self, blocks: NDArray[np.bool_]) -> None:
        """Keep no trace of these blocks' values."""
        self._blocks: Floats = np.where(blocks[:, None], np.nan, self._blocks)

    def _fixed_reference(self, reference: Any, signal: Any, steps: int | None) -> Floats:
        if signal is not None:
            owner = "this task has its own" if reference is None else "so does reference"
            raise ValueError(f"signal sets the reference, but {owner}; leave signal out")
        if reference is None:
            sixth = np.arange(self.steps) * 6 // self.steps
            return np.where(sixth == 1, 1.2, 0.5) * self._problem.fleet.capacity
        kilowatts = series("reference", reference)
        if steps not in (None, len(kilowatts)):
            raise ValueError(
                f"reference has {len(kilowatts)} steps but episode_steps is {steps}; "
                "leave episode_steps out"
            )
        return kilowatts

    def _cut(self, parts: list[tuple[Stretch, Floats]], name: str) -> None:
        step = self._problem.step_minutes
        blocks = [v[: len(v) - len(v) % self.steps].reshape(-1, self.steps) for _, v in parts]
        self._blocks = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        self.minutes = np.concatenate(
            [
                (stretch.minute_of_hour + np.arange(len(block)) * self.steps * step) % 60
                for (stretch, _), block in zip(parts, blocks, strict=True)
            ]
        )
        count = len(self._blocks)
        if not count:
            raise ValueError(
                f"the signal is shorter than an episode: {name} has at most "
                f"{max(len(values) for _, values in parts)} consecutive steps of {step:g} min, and "
                f"an episode has {self.steps}; give a longer signal or a smaller episode_steps"
            )
        self._peaks = np.maximum(self._blocks.max(axis=1), -self._blocks.min(axis=1))
        self.whole: NDArray[np.bool_] = ~np.isnan(self._peaks)
        runs = [(stretch, len(block)) for (stretch, _), block in zip(parts, blocks, strict=True)]
        self.clock = Clock.of(runs, self.steps * step)
        gap = f"a gap that cannot be filled (over {MAX_FILLED_MINUTES:g} minutes, or at an end)"
        if not self.whole.any():
            raise ValueError(
                f"every episode of {name} touches {gap}; mend the signal's missing (NaN) values "
                "or give a smaller episode_steps"
            )
        if len(left_out := np.flatnonzero(~self.whole)):
            note_left_out(name, left_out, count, f"touching {gap}")

    def _gain(self) -> float:
        if self.full_scale is None:
            return 1.0
        return self._task.share * self._problem.fleet.capacity / self.full_scale

    def _check_size(self, gain: float, name: str, remedy: str) -> None:
        peak, capacity = np.nanmax(self._peaks) * gain, self._problem.fleet.capacity
        if peak > MAX_REFERENCE * capacity:
            raise ValueError(
                f"{name} reaches {peak:,.6g} kW, over {MAX_REFERENCE:g} times the fleet's capacity "
                f"of {capacity:,.6g} kW, which looks like a unit mistake; {remedy}"
            )


def as_signal(signal: Any, step_minutes: float) -> Signal:
    """A `Signal` from itself, files, a pandas Series, or numbers that are `step_minutes` apart."""
    if isinstance(signal, Signal):
        return signal
    first = signal[0] if isinstance(signal, list | tuple) and signal else signal
    if isinstance(first, str | os.PathLike) or hasattr(signal, "iloc"):
        from ..files.signal.read import read_signal

        return read_signal(signal)
    return Signal(signal, step_minutes)


def note_left_out(name: str, episodes: NDArray[np.intp], count: int, reason: str) -> None:
    listed = ", ".join(map(str, episodes[:10])) + (", …" if len(episodes) > 10 else "")
    warnings.warn(
        f"{name}: left out {len(episodes)} of {count} episodes ({listed}) for {reason}",
        stacklevel=3,
    )


def _typical_peak(signal: Signal) -> float:
    peak = float(np.nanpercentile(np.abs(signal.values), 99))
    if peak == 0:
        raise ValueError(f"{signal.name} is zero nearly everywhere, so give full_scale yourself")
    return peak
