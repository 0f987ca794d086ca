"""Cutting a signal into the references of a task's episodes."""

import functools
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats, positive, whole
from ..loads.fleet import Fleet
from ..signals.signal import MAX_FILLED_MINUTES, Signal, Stretch, note_if_one_signed, on_step
from ..signals.statistics import SignalStatistics
from ..signals.synthetic import SyntheticSignal
from ..tasks import EPISODE_STEPS as EPISODE_STEPS
from ..tasks import Options, Task
from .calendar import Clock

MAX_EPISODE_STEPS = 20_000_000
MAX_REFERENCE = 10.0
"""The largest reference, as a multiple of the fleet's capacity."""

Mask = NDArray[np.bool_]


class References:
    """A signal cut into consecutive blocks, numbered from zero through its stretches.

    Attributes:
        signal: what was cut; None if there is only one fixed reference.
        steps: the length of a block.
        runs: each stretch, and how many blocks it holds.
        whole: (blocks,): whether each is free of unfilled gaps.
        clock: when each starts.
        full_scale: the signal value that asks for the task's share of capacity; None if the task
            has no use for one.
    """

    def __init__(self, task: Task, options: Options, split: str) -> None:
        signal, reference, steps = options["signal"], options["reference"], options["episode_steps"]
        self._task, self.step = task, options["step_minutes"]
        self._fleet: Fleet = options["fleet"]
        if (full_scale := options["full_scale"]) is not None:
            full_scale = positive("full_scale", full_scale)
        if steps is not None:
            steps = whole("episode_steps", steps, 1, MAX_EPISODE_STEPS)
        if full_scale and (reference is not None or task.reference != "scaled"):
            cause = "its reference is not the signal times a constant"
            warnings.warn(f"full_scale has no effect on {task.name}: {cause}", stacklevel=2)
        self.steps: int = steps or EPISODE_STEPS
        self.full_scale: float | None = None
        self.signal: Signal | None = None
        if reference is not None or task.reference == "steps":
            kilowatts = self._fixed_reference(reference, signal, steps)
            self.steps, self._stretched = len(kilowatts), False
            self._cut([(Stretch(0), kilowatts)], "reference")
            self._check_size("reference", "give it in kW")
            return
        self.signal = source = signal or task.signal.split(split)
        self._stretched = task.reference == "stretched"
        forecast = options["forecast"]
        causal = task.causal or not (
            isinstance(forecast, str | None) and forecast in (None, "exact")
        )
        self._cut(on_step(source, self.step, causal), source.name)
        if not self._stretched:
            default = task.signal.full_scale if signal is None else None
            self.full_scale = full_scale or default or _typical_peak(source)
            remedy = f"give full_scale (now {self.full_scale:g}) in the signal's units"
            self._check_size(f"{source.name}, once scaled,", remedy)
            if signal is not None:
                note_if_one_signed(source)

    def of(self, index: Any, values: Floats | None = None) -> Floats:
        """An episode's reference, (T,) in kW, or other `values` of the signal scaled like it.

        Given several episodes, it returns a row for each.
        """
        block: Floats = self._blocks[index]
        values = block if values is None else values
        if not self._stretched:
            return values * self._gain
        low, high = self._power_range
        return low + _between_extremes(block, values) * (high - low)

    def statistics(self, chosen: Mask, source: str) -> SignalStatistics:
        """Of the `chosen` episodes' references."""
        assert self.signal
        blocks = _between_extremes(self._blocks, self._blocks) if self._stretched else self._blocks
        held = max(int(self.signal.step_minutes / self.step + 1e-9), 1)  # steps to a sample
        ends = np.cumsum([count for _, count in self.runs])[:-1]
        runs = np.split(np.where(chosen[:, None], blocks, np.nan), ends)
        runs = [run.ravel()[::held] for run in runs]
        starts = [stretch.minute_of_hour for stretch, _ in self.runs]
        return self._in_kilowatts(SignalStatistics.of(runs, self.step * held, source, starts))

    def training_statistics(self) -> SignalStatistics:
        """Of the built-in signal's whole training split, whichever split was cut."""
        step = max(self.step, self._task.signal.step_minutes)
        steps = max(round(self.steps * self.step / step), 1) if self._stretched else 0
        return self._in_kilowatts(_training_statistics(self._task.signal, step, steps))

    def forget(self, blocks: Mask) -> None:
        """Keep no trace of these blocks' values."""
        self._blocks: Floats = np.where(blocks[:, None], np.nan, self._blocks)

    def _fixed_reference(self, reference: Floats | None, signal: Any, steps: int | None) -> Floats:
        if signal is not None:
            owner = "this task has its own" if reference is None else "so does reference"
            raise ValueError(f"signal sets the reference, but {owner}; leave signal out")
        if reference is None:
            sixth = np.arange(self.steps) * 6 // self.steps
            return np.where(sixth == 1, 1.2, 0.5) * self._fleet.capacity
        if steps not in (None, len(reference)):
            raise ValueError(
                f"reference has {len(reference)} steps but episode_steps is {steps}; "
                "leave episode_steps out"
            )
        return reference

    def _cut(self, parts: list[tuple[Stretch, Floats]], name: str) -> None:
        blocks = [_in_blocks(values, self.steps) for _, values in parts]
        self._blocks = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        self.runs = [(part[0], len(block)) for part, block in zip(parts, blocks, strict=True)]
        count = len(self._blocks)
        if not count:
            raise ValueError(
                f"the signal is shorter than an episode: {name} has at most "
                f"{max(len(values) for _, values in parts)} consecutive steps of {self.step:g} "
                f"min, and an episode has {self.steps}; give a longer signal or a smaller "
                "episode_steps"
            )
        peaks = np.maximum(self._blocks.max(axis=1), -self._blocks.min(axis=1))
        self.whole: Mask = ~np.isnan(peaks)
        self.clock = Clock.of(self.runs, self.steps * self.step)
        gap = f"a gap that cannot be filled (over {MAX_FILLED_MINUTES:g} minutes, or at an end)"
        if not self.whole.any():
            raise ValueError(
                f"every episode of {name} touches {gap}; mend the signal's missing (NaN) values "
                "or give a smaller episode_steps"
            )
        self._peak = np.nanmax(peaks)
        if len(left_out := np.flatnonzero(~self.whole)):
            note_left_out(name, left_out, count, f"touching {gap}")

    @property
    def _gain(self) -> float:
        if self.full_scale is None:
            return 1.0
        return self._task.share * self._fleet.capacity / self.full_scale

    @property
    def _power_range(self) -> tuple[float, float]:
        return float(self._fleet.power_min.sum()), float(self._fleet.power_max.sum())

    def _in_kilowatts(self, statistics: SignalStatistics) -> SignalStatistics:
        if not self._stretched:
            return statistics.scaled(self._gain)
        low, high = self._power_range
        return statistics.scaled(high - low, low)

    def _check_size(self, name: str, remedy: str) -> None:
        peak, capacity = self._peak * self._gain, self._fleet.capacity
        if peak > MAX_REFERENCE * capacity:
            raise ValueError(
                f"{name} reaches {peak:,.6g} kW, over {MAX_REFERENCE:g} times the fleet's capacity "
                f"of {capacity:,.6g} kW, which looks like a unit mistake; {remedy}"
            )


