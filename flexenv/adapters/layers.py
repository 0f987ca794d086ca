"""Walking down a wrapped environment, Gymnasium's or Stable-Baselines3's, and sorting its layers.

Classes are known by name, so that no other library has to be imported.
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorEnv, VectorWrapper

from ..controls.action_modes import Control

_LIBRARIES = ("flexenv", "gymnasium", "minari", "sb3_contrib", "stable_baselines3")

_MONITORS = {
    *("PassiveEnvChecker", "OrderEnforcing", "VecCheckNan", "TimeLimit", "Autoreset"),
    *("RecordEpisodeStatistics", "Monitor", "VecMonitor", "DataCollector"),
    *("RecordVideo", "VecVideoRecorder", "HumanRendering", "RenderCollection", "_Leader"),
}
_PASS_THROUGH = {
    *("Wrapper", "VectorWrapper", "RewardWrapper", "VectorRewardWrapper", "NormalizeReward"),
    *("DictInfoToList", "SB3VecEnv"),
}
_IN_PROCESS = {"SyncVectorEnv", "DummyVecEnv", "TiledEnv"}
_IN_SUBPROCESSES = {"AsyncVectorEnv", "SubprocVecEnv"}
_BASES = {"FlexEnv", "FlexVectorEnv", "ReplayEnv"}
_METHODS = ("reset", "step", "step_async", "step_wait")
_ABSTRACT = {"Env", "VectorEnv", "VecEnv", "VecEnvWrapper"}


class OpaqueEnvError(ValueError):
    """What lies beneath some layer cannot be seen."""


def from_library(kind: type) -> bool:
    """Whether the class is ours or a known library's, and so not the user's."""
    return kind.__module__.partition(".")[0] in _LIBRARIES


def is_a(thing: Any, *names: str) -> bool:
    """Whether `thing` is an instance of a library's class of one of these names."""
    return any(kind.__name__ in names and from_library(kind) for kind in type(thing).__mro__)


def layers_of(env: Any) -> list[Any]:
    """From the outermost down, through a batch's first environment, within this process."""
    if isinstance(env, gym.Wrapper | VectorWrapper):
        return [env, *layers_of(env.env)]
    if is_a(env, "VecEnvWrapper"):
        return [env, *layers_of(env.venv)]
    if is_a(env, "SB3VecEnv"):
        return [env, *layers_of(env.envs)]
    return [env, *layers_of(env.envs[0])] if _steps_as(env, _IN_PROCESS) else [env]


def is_base(layer: Any) -> bool:
    """Whether it is one of our unwrapped environments, or the stand-in for one."""
    return _steps_as(layer, _BASES)


def is_batcher(layer: Any) -> bool:
    """Whether it makes a batch of single environments, here or in other processes."""
    return _steps_as(layer, _IN_PROCESS | _IN_SUBPROCESSES)


def is_remote(layer: Any) -> bool:
    """Whether its environments are in other processes."""
    return _steps_as(layer, _IN_SUBPROCESSES)


def is_monitor(layer: Any) -> bool:
    """Whether it only checks, records or limits episodes, which scoring does in its own way."""
    return is_a(layer, *_MONITORS) and _steps_as(layer, _MONITORS | {"Wrapper", "VectorWrapper"})


def transforms(layer: Any) -> bool:
    """Whether it may change observations or actions."""
    if type(layer).__name__ == "VecNormalize" and from_library(type(layer)):
        return bool(layer.norm_obs)
    return not _steps_as(layer, _MONITORS | _PASS_THROUGH | _IN_PROCESS | _IN_SUBPROCESSES | _BASES)


def transform_names(layers: list[Any]) -> tuple[str, ...]:
    """The class names of the layers that may change observations or actions."""
    return tuple(type(layer).__name__ for layer in layers if transforms(layer))


def control_in(layers: list[Any]) -> Control | None:
    """The action mode of `price_control` or its like, if one of those is among the layers."""
    return next((e.control for e in layers if is_a(e, "Controlled", "ControlledBatch")), None)


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The observation and action spaces of one row."""
    prefix = "single_" if isinstance(env, VectorEnv) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def map_arrays(function: Callable[[Any], Any], value: Any) -> Any:
    """`function` of an array, or of each one in nested dicts and tuples."""
    if isinstance(value, dict):
        return {key: map_arrays(function, part) for key, part in value.items()}
    if isinstance(value, tuple):
        return tuple(map_arrays(function, part) for part in value)
    return function(value)


def _steps_as(layer: Any, names: set[str]) -> bool:
    """Whether the named library classes define all its stepping, with none of it overridden."""
    owners = {
        next(kind for kind in type(layer).__mro__ if method in vars(kind))
        for method in _METHODS
        if hasattr(type(layer), method)
    }
    found = {kind.__name__ if from_library(kind) else "" for kind in owners} - _ABSTRACT
    return bool(found) and found <= names and not any(name in vars(layer) for name in _METHODS)
