"""What takes the place of the environments at the bottom of a copied stack of wrappers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from ..loads.windowed.limits import TOLERANCE
from ..simulation.dynamics import COUNTS, MEASURES
from ..simulation.problem import Problem
from ..simulation.simulator import checked_actions
from ..tasks import NAMESPACE
from ..wrappers.control_wrappers import Array, Info

Step = tuple[Any, Any, Any, Any, Info]


class EndedEarly(Exception):
    """A wrapper has ended or restarted the episode."""


class BaseEnvSpec(NamedTuple):
    """What a stack of wrappers stands on."""

    task: str
    problem: Problem
    steps: int  # in an episode

    @classmethod
    def of(cls, base: Any) -> "BaseEnvSpec":
        """That of an unwrapped environment, single or vector, or of its stand-in."""
        if isinstance(base, Relay):
            return base.ground
        return cls(base.task, base.problem, base.length)

    def make(self, **options: Any) -> gym.Env[Any, Any]:
        """A real environment for the same problem, on the built-in training days."""
        problem = self.problem
        return gym.make(
            f"{NAMESPACE}/{self.task}",
            fleet=problem.fleet,
            step_minutes=problem.step_minutes,
            horizon=problem.horizon,
            disable_env_checker=True,
            **options,
        )


class Relay(gym.Env[Any, Any]):
    """One episode of an environment that runs elsewhere, and is known by its observations alone.

    The reward and the info are worked out from the observation, to single precision. What that
    does not show is zero.

    Args:
        ground: what it stands in for.
        exchange: takes an action, or None at the start, and returns the next observation.
    """

    def __init__(self, ground: BaseEnvSpec, exchange: Callable[[Any], Array] | None = None) -> None:
        self.ground, self.task, self.problem = ground, ground.task, ground.problem
        self.observation_space, self.action_space = self.problem.spaces()
        self._exchange, self._started = exchange, False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        if self._started:
            raise EndedEarly
        observation, self._started = self._next(None), True
        return observation, self._blank_info()

    def step(self, action: Any) -> Step:
        problem, fleet = self.problem, self.problem.fleet
        action = checked_actions(action, (len(fleet),))
        observation, requested = self._next(action), problem.to_power(action.clip(-1, 1))
        seen = problem.decode(observation)
        power, reference = seen.previous_power, float(seen.previous_reference)
        error = float(power.sum()) - reference
        cost = float(fleet.weight @ power**2 + error**2) / 2
        info = self._blank_info() | {"cost": cost, "reference": reference, "error": error}
        info["clipped"] = int((abs(power - requested) > problem.limits[TOLERANCE]).sum())
        info["requested"], info["power"] = requested, power
        if problem.stores:
            info["level"] = seen.level
        return observation, -cost / fleet.capacity, False, False, info

    @property
    def np_random(self) -> np.random.Generator:
        if self._started:
            raise ValueError("it draws random numbers from the environment")
        return super().np_random

    @np_random.setter
    def np_random(self, value: np.random.Generator) -> None:
        self._np_random = value

    def _next(self, action: Array | None) -> Array:
        if self._exchange is None:
            raise ValueError("a policy's copy of its training environment has only the wrappers")
        return np.array(self._exchange(action), np.float32)

    def _blank_info(self) -> Info:
        arrays = ("requested", "power", *(("baseline", "level") if self.problem.stores else ()))
        info: Info = dict.fromkeys(MEASURES, 0.0) | dict.fromkeys((*COUNTS, "episode_index"), 0)
        return info | {key: np.zeros(len(self.problem.fleet)) for key in arrays}


class Tiled(VectorEnv[Any, Any, Any]):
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

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.envs[0].reset()
        return self._observations(observation), self._infos(info)

    def step(self, actions: Any) -> Step:
        observation, *rest, info = self.envs[0].step(next(iterate(self.action_space, actions)))
        rewards, terminated, truncated = (np.full(self.num_envs, part) for part in rest)
        return self._observations(observation), rewards, terminated, truncated, self._infos(info)

    def _observations(self, observation: Any) -> Any:
        space, count = self.single_observation_space, self.num_envs
        out: Any = create_empty_array(space, count)
        return concatenate(space, [observation] * count, out)

    def _infos(self, info: Info) -> Info:
        first = self._add_info({}, info, 0)
        tiled: Info = each_array(first, lambda column: column[:1].repeat(self.num_envs, axis=0))
        return tiled


def tiled_for_sb3(env: gym.Env[Any, Any], count: int) -> Any:
    """`Tiled`, as a Stable-Baselines3 `VecEnv`."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    leader = _Leader(env)
    copies = iter([leader, *(_Echo(leader) for _ in range(count - 1))])
    return DummyVecEnv([copies.__next__] * count)


class _Leader(gym.Wrapper[Any, Any, Any, Any]):
    latest: Any

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> Any:
        self.latest = self.env.reset()
        return self.latest

    def step(self, action: Any) -> Any:
        self.latest = self.env.step(action)
        return self.latest


class _Echo(gym.Env[Any, Any]):
    def __init__(self, leader: _Leader) -> None:
        self._leader = leader
        self.observation_space, self.action_space = leader.observation_space, leader.action_space
        self.problem = leader.get_wrapper_attr("problem")

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> Any:
        return self._leader.latest

    def step(self, action: Any) -> Any:
        return self._leader.latest


def each_array(value: Any, function: Callable[[Any], Any]) -> Any:
    """`function` of an array, or of each one in nested dicts and tuples."""
    if isinstance(value, dict):
        return {key: each_array(part, function) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(each_array(part, function) for part in value)
    return function(value)
