"""Scenario 1: a reference that is out of reach for a while."""

import gymnasium as gym
import numpy as np

from flexenv import describe, rollout
from flexenv.scoring.rollout import Episode

from ...dual_ascent import DualAscent
from ...projected_gradient import ProjectedGradient
from ..days import Results

SETTLED = 0.05  # of the reference


def windup() -> Results:
    """Dual ascent, with and without anti-windup, against projected gradient with H = 0."""
    env = gym.make("flexenv/Windup-v0")
    policies = {
        "Dual ascent": DualAscent(env),
        "Dual ascent, anti-windup": DualAscent(env, anti_windup=True),
        "Projected gradient, H = 0": ProjectedGradient(env, horizon=0),
    }
    episodes = {name: rollout(env, policy) for name, policy in policies.items()}
    reference, capacity = episodes["Dual ascent"].reference, describe(env).fleet.capacity
    first, last = np.flatnonzero(reference > capacity)[[0, -1]].tolist()
    return {
        "reference_kw": reference.tolist(),
        "capacity_kw": capacity,
        "out_of_reach": [first, last + 1],
        "policies": {name: _recovery(each, first, last + 1) for name, each in episodes.items()},
    }


def _recovery(episode: Episode, start: int, stop: int) -> Results:
    total = episode.power.sum(axis=1)
    error = total - episode.reference
    unsettled = np.flatnonzero(np.abs(error[stop:]) > SETTLED * episode.reference[stop:])
    return {
        "total_kw": total.tolist(),
        "shortfall_kw_steps": float(-error[start:stop].clip(max=0).sum()),
        "overshoot_kw_steps": float(error[stop:].clip(min=0).sum()),
        "settling_steps": int(unsettled.max(initial=-1)) + 1,
        "final_error_kw": float(error[-1]),
    }
