"""The one rule of time: dated records meet at the same instant, and devices live by local time.

The place is the run's `timezone`. Without one, it is the zone that the signal, the log or the
weather names or shows. Times that name no zone are taken to be local.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..files.zones import Zone, zone_name
from ..signals.sessions import Sessions
from ..signals.signal import Signal
from .calendar import DAY, Clock

Fits = Callable[[Floats], NDArray[np.bool_]]

_YEAR = 365  # days
_SIGNAL = "the signal"
_ADVICE = "timezone='Europe/Paris' (--timezone Europe/Paris)"


class Pairing(NamedTuple):
    """Where in a record each episode starts.

    Attributes:
        starts: (episodes,), minutes of clock time from the record's origin; NaN for an episode
            that has no place in it.
        ahead: how far the clock has been put forward at each start, since the record began.
        record_ahead: the same at each of the record's moments. Both are zero unless the episodes
            take their own dates, as only the time of day matters otherwise.
        rule: how the days were chosen, in words.
    """

    starts: Floats
    ahead: Floats
    record_ahead: Floats
    rule: str


def local_clock(
    episodes: Clock, timezone: str | None, weather: Any, sessions: Any, devices: bool = True
) -> Clock:
    """The starts of a signal's episodes on the clock of the place, with what was assumed.

    Args:
        episodes: the starts as the signal has them.
        timezone: the zone of the place, if the user gave it.
        weather: the weather, which counts only if it is a dated `Signal`.
        sessions: the charging sessions, which count only if they are a dated log.
        devices: whether any load cares about the time of day. If none does, nothing is said.
    """
    records = [(_SIGNAL, episodes)]
    if isinstance(sessions, Sessions):
        records.append((sessions.name, Clock.of_log(sessions)))
    if isinstance(weather, Signal):
        runs = [(stretch, len(values)) for stretch, values in weather.parts()]
        records.append((weather.name, Clock.of(runs, weather.step_minutes)))
    records = [(name, record) for name, record in records if record.origin and len(record.minutes)]
    place: Zone | None
    if timezone is not None:
        place, source = Zone("local", zone_name(timezone)), "as given"
    else:
        place, source = _inferred_place(records)
    run = replace(episodes, place=place, given=timezone is not None)
    if not records:
        if run.given and devices:
            warnings.warn("timezone has no effect, as no input has dates", stacklevel=2)
        return run
    if devices:
        run = _with_note(run, source, records)
    if not episodes.origin or not place:
        return run
    if episodes.zone.kind != "unmarked":
        return run.on(place, place.at(episodes.since_1970 - episodes.offsets))
    if place.name:
        changes = episodes.offsets - np.ravel(episodes.offsets)[0]
        return replace(run, zone=place, offsets=place.at_clock(episodes.since_1970, changes))
    return run


def on_local_clock(record: Clock, run: Clock) -> Clock:
    """A record's moments on the clock by which its days are chosen.

    That is the run's place. But a record from elsewhere keeps its own time of day, unless it has
    real dates and the run's `timezone` is given.
    """
    own, kind = record.place, record.zone.kind
    place = own if own and own.name and not run.given else run.place
    if not record.origin or kind == "unmarked" or not place or not len(record.minutes):
        return record
    offsets = place.at(_instants(record, run))
    summer = offsets - record.offsets
    at_home = bool(((summer >= 0) & (summer <= 60)).all())
    if record.typical:
        moves = kind == "utc" or at_home
    else:
        moves = (
            kind == "utc" or run.given or (kind == "standard" and at_home) or bool(own and own.name)
        )
    return record.on(place, offsets) if moves else record


def pair(episodes: Clock, record: Clock, days: int, coverage: Callable[[Floats], Fits]) -> Pairing:
    """Choose the time of a record at which each episode starts.

    If the record covers any episode, each takes its own instant. Otherwise each keeps its time of
    day, and the signal's d-th day takes the record's d-th, starting again when those run out, or
    the next that fits. But dated episodes keep their season in a record of a year or more.

    Args:
        episodes: their starts, from `local_clock`.
        record: its moments, from `on_local_clock`.
        days: how many days the record touches.
        coverage: given `Pairing.record_ahead`, a test of whether the record holds a whole episode
            from each of some minutes on, which count without the changes of the clock.
    """
    day, minute = np.divmod(episodes.minutes, DAY)
    rule = "its days are taken in order, and again when they run out"
    if episodes.origin and record.origin:
        theirs = np.broadcast_to(record.offsets, record.minutes.shape)
        if "unmarked" in (episodes.zone.kind, record.zone.kind):
            theirs = episodes.zone.at_clock(record.since_1970, theirs - theirs[0])
        first = theirs[record.minutes.argmin()]
        same = episodes.minutes + (episodes.origin.date() - record.origin.date()).days * DAY
        ahead = np.broadcast_to(episodes.offsets, same.shape) - first
        if (covered := coverage(theirs - first)(same - ahead)).any():
            starts = np.where(covered, same, np.nan)
            return Pairing(starts, ahead, theirs - first, "each takes its own date")
        if days >= _YEAR:
            day = _same_season(episodes.origin, day, record.origin)
            rule = "each takes its own month and day, from another year"
    steady, starts = np.zeros(len(record.minutes)), np.full(len(day), np.nan)
    fits, waiting = coverage(steady), np.arange(len(day))
    for later in range(days):
        tried = (day[waiting] + later) % days * DAY + minute[waiting]
        covered = fits(tried)
        starts[waiting[covered]], waiting = tried[covered], waiting[~covered]
        if not len(waiting):
            break
    return Pairing(starts, np.zeros(len(day)), steady, rule)


def _same_season(first: datetime, day: Floats, origin: datetime) -> Floats:
    """The record's first days with the same month and day. For want of 29 February, the 28th."""
    places: dict[tuple[int, int], int] = {}
    for place in range(366):
        then = origin + timedelta(place)
        places.setdefault((then.month, then.day), place)
    days, which = np.unique(day, return_inverse=True)
    dates = (first + timedelta(each) for each in days)
    found = [places.get((each.month, each.day), places[2, 28]) for each in dates]
    return np.array(found, np.float64)[which]


