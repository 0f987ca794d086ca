"""Random fleets and signals to train on, and small fleets that stand for large ones.

A load whose weight is divided by k acts, in shares of the fleet, as k copies of it would. So a few
dozen loads can stand for a hundred, or for thousands, at a fraction of the work.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from flexenv import devices
from flexenv._checks import Floats
from flexenv.loads.fleet import Fleet
from flexenv.signals.signal import Signal

Random = np.random.Generator

_FEEDERS = 2  # the most that a miniature has
_NO_WINDOW = 0.08  # how often a varied fleet has no energy limits


def miniature(fleet: Fleet, count: int, random: Random, loads: float | None = None) -> Fleet:
    """About `count` loads from all along the fleet, standing for it or for that many `loads`.

    With feeders they come from a few of those, each of which stands for its share of them all.
    """
    if count >= len(fleet):
        small = fleet
    elif not fleet.feeders:
        small = fleet.take(_spread(np.arange(len(fleet)), count, random))
    else:
        index, rating, used = (
            fleet.feeders.index,
            fleet.feeders.rating,
            np.unique(fleet.feeders.index),
        )
        chosen = random.choice(used, min(_FEEDERS, len(used)), replace=False)
        each = max(count // len(chosen), 1)
        places = [_spread(np.flatnonzero(index == feeder), each, random) for feeder in chosen]
        small = fleet.take(np.concatenate(places)).with_feeders(
            np.arange(len(chosen)).repeat(each),
            rating[chosen] * each / np.bincount(index)[chosen],
            fleet.feeders.penalty * len(chosen) / len(used),
        )
    return replace(small, weight=small.weight * len(small) / (loads or len(fleet)))


def varied(fleet: Fleet, random: Random) -> Fleet:
    """The same loads with other ramps, energy limits and weights."""
    ramp, energy, weight = (_factors(spread, len(fleet), random) for spread in (0.7, 0.4, 0.3))
    rest = fleet.rest * fleet.window_minutes / 60
    low, high = (rest + (limit - rest) * energy for limit in (fleet.energy_min, fleet.energy_max))
    unlimited = random.random() < _NO_WINDOW
    return replace(
        fleet,
        ramp_min=fleet.ramp_min * ramp,
        ramp_max=fleet.ramp_max * ramp,
        energy_min=np.where(unlimited, -np.inf, low),
        energy_max=np.where(unlimited, np.inf, high),
        weight=fleet.weight ** random.uniform(0, 1.3) * weight,
    )


def random_devices(count: int, windowed: Fleet | None, random: Random) -> tuple[Fleet, float]:
    """Devices of random makes and in a random mix, and a share of capacity to ask of them.

    Some of the loads may be taken from `windowed`.
    """

    def about(usual: float, spread: float) -> Floats:
        return usual * _factors(spread, count, random)

    def room() -> dict[str, Any]:
        shell = {"resistance": about(2, 0.3), "capacitance": about(2, 0.4)}
        return {"power": about(5.6, 0.15), "comfort": about(1, 0.4), **shell}

    power, plug = about(7, 0.4), about(9, 0.35)
    feeds = (random.random(count) < random.uniform(-1, 1.5)).astype(np.float64)
    kinds: list[Any] = [
        devices.Batteries(
            power=power,
            capacity=power * about(2, 0.8),
            round_trip=0.9 ** about(1, 0.7),
            start=0.5 ** about(1, 0.5),
        ),
        devices.AirConditioners(**room()),
        devices.HeatPumps(**room()),
        devices.WaterHeaters(
            power=about(4.5, 0.2), capacitance=about(0.4, 0.4), litres=about(260, 0.3)
        ),
        devices.Chargers(
            power=plug,
            at_work=random.random(count) < random.uniform(-0.3, 1.3),
            discharge=plug * feeds,
            depth=about(12, 0.5) * feeds,
        ),
        *([] if windowed is None else [windowed.take(random.integers(len(windowed), size=count))]),
    ]
    odds = random.dirichlet(np.array([0.5, 0.2, 0.15, 0.25, 0.4, 0.8])[: len(kinds)])
    chosen = np.sort(random.choice(len(kinds), count, p=odds))
    fleet = Fleet.of(*kinds).take(chosen * count + np.arange(count))
    share = np.array([0.55, 0.17, 0.17, 0.15, 0.12, 0.8])[chosen].mean()
    return replace(fleet, weight=random.uniform(0.1, 4, count)), float(share)


def random_signal(step_minutes: float, samples: int, random: Random) -> Signal:
    """Noise of random persistence, smoothness, storminess, offset and hourly pattern."""

    def lasting(shortest: float, longest: float) -> float:
        """How much of a value is left after a step, for a time constant in minutes."""
        return float(np.exp(-step_minutes / log_uniform(shortest, longest, random)))

    def filtered(values: Floats, keep: float) -> Floats:
        smooth = lfilter([1], [1, -keep], values)
        return np.asarray((smooth - smooth.mean()) / smooth.std())

    shocks, tails, slow, weather = random.standard_normal((4, samples))
    storms = np.exp(random.uniform(0, 0.6) * filtered(weather, lasting(120, 2000)))
    values = filtered(shocks * storms * np.exp(random.uniform(0, 0.5) * tails), lasting(3, 360))
    if random.random() < 0.4:
        values = filtered(values, lasting(0.3, 20))
    if random.random() < 0.1:  # as a signal that is kept neutral in energy
        values = filtered(np.diff(values, prepend=values[0]), lasting(15, 120))
    values += max(random.uniform(-0.4, 0.8), 0) * filtered(slow, lasting(240, 3000))
    turns = np.arange(samples) * step_minutes / random.choice([30, 60, 720, 1440]) + random.random()
    values += max(random.uniform(-1, 0.6), 0) * np.sin(2 * np.pi * turns)
    offset = random.normal(0, 2 if random.random() < 0.08 else 0.15)
    return Signal(values + offset, step_minutes)


def log_uniform(low: float, high: float, random: Random) -> float:
    """A number between two above zero, whose logarithm is uniform."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _factors(spread: float, count: int, random: Random) -> Floats:
    """One for the whole fleet, times one for each load."""
    return np.exp(spread * (random.normal() + random.normal(size=count) / 2))


def _spread(places: NDArray[np.intp], count: int, random: Random) -> NDArray[np.intp]:
    """One of `places` from each of `count` equal runs, so each kind of load keeps its share."""
    return places[((np.arange(count) + random.random(count)) * len(places) / count).astype(np.intp)]
