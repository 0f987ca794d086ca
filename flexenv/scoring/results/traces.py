"""The series that a report draws, cut down to fit in a results row."""

from typing import Any

import numpy as np

from ..._checks import Floats
from ...loads.feeders import Feeders
from ...simulation.readings import Gauge, gauges
from ..episode import Episode

_STEPS, _LOADS, _FEEDERS = 576, 50, 20


def policy_trace(episode: Episode) -> dict[str, Any]:
    """The episode's first steps, with a sample of the loads, devices and feeders."""
    problem = episode.problem
    fleet, power = problem.fleet, episode.power[:_STEPS]
    shown = np.argsort(fleet.weight, kind="stable")[:: -(-len(fleet) // _LOADS)]
    percent = 100 * power[:, shown] / np.where(fleet.rating > 0, fleet.rating, 1)[shown]
    found = gauges(problem, episode.scenario, episode.level)
    return {
        "reference": _rounded(episode.reference),
        "total": _rounded(power.sum(axis=1)),
        "percent_of_rating": np.rint(percent.T).astype(int).tolist(),
        "devices": [_device(gauge, fleet.weight) for gauge in found],
    } | ({"feeders": _feeders(episode, fleet.feeders)} if fleet.feeders else {})


def optimum_trace(power: Floats) -> list[float | None]:
    """The total of the optimum's (T, N) schedule, in kW."""
    return _rounded(power.sum(axis=1))


def _device(gauge: Gauge, weight: Floats) -> dict[str, Any]:
    """The device of middle weight among the busier half, which is the same for every policy."""
    present = np.isfinite(gauge.reading.low[:_STEPS]).sum(axis=0)
    busy = np.flatnonzero(present >= max(np.median(present), present.any()))
    chosen = busy[np.argsort(weight[gauge.loads[busy]], kind="stable")[(len(busy) - 1) // 2]]
    series = {name: _rounded(part[:, chosen]) for name, part in gauge.reading._asdict().items()}
    devices, load = gauge.devices, int(gauge.loads[chosen])
    return {"kind": devices.plural, "label": devices.label, "load": load, **series}


def _feeders(episode: Episode, feeders: Feeders) -> list[dict[str, Any]]:
    """Those that the baselines alone load most heavily, which are the same for every policy."""
    peak = np.abs(feeders.sum(episode.baseline)).max(axis=0) / feeders.rating
    energy = episode.feeder_overload.sum(axis=0) * episode.problem.step_minutes / 60
    return [
        {
            "name": feeders.names[feeder] if feeders.names else str(feeder),
            "rating": float(feeders.rating[feeder]),
            "flow": _rounded(episode.feeder_flow[:, feeder]),
            "overload_kwh": float(energy[feeder]),
        }
        for feeder in np.sort(np.argsort(-peak, kind="stable")[:_FEEDERS])
    ]


def _rounded(series: Floats) -> list[float | None]:
    """The first steps to five digits, with None for NaN, which JSON lacks."""
    return [None if np.isnan(value) else float(f"{value:.5g}") for value in series[:_STEPS]]
