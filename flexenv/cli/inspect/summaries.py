"""A user's files in a few labelled lines each."""

import re
import warnings
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np

from ..._checks import Floats
from ...files.sessions.chargers import describe_power
from ...loads.fleet import Fleet
from ...scenarios.inputs import as_forecast
from ...scenarios.sessions import EVERY_EPISODE, own_chargers
from ...signals.sessions import Sessions
from ...signals.signal import Signal, Stretch, counted, describe_gaps, duration
from .episodes import LISTED, Episodes, moment

Facts = list[tuple[str, str]]

_UNITS = {"share": "", "flag": "", "K": "°C"}  # where it is not the figure's own


def of_files(loaded: Mapping[str, Any], fleet_name: str, episodes: Episodes) -> Facts:
    """The facts of each file that `OwnData.load` read, with an empty line between two."""
    signal, fleet, parts = loaded["signal"], loaded["fleet"], []
    if signal:
        facts = _series("Signal", signal, "; positive asks loads to draw more")
        parts.append(facts + _under("Episodes", episodes.of_signal()))
    if isinstance(forecast := as_forecast(loaded.get("forecast", "exact"), signal), Signal):
        parts.append(_series("Forecast", forecast, ""))
    if fleet:
        parts.append(_fleet(fleet, fleet_name))
    if weather := loaded["weather"]:
        facts = _series("Weather", weather, " °C")
        parts.append(facts + _under("Episodes", episodes.of_weather(weather)))
    if loaded["sessions"]:
        parts.append(_sessions(loaded["sessions"], fleet, episodes))
    if episodes.clock.note:
        parts.append(_under("Clock", re.split("[:;] ", episodes.clock.note)))
    return [fact for part in parts for fact in (("", ""), *part)][1:]


def _sessions(log: Sessions, fleet: Fleet | None, episodes: Episodes) -> Facts:
    """Their chargers, span and habits, what is trimmed, and the days that episodes take."""
    facts = [
        ("Sessions", log.name),
        ("Columns", str(log.columns)),
        ("Count", f"{len(log):,}, with {log.energy.sum():,.7g} kWh"),
        ("Span", f"{_hour(log, log.arrival.min())} to {_hour(log, log.departure.max())}"),
        ("Arrival", _usual(log.arrival % 24, "h after midnight")),
        ("Stay", _usual(log.departure - log.arrival, "h")),
        ("Energy", _usual(log.energy, "kWh")),
    ]
    if fleet and fleet.using("sessions").any():
        whose = "the fleet's"
    elif brought := own_chargers(log):
        fleet, whose = brought.as_fleet(), "the log brings"
    else:
        facts.append(("Chargers", f"the fleet's, of which it needs {log.charger.max() + 1:,}"))
        return [*facts, ("Episodes", EVERY_EPISODE)]
    with warnings.catch_warnings(record=True, action="always") as notes:
        pairing = episodes.of_log(log, fleet)
    trimmed = [str(each.message).removeprefix(f"{log.name}: trimmed ") for each in notes or ()]
    power = describe_power(fleet.power_max[fleet.using("sessions")])
    facts.append(("Chargers", f"{whose} {power}{_some_names(log.names)}"))
    return facts + _under("Trimmed", trimmed or ["nothing"]) + _under("Episodes", pairing)


def _fleet(fleet: Fleet, name: str) -> Facts:
    """Its size, each kind's figures, the totals of the windowed loads' limits, and its feeders."""
    kinds, limits, feeders = list[str](), Facts(), list[str]()
    for group in fleet.groups:
        power = _extent(fleet.power_max[group.places], "kW")
        kinds.append(f"{len(group.places):,} {group.kind}, {power} each")
        if group.devices is None:
            limits = _limits(
                fleet.take(group.places), ", of the windowed loads" * bool(fleet.devices)
            )
            continue
        figures = [
            f"{name} {_extent(getattr(group.devices, name), _UNITS.get(figure.unit, figure.unit))}"
            for name, figure in group.devices.figures().items()
            if name != "power"
        ]
        kinds += ["  " + ", ".join(figures[i : i + 3]) for i in range(0, len(figures), 3)]
    if shared := fleet.feeders:
        loads, rated = np.bincount(shared.index, minlength=len(shared)), shared.sum(fleet.power_max)
        feeders = [
            f"{len(shared):,}{_some_names(shared.names)}, rated {_extent(shared.rating, 'kW')}",
            f"each has {_extent(loads, 'loads')}, which can draw {_extent(rated, 'kW')} together",
            f"overloads cost a penalty of {shared.penalty:g}",
        ]
    return [
        ("Fleet", name),
        ("Loads", f"{len(fleet):,}" + _some_names(fleet.names)),
        *_under("Kinds", kinds),
        *limits,
        *_under("Feeders", feeders),
        ("Capacity", f"{fleet.capacity:,.7g} kW"),
        ("Weights", _extent(fleet.weight, "")),
    ]


def _limits(fleet: Fleet, whose: str) -> Facts:
    limits = {
        "Power": (fleet.power_min, fleet.power_max, "kW"),
        "Ramp": (fleet.ramp_min, fleet.ramp_max, "kW/min"),
        "Energy": (fleet.energy_min, fleet.energy_max, f"kWh in any {fleet.window_minutes:g} min"),
        "Sustainable": (*fleet.sustainable_range, "kW"),
    }
    return [(label, _totals(*limit) + whose) for label, limit in limits.items()]


def _series(subject: str, signal: Signal, after_range: str) -> Facts:
    present, stretches = signal.values[~signal.missing], signal.stretches
    spans = [_span(*part, signal.step_minutes) for part in signal.parts()]
    if len(spans) > LISTED:
        spans[LISTED - 2 : -1] = [f"and {len(spans) - LISTED + 1:,} more stretches, until"]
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


def _extent(values: Any, unit: str) -> str:
    ends = dict.fromkeys(f"{value:,.5g}" for value in (values.min(), values.max()))
    return f"{' to '.join(ends)} {unit}".strip()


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
