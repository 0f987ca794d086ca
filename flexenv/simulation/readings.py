"""Stores' levels in the units that their owners think in."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from ..loads.devices import Device
from ..loads.storage.model import StorageBounds
from ..scenarios.episodes import Scenario
from .hindsight import storage_bounds
from .problem import Problem


class Reading(NamedTuple):
    """One quantity after each step: (T, N) each, NaN where it does not apply."""

    value: Floats
    low: Floats  # its limits
    high: Floats
    baseline: Floats  # what it would be if the device were left alone


class Readings(NamedTuple):
    """What an episode's levels mean, for the built-in kinds of device."""

    temperature: Reading  # °C, of rooms and tanks
    state_of_charge: Reading  # from 0 to 1, of batteries
    delivered: Reading  # kWh, to a plugged-in car since it came or since the episode began


class Gauge(NamedTuple):
    """The reading of the K devices of one kind. `devices` has its `plural` and its `label`."""

    devices: Device
    loads: NDArray[np.intp]  # (K,): their places in the fleet
    reading: Reading  # (T, K) each, in the label's unit


def gauges(problem: Problem, scenario: Scenario, level: Floats) -> list[Gauge]:
    """A gauge for each kind of device, from the (T, N) levels of the episode's first T steps."""
    if not problem.stores:
        return []
    known, found = vars(storage_bounds(problem, scenario)), []
    for group in problem.fleet.groups:
        if devices := group.devices:
            ours = problem.stores.places_of(group)
            bounds = StorageBounds(**{k: v[: len(level), ours] for k, v in known.items()})
            own = level[:, group.places]
            levels = np.stack([own, bounds.level_min, bounds.level_max, np.zeros_like(own)])
            parts = devices.shown_scale * devices.reading(levels, bounds, problem.step_minutes / 60)
            parts[1:3] = np.sort(parts[1:3], axis=0)  # cooling turns the limits round
            found.append(Gauge(devices, group.places, Reading(*parts)))
    return found


def readings(problem: Problem, scenario: Scenario, level: Floats) -> Readings:
    """The same by quantity, over all N loads."""
    shape = len(Reading._fields), *level.shape
    found = {quantity: np.full(shape, np.nan) for quantity in Readings._fields}
    for devices, loads, reading in gauges(problem, scenario, level):
        if devices.quantity in found:
            found[devices.quantity][..., loads] = np.array(reading) / devices.shown_scale
    return Readings(*(Reading(*parts) for parts in found.values()))
