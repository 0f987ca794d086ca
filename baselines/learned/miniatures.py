"""Small fleets that stand for large ones in training.

A load whose weight is divided by k acts, in shares of the fleet, as k copies of it would. So a few
dozen loads can stand for a hundred, or for thousands, at a fraction of the work.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from flexenv._checks import Floats
from flexenv.loads.devices import AIR_CONDITIONER, HEAT_PUMP, KINDS, Devices
from flexenv.loads.fleet import Fleet

SIZES = (5, 3000)
"""The fewest and the most loads that a varied miniature stands for."""

_OTHER_MAKE = 0.25  # how often a varied fleet of windowed loads is of another make altogether
_NO_WINDOW = 0.08  # how often it has no energy limits
_HEATING = 0.25  # how often its air conditioners become heat pumps
_SPREADS = {"capacity": 0.9, "resistance": 0.3, "capacitance": 0.4, "comfort": 0.4, "litres": 0.3}


def miniature(fleet: Fleet, count: int, random: np.random.Generator) -> Fleet:
    """`count` of the loads, with each kind in proportion, standing for the whole fleet."""
    return _standing_for(_sample(fleet, count, np.ones(len(fleet)), random), len(fleet))


def varied(fleet: Fleet, count: int, random: np.random.Generator) -> Fleet:
    """`count` loads with other limits and another mix of kinds, standing for any number."""
    if fleet.has_energy_limits and not fleet.devices and random.random() < _OTHER_MAKE:
        make = Fleet.paper if random.random() < 0.5 else Fleet.mixed
        fleet = make(100).with_window(fleet.window_minutes)
    small = _sample(fleet, count, random.gamma(0.5, size=len(KINDS))[fleet.kind] + 1e-9, random)

    def factor(spread: float) -> Floats:
        """One for the whole fleet, times one for each load."""
        return np.exp(spread * (random.normal() + random.normal(size=count) / 2))

    ramp, energy = factor(0.7), factor(0.4)
    rest = small.rest * small.window_minutes / 60
    changes: dict[str, Any] = {
        "ramp_min": small.ramp_min * ramp,
        "ramp_max": small.ramp_max * ramp,
        "energy_min": rest + (small.energy_min - rest) * energy,
        "energy_max": rest + (small.energy_max - rest) * energy,
        "weight": small.weight ** random.uniform(0, 1.3) * factor(0.3),
    }
    if random.random() < _NO_WINDOW:
        changes |= {"energy_min": -np.inf, "energy_max": np.inf}
    if small.devices:
        kind, figures = small.kind.copy(), small.devices.figures()
        figures |= {k: figures[k] * factor(_SPREADS[k]) for k in _SPREADS if k in figures}
        if "start" in figures:
            figures["start"] = figures["start"] ** factor(0.5)
            figures["round_trip"] = figures["round_trip"] ** factor(0.7)
        if AIR_CONDITIONER in kind and random.random() < _HEATING:
            rooms = kind == AIR_CONDITIONER
            kind[rooms] = HEAT_PUMP
            figures["cop"], figures["set_point"] = (
                figures["cop"] + rooms,
                figures["set_point"] - 3 * rooms,
            )
        changes["devices"] = Devices(kind, **figures)
    return _standing_for(replace(small, **changes), np.exp(random.uniform(*np.log(SIZES))))


def _sample(fleet: Fleet, count: int, odds: Floats, random: np.random.Generator) -> Fleet:
    order = np.lexsort((random.random(len(fleet)), fleet.kind))
    edges = odds[order].cumsum() / odds.sum()
    places = edges.searchsorted((np.arange(count) + random.random()) / count)
    return fleet.take(np.sort(order[places.clip(max=len(fleet) - 1)]))


def _standing_for(fleet: Fleet, loads: float) -> Fleet:
    return replace(fleet, weight=fleet.weight * len(fleet) / loads)