def note_left_out(name: str, episodes: NDArray[np.intp], count: int, reason: str) -> None:
    listed = ", ".join(map(str, episodes[:10])) + (", …" if len(episodes) > 10 else "")
    warnings.warn(
        f"{name}: left out {len(episodes)} of {count} episodes ({listed}) for {reason}",
        stacklevel=3,
    )


@functools.lru_cache(64)
def _training_statistics(signal: SyntheticSignal, step: float, steps: int) -> SignalStatistics:
    """With `steps`, each block of that length is first stretched to run from 0 to 1."""
    ((_, values),) = on_step(signal.split("train"), step)
    if steps:
        blocks = _in_blocks(values, steps)
        values = _between_extremes(blocks, blocks).ravel()
    return SignalStatistics.of([values], step, f"the training split of the {signal.name}")


def _in_blocks(values: Floats, steps: int) -> Floats:
    return values[: len(values) - len(values) % steps].reshape(-1, steps)


def _between_extremes(blocks: Floats, values: Floats) -> Floats:
    """Where `values` lie from a block's least, 0, to its greatest, 1; 0.5 in a constant block."""
    least, span = blocks.min(axis=-1, keepdims=True), np.ptp(blocks, axis=-1, keepdims=True)
    return np.asarray(
        np.divide(values - least, span, out=np.full(values.shape, 0.5), where=span != 0)
    )


def _typical_peak(signal: Signal) -> float:
    peak = float(np.nanpercentile(np.abs(signal.values), 99))
    if peak == 0:
        raise ValueError(f"{signal.name} is zero nearly everywhere, so give full_scale yourself")
    return peak