def _inferred_place(records: list[tuple[str, Clock]]) -> tuple[Zone | None, str]:
    """The signal's local clock, or else a record's: a named zone, offsets, then standard time."""
    known = [(name, record.place) for name, record in records if record.place]
    if not known:
        return None, ""
    name, place = min(
        known, key=lambda each: (each[1].kind != "local", each[0] != _SIGNAL, not each[1].name)
    )
    return place, f"as in {name}"


def _with_note(run: Clock, source: str, records: list[tuple[str, Clock]]) -> Clock:
    """Add what was done with each record's times, and warn if any of it is a guess."""
    parts, moved, place = [], [], run.place
    kinds = [record.zone.kind for _, record in records]
    doubtful = not run.given and (
        ("unmarked" in kinds and len(kinds) > 1)
        or ("utc" in kinds and not (place and place.name))
        or (len(kinds) > 1 and place is not None and place.kind == "standard")
    )
    for name, record in records:
        zone, local = record.zone, on_local_clock(record, run)
        written = f"standard time ({zone})" if zone.kind == "standard" else str(zone)
        if zone.kind == "unmarked":
            parts.append(f"{name} names no zone, so its times are taken as local")
        elif not place:
            parts.append(f"{name} is in UTC, which is taken as local time")
        else:
            apart = np.abs(place.at(_instants(record, run)) - record.offsets).max()
            foreign = apart > 60 and bool(np.any(record.offsets))
            changed = bool(np.any(local.offsets != record.offsets))
            moved += [f"{name} from {zone} to {local.zone}"] * changed
            doubtful |= bool(foreign)
            if changed:
                parts.append(f"{name} is in {written}, and is moved to local time")
            elif foreign:
                parts.append(f"{name} is in {written}, and lends other dates its own time of day")
            else:
                parts.append(f"{name} is in {written}")
    home = f"Devices live by the time of {place}, {source}" if place else "The place is not known"
    note = f"{home}: {'; '.join(parts)}"
    if doubtful:
        advice = "" if run.given else f". To settle it, give the place's zone, as in {_ADVICE}"
        warnings.warn(note + advice, stacklevel=3)
    return replace(run, note=note, moved=tuple(moved))


def _instants(record: Clock, run: Clock) -> Floats:
    """A record's minutes after 1970 in UTC. A typical year is put in the signal's year."""
    instants = record.since_1970 - record.offsets
    if record.origin and record.typical:
        year, own = run.origin.year if run.origin else 2025, 1900 + 4 * (record.origin.year > 1901)
        instants += (date(year, 1, 1) - date(own, 1, 1)).days * DAY
    return instants
