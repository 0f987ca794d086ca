"""A user's files in a few labelled lines each."""

import warnings
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ..._checks import Floats
from ...files.sessions.chargers import describe_power
from ...loads.devices import CHARGER, FIGURES_OF, KINDS, WINDOWED
from ...loads.fleet import Fleet
from ...scenarios.calendar import Clock
from ...scenarios.sessions import Visits, own_chargers
from ...scenarios.weather import Outdoors
from ...signals.sessions import Sessions
from ...signals.signal import Signal, Stretch, counted, describe_gaps, duration, on_step
from ...signals.synthetic import synthetic_signal
from .pairings import clock_of, describe_pairing, moment

Facts = list[tuple[str, str]]

_LISTED = 8
_UNITS = {
    "capacity": " kWh",
    "resistance": " °C/kW",
    "capacitance": " kWh/°C",
    **dict.fromkeys(("set_point", "comfort", "ambient"), " °C"),
    "litres": " a day",
}


def of_files(loaded: Mapping[str, Any], fleet_name: str, step_minutes: float, steps: int) -> Facts:
    """The facts of each file that `OwnData.load` read, with an empty line between two."""
    signal, fleet, parts = loaded["signal"], loaded["fleet"], []
    if signal:
        parts.append(of_signal(signal, step_minutes, steps))
    if fleet:
        parts.append(of_fleet(fleet, fleet_name))
    if loaded["weather"]:
        signal = signal or synthetic_signal("test")
        parts.append(of_weather(loaded["weather"], signal, step_minutes, steps))
    if loaded["sessions"]:
        signal = signal or synthetic_signal("test")
        parts.append(of_sessions(loaded["sessions"], fleet, signal, step_minutes, steps))
    return [fact for part in parts for fact in (("", ""), *part)][1:]


def of_signal(signal: Signal, step_minutes: float, steps: int) -> Facts:
    """Its column, step, span, values, gaps and episodes."""
    facts = _series("Signal", signal, "; positive asks loads to draw more")
    return [*facts, ("Episodes", _episodes(signal, step_minutes, steps))]


def of_weather(weather: Signal, signal: Signal, step_minutes: float, steps: int) -> Facts:
    """The same of temperatures, and the days that the signal's episodes take."""
    episodes = clock_of(signal, step_minutes, steps)
    starts = Outdoors(weather, episodes, steps, step_minutes, "own", cold=False).starts
    origin = Clock.of([(stretch, 1) for stretch in weather.stretches], step_minutes).origin
    pairing = describe_pairing(signal, episodes, origin, starts)
    return [*_series("Weather", weather, " °C"), *_under("Episodes", pairing)]


def of_sessions(
    log: Sessions, fleet: Fleet | None, signal: Signal, step_minutes: float, steps: int
) -> Facts:
    """Their chargers, span and habits, what is trimmed, and the days that episodes take."""
    stays = log.departure - log.arrival
    facts = [
        ("Sessions", log.name),
        ("Columns", str(log.columns)),
        ("Count", f"{len(log):,}, with {log.energy.sum():,.7g} kWh"),
        ("Span", f"{_hour(log, log.arrival.min())} to {_hour(log, log.departure.max())}"),
        ("Arrival", _usual(log.arrival % 24, "h after midnight")),
        ("Stay", _usual(stays, "h")),
        ("Energy", _usual(log.energy, "kWh")),
    ]
    if not fleet or CHARGER not in fleet.kind:
        brought = own_chargers(log)
        fleet, whose = brought.as_fleet() if brought else None, "the log brings "
    else:
        whose = "the fleet's "
    pairing = ["every episode has these sessions, counted from its start"]
    if fleet:
        episodes = clock_of(signal, step_minutes, steps)
        with warnings.catch_warnings(record=True, action="always") as notes:
            starts = Visits(log, fleet, episodes, steps, step_minutes).starts
        trimmed = [str(each.message).removeprefix(f"{log.name}: trimmed ") for each in notes or ()]
        power = describe_power(fleet.power_max[fleet.kind == CHARGER])
        facts += [("Chargers", whose + power + _some_names(log.names))]
        facts += _under("Trimmed", trimmed or ["nothing"])
        pairing = describe_pairing(signal, episodes, log.origin, starts) if log.origin else pairing
    else:
        facts += [("Chargers", f"the fleet's, of which it needs {log.charger.max() + 1:,}")]
    return facts + _under("Episodes", pairing)


