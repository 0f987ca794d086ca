"""Putting rows on a regular step: absent rows become gaps, and long absences end a stretch."""

from itertools import pairwise

import numpy as np

from ..._checks import Floats
from ...signals.signal import Stretch, duration, gap_edges
from ..tables.options import Options, note
from ..tables.sources import check_rows
from ..times.clock_changes import Micros, usual_step
from ..times.stamps import HOUR, MINUTE, SECOND
from .timeline import Timeline, as_moment

NEW_STRETCH = 23 * HOUR  # absent; the shortest calendar day
_JITTER = 0.25  # of a step
_SLOWER_ROWS = 12  # in a run, all at one longer step, show that the step has changed
_ROUND_SECONDS = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)

Piece = tuple[Stretch, Floats]


def find_step(timeline: Timeline, options: Options) -> int:
    """The microseconds from one sample to the next."""
    step = usual_step(timeline.times)
    if options.step_minutes:
        given = max(round(min(options.step_minutes, 1e9) * MINUTE), 1)
        if given < (1 - _JITTER) * step:
            raise ValueError(
                f"{timeline.label}: step_minutes is {options.step_minutes:g}, but the "
                f"rows are {duration(step / MINUTE)} apart; leave it out, as an environment holds "
                "coarse data onto its own step"
            )
        return given
    if not step:
        raise ValueError(
            f"{timeline.where(0)}: one time alone does not show the step; give more rows, or "
            f"{options.advice('step_minutes', 5)}"
        )
    gaps = np.diff(timeline.times)
    single = gaps[np.abs(gaps - step) <= _JITTER * step]
    if (single == step).all():
        return step
    mean = float(single.mean())
    nearest = min(_ROUND_SECONDS, key=lambda seconds: abs(seconds * SECOND - mean)) * SECOND
    return nearest if abs(nearest - mean) < 0.02 * mean else int(float(f"{mean:.3g}"))


def on_regular_step(timeline: Timeline, step: int, options: Options) -> list[Piece]:
    """Each stretch with its samples. With `step_minutes`, the rows in a step are averaged."""
    gaps = np.diff(timeline.times)
    breaks = np.flatnonzero((gaps - step >= NEW_STRETCH) & (gaps > 1.5 * step)) + 1
    del gaps
    edges = list(pairwise([0, *breaks.tolist(), len(timeline.times)]))
    spans = sum(int(timeline.times[stop - 1] - timeline.times[start]) for start, stop in edges)
    check_rows(f"{timeline.label}, with its absent rows,", spans // step + len(edges))
    slack = round(_JITTER * min(step, usual_step(timeline.times))) if options.step_minutes else 0
    pieces = []
    for start, stop in edges:
        elapsed = timeline.times[start:stop] - timeline.times[start]
        values = timeline.values[start:stop]
        if options.step_minutes:
            samples = _averaged((elapsed + slack) // step, values)
        else:
            slots = _slots(timeline, start, elapsed, step, options)
            samples = np.full(slots[-1] + 1, np.nan)
            samples[slots] = values
        if stop - start == 1 < len(edges):
            note(f"{timeline.where(start)}: the time is far from all others; check it for a typo")
        pieces.append((_stretch(timeline, start, stop), samples))
    return pieces


def _averaged(slots: Micros, values: Floats) -> Floats:
    present, size = ~np.isnan(values), int(slots[-1]) + 1
    counts = np.bincount(slots[present], minlength=size)
    sums = np.bincount(slots[present], values[present], size)
    means: Floats = np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)
    return means


def _slots(timeline: Timeline, start: int, elapsed: Micros, step: int, options: Options) -> Micros:
    """Each row's sample number. A row between two samples, or a change of step, is refused."""
    slots = (elapsed + step // 2) // step
    strides, usual = np.diff(slots), duration(step / MINUTE)
    astray = np.abs(elapsed - slots * step) > _JITTER * step
    astray[1:] |= strides == 0
    if astray.any():
        row, longest = int(astray.argmax()), step
        problem = f"the time is off the step of {usual} that most rows keep"
    else:
        starts, stops = gap_edges((strides[1:] > 1) & (strides[1:] == strides[:-1]))
        slower = starts[stops - starts >= _SLOWER_ROWS - 1]
        if not len(slower):
            return slots
        row, longest = int(slower[0]) + 1, int(strides[slower].max()) * step
        problem = f"rows are {duration(longest / MINUTE)} apart here, not {usual}"
    seconds = next((s for s in _ROUND_SECONDS if s * SECOND >= longest), longest / SECOND)
    minutes = max(seconds / 60, 1)
    raise ValueError(
        f"{timeline.where(start + row)}: {problem}; correct it, or average the rows onto one step, "
        f"as in {options.advice('step_minutes', int(minutes) if minutes % 1 == 0 else minutes)}"
    )


def _stretch(timeline: Timeline, start: int, stop: int) -> Stretch:
    if not timeline.dated:
        return Stretch(0)
    clock = timeline.clock[start:stop]
    shifts = np.diff(clock - timeline.times[start:stop])
    changes = tuple(map(as_moment, clock[1:][shifts != 0]))
    minutes = tuple((shifts[shifts != 0] / MINUTE).tolist())
    offset = float(clock[0] - timeline.times[start]) / MINUTE if timeline.marked else None
    span = as_moment(clock[0]), as_moment(clock[-1])
    return Stretch(0, *span, changes, minutes, offset, timeline.zone)
