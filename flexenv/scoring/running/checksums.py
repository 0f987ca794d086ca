"""SHA-256 of a run's inputs, by content and not by file. Each is None for an absent input."""

import hashlib
import json
from datetime import datetime
from typing import Any

import numpy as np

from ..._checks import Floats
from ...envs.single import FlexEnv
from ...loads import digests
from ...loads.fleet import Fleet
from ...signals.sessions import Sessions
from ...signals.signal import Signal

_OF_THE_RUN = ("protocol", "episodes", "seed", "loss", "delay", "flexenv")


def of(*arrays: Any, labels: Any = None) -> str:
    """Of the values in single precision, so that another machine's last bits do not count."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update((np.nan_to_num(np.asarray(array, "<f4"), nan=np.inf) + 0).tobytes())
    if labels is not None:
        digest.update(json.dumps(labels, default=_clock_time).encode())
    return digest.hexdigest()


def of_fleet(fleet: Fleet | None) -> str | None:
    return None if fleet is None else digests.checksum(fleet)


def of_signal(signal: Signal | None) -> str | None:
    if signal is None:
        return None
    starts = [(stretch.index, stretch.minute_of_hour) for stretch in signal.stretches]
    return of(signal.values, signal.step_minutes, starts)


def of_clock(signal: Signal | None) -> str | None:
    """Of a signal's dates, which set the devices' time of day and choose weekdays and weather."""
    return None if signal is None else of(labels=_dates(signal))


def of_weather(weather: Signal | Floats | None) -> str | None:
    if isinstance(weather, Signal):
        return of(weather.values, weather.step_minutes, labels=_dates(weather))
    return None if weather is None else of(weather)


def of_sessions(sessions: Sessions | None, fleet: Fleet | None) -> str | None:
    """With the names that match them to a fleet's chargers."""
    if sessions is None:
        return None
    columns = sessions.charger, sessions.arrival, sessions.departure, sessions.energy
    power = () if sessions.power is None else sessions.power
    return of(*columns, power, labels=[sessions.origin, sessions.names, fleet and fleet.names])


def of_forecast(forecast: str | Signal | Floats | None) -> str | None:
    """A kind of forecast stands for itself."""
    return forecast if isinstance(forecast, str) else of_weather(forecast)


def of_task(env: FlexEnv, settings: dict[str, Any]) -> str:
    """Of a user's task, given the settings of a run that has taken over the task's own options."""
    task, fleet, pool = env.definition, env.problem.fleet, env.episodes
    inputs = {name: value for name, value in settings.items() if name not in _OF_THE_RUN}
    rules = [task.reference, task.opt_out, task.share, pool.forecast]
    labels = [inputs, rules, of_fleet(fleet), of_signal(pool.signal)]
    return of(() if pool.persistence is None else pool.persistence, labels=labels)


def _dates(signal: Signal) -> list[Any]:
    return [(part.index, part.start, part.clock_changes) for part in signal.stretches]


def _clock_time(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M:%S}"
