"""Stores' levels in the units that their owners think in."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats
from ..loads.devices import CHARGER
from ..scenarios.episodes import Scenario
from .hindsight import course
from .problem import Problem


class Reading(NamedTuple):
    """One quantity after each step: (T, N) each, NaN where it does not apply."""

    value: Floats
    low: Floats  # its limits
    high: Floats
    baseline: Floats  # what it would be if the device were left alone


class Readings(NamedTuple):
    """What an episode's levels mean."""

    temperature: Reading  # °C, of rooms and tanks
    state_of_charge: Reading  # from 0 to 1, of batteries
    delivered: Reading  # kWh, to a plugged-in car since it came or since the episode began


def readings(problem: Problem, scenario: Scenario, level: Floats) -> Readings:
    """Convert the (T, N) levels that the episode's first T steps ended with."""
    stores, devices, steps = problem.stores, problem.fleet.devices, len(level)
    found = np.full((len(Readings._fields), len(Reading._fields), *level.shape), np.nan)
    if devices:
        known, index = course(problem, scenario), stores.index
        parts = level[:, index], known.level_min[:steps], known.level_max[:steps]
        levels = np.stack([*parts, np.zeros_like(parts[0])])
        drifted = (levels + known.drift[:steps]) * stores.degrees
        found[0][..., index] = devices.set_point[index] + drifted
        found[0, 1:3] = np.sort(found[0, 1:3], axis=0)  # cooling turns the limits round
        found[1][..., index] = devices.start[index] + levels / devices.capacity[index]
        hours, plugged = problem.step_minutes / 60, known.hours_left[:steps] > 0
        steady = _since_arrival(known.baseline[:steps] * hours, known.hours_left[:steps], hours)
        found[2][..., index] = np.where(plugged & (stores.kind == CHARGER), steady + levels, np.nan)
    return Readings(*(Reading(*quantity) for quantity in found))


def _since_arrival(energy: Floats, hours_left: Floats, step_hours: float) -> Floats:
    """Sums over the steps so far, begun afresh after each car's last."""
    sums = energy.copy()
    for step in range(1, len(sums)):
        sums[step] += sums[step - 1] * (hours_left[step - 1] > 1.5 * step_hours)
    return sums