def of_fleet(fleet: Fleet, name: str) -> Facts:
    """Its size, the figures of each kind of device, and the totals of the other loads' limits."""
    facts = [("Fleet", name), ("Loads", f"{len(fleet):,}" + _some_names(fleet.names))]
    for kind in np.unique(fleet.kind).tolist() if fleet.devices else ():
        ours = fleet.kind == kind
        figures = [
            f"{figure} {_extent(getattr(fleet.devices, figure)[ours])}{_UNITS.get(figure, '')}"
            for figure in FIGURES_OF[kind]
        ]
        rows = [", ".join(figures[first : first + 3]) for first in range(0, len(figures), 3)]
        size = f"{ours.sum():,} {KINDS[kind]}, {_extent(fleet.rating[ours])} kW each"
        facts += [("" if facts[2:] else "Kinds", size), *(("", f"  {row}") for row in rows)]
    if (windowed := fleet.kind == WINDOWED).any():
        whose = ", of the windowed loads" * bool(fleet.devices)
        limits = {
            "Power": (fleet.power_min, fleet.power_max, "kW"),
            "Ramp": (fleet.ramp_min, fleet.ramp_max, "kW/min"),
            "Energy": (
                fleet.energy_min,
                fleet.energy_max,
                f"kWh in any {fleet.window_minutes:g} min",
            ),
            "Sustainable": (*fleet.sustainable_range, "kW"),
        }
        for label, (low, high, unit) in limits.items():
            facts.append((label, _totals(low[windowed], high[windowed], unit) + whose))
    return [
        *facts,
        ("Capacity", f"{fleet.capacity:,.7g} kW"),
        ("Weights", f"{fleet.weight.min():g} to {fleet.weight.max():g}"),
    ]


def _series(subject: str, signal: Signal, after_range: str) -> Facts:
    present, stretches = signal.values[~signal.missing], signal.stretches
    spans = [_span(*part, signal.step_minutes) for part in on_step(signal, signal.step_minutes)]
    if len(spans) > _LISTED:
        spans[_LISTED - 2 : -1] = [f"and {len(spans) - _LISTED + 1:,} more stretches, until"]
    changes = [moment(change) for stretch in stretches for change in stretch.clock_changes]
    return [
        (subject, signal.name),
        ("Column", str(signal.column)),
        ("Step", duration(signal.step_minutes)),
        ("Samples", f"{len(signal):,}"),
        *_under("Span" if len(stretches) == 1 else f"{len(stretches):,} stretches", spans),
        *([("Clock changes", ", ".join(changes))] if changes else []),
        (
            "Values",
            f"oldest {present[0]:,.7g}, newest {present[-1]:,.7g}, mean {present.mean():,.7g}",
        ),
        ("Range", f"{present.min():,.7g} to {present.max():,.7g}{after_range}"),
        ("Gaps", describe_gaps(signal) or "none"),
    ]


def _under(label: str, lines: Sequence[str]) -> Facts:
    return [("" if index else label, line) for index, line in enumerate(lines)]


def _extent(values: Floats) -> str:
    return " to ".join(dict.fromkeys(f"{value:.4g}" for value in (values.min(), values.max())))


def _usual(values: Floats, unit: str) -> str:
    low, median, high = np.percentile(values, [10, 50, 90])
    return f"median {median:.3g} {unit}; 80 % from {low:.3g} to {high:.3g}"


def _hour(log: Sessions, hours: float) -> str:
    if log.origin:
        return moment(log.origin + timedelta(minutes=round(60 * hours)))
    return f"hour {hours:.4g}"


def _span(stretch: Stretch, values: Floats, step_minutes: float) -> str:
    length = duration(len(values) * step_minutes)
    if stretch.start and stretch.end:
        return f"{moment(stretch.start)} to {moment(stretch.end)} ({length})"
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
    if len(left_out) == 1:
        return f"{text}; a gap leaves out episode number {listed}"
    return f"{text}; gaps leave out episodes number {listed}"


def _some_names(names: Sequence[str] | None) -> str:
    if not names:
        return ""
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
