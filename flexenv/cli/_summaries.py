"""A signal or a fleet in a few labelled lines."""

from datetime import datetime

import numpy as np

from .._checks import Floats
from ..loads.fleet import Fleet
from ..signals.signal import Signal, Stretch, counted, describe_gaps, duration, on_step

Facts = list[tuple[str, str]]

_LISTED = 8


def of_signal(signal: Signal, step_minutes: float, steps: int) -> Facts:
    """Its column, step, span, values, gaps and episodes."""
    present, stretches = signal.values[~signal.missing], signal.stretches
    spans = [_span(*part, signal.step_minutes) for part in on_step(signal, signal.step_minutes)]
    if len(spans) > _LISTED:
        spans[_LISTED - 2 : -1] = [f"and {len(spans) - _LISTED + 1:,} more stretches, until"]
    changes = [_moment(change) for stretch in stretches for change in stretch.clock_changes]
    label = "Span" if len(stretches) == 1 else f"{len(stretches):,} stretches"
    return [
        ("Signal", signal.name),
        ("Column", str(signal.column)),
        ("Step", duration(signal.step_minutes)),
        ("Samples", f"{len(signal):,}"),
        *(("" if index else label, span) for index, span in enumerate(spans)),
        *([("Clock changes", ", ".join(changes))] if changes else []),
        (
            "Values",
            f"oldest {present[0]:,.7g}, newest {present[-1]:,.7g}, mean {present.mean():,.7g}",
        ),
        (
            "Range",
            f"{present.min():,.7g} to {present.max():,.7g}; positive asks loads to draw more",
        ),
        ("Gaps", describe_gaps(signal) or "none"),
        ("Episodes", _episodes(signal, step_minutes, steps)),
    ]


def of_fleet(fleet: Fleet, name: str) -> Facts:
    """Its size, and the totals of its limits."""
    low, high = fleet.sustainable_range
    window = f"kWh in any {fleet.window_minutes:g} min"
    return [
        ("Fleet", name),
        ("Loads", f"{len(fleet):,}" + _some_names(fleet)),
        ("Power", _totals(fleet.power_min, fleet.power_max, "kW")),
        ("Ramp", _totals(fleet.ramp_min, fleet.ramp_max, "kW/min")),
        ("Energy", _totals(fleet.energy_min, fleet.energy_max, window)),
        ("Sustainable", _totals(low, high, "kW")),
        ("Capacity", f"{fleet.capacity:,.7g} kW"),
        ("Weights", f"{fleet.weight.min():g} to {fleet.weight.max():g}"),
    ]


def _moment(moment: datetime) -> str:
    return moment.isoformat(" ", "seconds" if moment.second else "minutes")


def _span(stretch: Stretch, values: Floats, step_minutes: float) -> str:
    length = duration(len(values) * step_minutes)
    if stretch.start and stretch.end:
        return f"{_moment(stretch.start)} to {_moment(stretch.end)} ({length})"
    return f"{length}, undated"


def _episodes(signal: Signal, step_minutes: float, steps: int) -> str:
    parts = [values for _, values in on_step(signal, step_minutes)]
    broken = [
        np.isnan(part[: len(part) - len(part) % steps]).reshape(-1, steps).any(1) for part in parts
    ]
    count, size = (
        sum(part.size for part in broken),
        f"{steps} steps of {step_minutes:g} min",
    )
    if not count:
        longest = counted(max(map(len, parts)), "step")
        return f"none of {size}: the longest stretch has {longest}, so lower --episode-steps"
    left_out = np.flatnonzero(np.concatenate(broken))
    text = f"{count - len(left_out):,} usable of {count:,} ({size} each)"
    if not len(left_out):
        return text
    listed = ", ".join(map(str, left_out[:_LISTED])) + (", …" if len(left_out) > _LISTED else "")
    return f"{text}; left out for a gap: {listed}"


def _some_names(fleet: Fleet) -> str:
    if not fleet.names:
        return ""
    names = fleet.names
    shown = map(repr, names) if len(names) < 4 else (repr(names[0]), "…", repr(names[-1]))
    return f" ({', '.join(shown)})"


def _totals(low: Floats, high: Floats, unit: str) -> str:
    """The sums of the finite limits, and how many loads have none."""
    if np.isinf(low).all() and np.isinf(high).all():
        return "no limit"
    sums = [
        f"{side[np.isfinite(side)].sum():,.7g}" if np.isfinite(side).any() else "no limit"
        for side in (low, high)
    ]
    free = [
        f"{counted(int(np.isinf(side).sum()), 'load')} with no {word} limit"
        for side, word in ((low, "lower"), (high, "upper"))
        if np.isinf(side).any() and np.isfinite(side).any()
    ]
    return f"{sums[0]} to {sums[1]} {unit}" + (f", besides {' and '.join(free)}" if free else "")
