"""The environments that go at the bottom of a copied stack of wrappers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from ..envs.single import idle_arrays
from ..loads.windowed.limits import TOLERANCE
from ..simulation.dynamics import COUNTS, MEASURES
from ..simulation.problem import Problem
from ..simulation.simulator import checked_actions
from ..tasks import NAMESPACE
from .layers import map_arrays

Info = dict[str, Any]

_OBSERVED = {"level", "feeder_flow", "feeder_overload"}  # arrays of an info, under the same names


class EndedEarly(Exception):
    """A wrapper has ended or restarted the episode."""


class BaseEnvSpec(NamedTuple):
    """The task, problem and episode length of an unwrapped environment."""

    task: str
    problem: Problem
    steps: int

    @classmethod
    def of(cls, base: Any) -> "BaseEnvSpec":
        """That of an unwrapped environment, single or vector, or of a `ReplayEnv`."""
        return cls(base.task, base.problem, base.length)

    def make(self, **options: Any) -> gym.Env[Any, Any]:
        """A real environment with the same spaces. A worker may not know a user's own task."""
        name = f"{NAMESPACE}/{self.task}"
        options |= {key: getattr(self.problem, key) for key in ("fleet", "step_minutes", "horizon")}
        known = name if name in gym.registry else f"{NAMESPACE}/WindFirming-v0"
        return gym.make(known, disable_env_checker=True, **options)


class ReplayEnv(gym.Env[Any, Any]):
    """One episode of an environment that runs elsewhere, and is known by its observations alone.

    The reward and the info are worked out from the observation, to single precision. What that
    does not show is zero.

    Args:
        base: the environment that it stands in for.
        exchange: takes an action, or None at the start, and returns the next observation.
    """

    def __init__(self, base: BaseEnvSpec, exchange: Callable[[Any], Any] | None = None) -> None:
        self.task, self.problem, self.length = base
        self.observation_space, self.action_space = self.problem.spaces()
        self._exchange, self._started = exchange, False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        if self._started:
            raise EndedEarly
        observation, self._started = self._next(None), True
        return observation, self._blank_info()

    def step(self, action: Any) -> tuple[Any, float, bool, bool, Info]:
        problem, fleet, info = self.problem, self.problem.fleet, self._blank_info()
        action = checked_actions(action, (len(fleet),))
        observation, requested = self._next(action), problem.to_power(action.clip(-1, 1))
        seen = problem.decode(observation)
        power, reference = seen.previous_power, float(seen.previous_reference)
        error = float(power.sum()) - reference
        cost = float(fleet.weight @ power**2 + error**2) / 2
        if fleet.feeders:
            cost += fleet.feeders.penalty * float(seen.feeder_overload @ seen.feeder_overload) / 2
        info |= {key: getattr(seen, key) for key in info.keys() & _OBSERVED}
        info.update(cost=cost, reference=reference, error=error, requested=requested, power=power)
        info["clipped"] = int((abs(power - requested) > problem.limits[TOLERANCE]).sum())
        return observation, -cost / fleet.capacity, False, False, info

    @property
    def np_random(self) -> np.random.Generator:
        if self._started:
            raise ValueError("it draws random numbers from the environment")
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random = value

    def _next(self, action: Any) -> Any:
        if self._exchange is None:
            raise ValueError("a policy's copy of its training environment has only the wrappers")
        return np.array(self._exchange(action), np.float32)

    def _blank_info(self) -> Info:
        numbers = dict.fromkeys(MEASURES, 0.0) | dict.fromkeys((*COUNTS, "episode_index"), 0)
        return {**numbers, **idle_arrays(self.problem)}


class TiledEnv(VectorEnv[Any, Any, Any]):
    """One environment shown `count` times, since wrappers size their state by the batch.

    Only the first copy's action counts.
    """

    def __init__(self, env: gym.Env[Any, Any], count: int, mode: AutoresetMode) -> None:
        self.envs, self.num_envs, self.metadata = [env], count, {"autoreset_mode": mode}
        self.task, self.problem = (env.get_wrapper_attr(name) for name in ("task", "problem"))
        self.single_observation_space = env.observation_space
        self.single_action_space = env.action_space
        self.observation_space = batch_space(env.observation_space, count)
        self.action_space = batch_space(env.action_space, count)

    def reset(self, *, seed: Any = None, options: Info | None = None) -> Any:
        return self._tiled(*self.envs[0].reset())

    def step(self, actions: Any) -> Any:
        return self._tiled(*self.envs[0].step(next(iterate(self.action_space, actions))))

    def _tiled(self, observation: Any, *rest: Any) -> tuple[Any, ...]:
        space, count, (*numbers, info) = self.single_observation_space, self.num_envs, rest
        empty: Any = create_empty_array(space, count)
        return (
            concatenate(space, [observation] * count, empty),
            *(np.full(count, number) for number in numbers),
            map_arrays(lambda rows: rows[:1].repeat(count, axis=0), self._add_info({}, info, 0)),
        )


def tiled_vec_env(env: gym.Env[Any, Any], count: int) -> Any:
    """As `TiledEnv`, but a Stable-Baselines3 `VecEnv`."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    leader = _Leader(env)
    copies = iter([leader, *(_Follower(leader) for _ in range(count - 1))])
    return DummyVecEnv([copies.__next__] * count)


class _Leader(gym.Wrapper[Any, Any, Any, Any]):
    def reset(self, *, seed: int | None = None, options: Info | None = None) -> Any:
        self.last_reset = self.env.reset()
        return self.last_reset

    def step(self, action: Any) -> Any:
        self.last_step = self.env.step(action)
        return self.last_step


class _Follower(gym.Env[Any, Any]):
    def __init__(self, leader: _Leader) -> None:
        self._leader, self.problem = leader, leader.get_wrapper_attr("problem")
        self.observation_space, self.action_space = leader.observation_space, leader.action_space

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> Any:
        return self._leader.last_reset

    def step(self, action: Any) -> Any:
        return self._leader.last_step
