"""The paper's claim that its three limits model batteries, thermostats and the like."""

from typing import Any

import gymnasium as gym
import numpy as np

from flexenv import rollout
from flexenv._checks import Floats
from flexenv.scoring.results.statistics import ratio_of_sums
from flexenv.scoring.rollout import Episode
from flexenv.simulation.hindsight import storage_bounds
from flexenv.simulation.readings import Reading

from ...greedy import Greedy
from ...projected_gradient import ProjectedGradient
from ..days import MODES, Days, Results
from .breaches import sizes

_NOTICED = 1e-3  # of a degree, a kWh or a percentage point; less is rounding


def devices(days: Days, synthetic: bool) -> Results:
    """How far devices stray under the paper's algorithm unguarded, and what guarding it costs."""
    source: dict[str, Any] = {"split": "test"} if synthetic else {"signal": days.signal}

    def play(policy: Any, env: Any) -> list[Episode]:
        return [rollout(env, policy(env), 0, {"episode": k}) for k in days.episodes.tolist()]

    costs: Results = {}
    found: dict[str, list[Floats]] = {}
    for task in ("Batteries-v0", "Thermal-v0", "Charging-v0"):
        envs = {mode: gym.make(f"flexenv/{task}", qos=mode, **source) for mode in MODES}
        runs = {mode: play(ProjectedGradient, env) for mode, env in envs.items()}
        greedy = [episode.cost for episode in play(Greedy, envs["enforce"])]
        costs[task] = {
            mode: ratio_of_sums([episode.cost for episode in run], greedy)._asdict()
            for mode, run in runs.items()
        }
        for episode in runs["measure"]:
            for name, excess in strays(episode).items():
                found.setdefault(name, []).append(excess)
    return {
        "episodes": days.episodes.tolist(),
        "cost_over_greedy": costs,
        "strays": {name: _sizes(np.concatenate(parts)) for name, parts in found.items()},
    }


def strays(episode: Episode) -> dict[str, Floats]:
    """By how much each device passed its limits at its worst, and each car that left was short."""
    temperature, charge, delivered = episode.readings
    degrees, tanks = _worst(temperature), np.zeros(len(episode.problem.fleet), np.bool_)
    for group in episode.problem.fleet.groups:
        tanks[group.places] = group.kind == "water_heater"
    hours_left = storage_bounds(episode.problem, episode.scenario).hours_left
    leaving = np.isclose(hours_left, episode.problem.step_minutes / 60)
    short = (delivered.low - delivered.value)[:, episode.problem.stores.index][leaving]
    found = {
        "batteries_percent": 100 * _worst(charge),
        "rooms_celsius": degrees[~tanks],
        "tanks_celsius": degrees[tanks],
        "cars_kwh": short,
    }
    kept = {name: excess[~np.isnan(excess)].clip(0) for name, excess in found.items()}
    return {name: excess for name, excess in kept.items() if len(excess)}


def _worst(reading: Reading) -> Floats:
    excess = np.maximum(reading.value - reading.high, reading.low - reading.value)
    return np.asarray(excess.max(axis=0))


def _sizes(excess: Floats) -> Results:
    return sizes([excess[excess > _NOTICED]], len(excess)) | {"count": len(excess)}
