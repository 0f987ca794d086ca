"""One evaluator for classical and learned policies."""

import time
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import gymnasium as gym
import numpy as np

from .._checks import Floats
from ..adapters.agents import fitted
from ..scenarios.episodes import Scenario
from ..simulation.dynamics import COUNTS, MEASURES
from ..simulation.problem import Problem
from ..simulation.readings import Readings, readings


class Predictor(Protocol):
    """Stable-Baselines3's `predict`, which is all that a policy needs."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = ...,
    ) -> tuple[Any, Any]: ...


@dataclass(frozen=True, eq=False)
class Episode:
    """What a policy did in one episode of T steps and N loads."""

    index: int  # the block of the signal
    reference: Floats  # (T,), kW
    requested: Floats  # (T, N), kW
    power: Floats  # (T, N), kW, as really drawn
    cost: float  # summed over the steps
    clipped: int  # load-steps on which the request was changed
    ramp_breaches: int  # load-steps
    energy_breaches: int  # load-steps
    ramp_excess: float  # kW/min, summed over the breaches
    energy_excess: float  # kWh, summed over the breaches
    decision_seconds: float  # the median time of one `predict`, so compilation does not count
    baseline: Floats  # (T, N), kW: what each device would have drawn anyway; 0 for other loads
    level: Floats  # (T, N), kWh: how far each is ahead of its baseline after the step
    problem: Problem = field(repr=False)
    scenario: Scenario = field(repr=False)  # what happened, whatever the policy did

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An episode pickled before there were devices has none."""
        idle = np.zeros_like(state["power"])
        vars(self).update({"baseline": idle, "level": idle} | state)

    @cached_property
    def readings(self) -> Readings:
        """Temperatures, states of charge and delivered energy, with their limits."""
        return readings(self.problem, self.scenario, self.level)

    @property
    def tracking_error(self) -> float:
        """Σ|total power - reference| / Σ|reference|; NaN for a reference of zeros."""
        asked = float(np.abs(self.reference).sum())
        missed = float(np.abs(self.power.sum(axis=1) - self.reference).sum())
        return missed / asked if asked else float("nan")


def rollout(
    env: gym.Env[Any, Any],
    policy: Any,
    seed: int | None = 0,
    options: dict[str, Any] | None = None,
) -> Episode:
    """Run `policy` for one episode, begun by `env.reset(seed=seed, options=options)`.

    A policy is an object with Stable-Baselines3's `predict`, or a function of the observation.
    """
    if hasattr(env, "num_envs"):
        raise ValueError("env must be a single environment from gym.make, not a vector of them")
    policy = fitted(policy, env)
    observation, first = env.reset(seed=seed, options=options)
    steps: list[dict[str, Any]] = []
    state, seconds, ended = None, [], False
    while not ended:
        start = np.array([not steps])
        began = time.perf_counter()
        action, state = policy.predict(
            observation, state=state, episode_start=start, deterministic=True
        )
        seconds.append(time.perf_counter() - began)
        observation, _, terminated, truncated, info = env.step(action)
        steps.append(info)
        ended = terminated or truncated
    arrays = ("reference", "requested", "power")
    fields: dict[str, Any] = {key: np.array([info[key] for info in steps]) for key in arrays}
    idle = np.zeros(fields["power"].shape[1])
    for key in ("baseline", "level"):
        fields[key] = np.array([info.get(key, idle) for info in steps])
    fields |= {key: env.get_wrapper_attr(key) for key in ("problem", "scenario")}
    for key in {*MEASURES, *COUNTS} - {"reference", "error"}:
        fields[key] = sum(info[key] for info in steps)
    return Episode(
        index=first["episode_index"], decision_seconds=float(np.median(seconds)), **fields
    )
