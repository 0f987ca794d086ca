"""The layers of a wrapped environment, Gymnasium's or Stable-Baselines3's, and what each does.

Other libraries' classes are known by name, so that none of them has to be imported.
"""

from typing import Any

import gymnasium as gym
from gymnasium.vector import VectorWrapper

_LIBRARIES = ("flexenv", "gymnasium", "minari", "sb3_contrib", "stable_baselines3")

_ONLOOKERS = {
    *("PassiveEnvChecker", "OrderEnforcing", "VecCheckNan", "TimeLimit", "Autoreset"),
    *("RecordEpisodeStatistics", "Monitor", "VecMonitor", "DataCollector"),
    *("RecordVideo", "VecVideoRecorder", "HumanRendering", "RenderCollection", "_Leader"),
}
_HANDING_ON = {
    *("Wrapper", "VectorWrapper", "RewardWrapper", "VectorRewardWrapper", "NormalizeReward"),
    *("DictInfoToList", "SB3VecEnv"),
}
_BATCHERS = {"SyncVectorEnv", "DummyVecEnv", "Tiled"}
_REMOTE = {"AsyncVectorEnv", "SubprocVecEnv"}
_BASES = {"FlexEnv", "FlexVectorEnv", "Relay"}
_METHODS = ("reset", "step", "step_async", "step_wait")
_INHERITED = {"Env", "VectorEnv", "VecEnv", "VecEnvWrapper"}


class Unknown(ValueError):
    """What lies beneath some layer cannot be seen."""


def is_a(thing: Any, name: str) -> bool:
    """Whether `thing` is an instance of the library class of that name."""
    return any(kind.__name__ == name and from_library(kind) for kind in type(thing).__mro__)


def name_of(layer: Any) -> str:
    return type(layer).__name__


def beneath(layer: Any) -> Any:
    """The next layer down, of a batch's first environment. None at the bottom or at a process."""
    if isinstance(layer, gym.Wrapper | VectorWrapper):
        return layer.env
    if is_a(layer, "VecEnvWrapper"):
        return layer.venv
    if is_a(layer, "SB3VecEnv"):
        return layer.envs
    return layer.envs[0] if _steps_as(layer, _BATCHERS) else None


def layers_of(env: Any) -> list[Any]:
    """From the outermost down, as far as this process has them."""
    layers = [env]
    while (inner := beneath(layers[-1])) is not None:
        layers.append(inner)
    return layers


def is_base(layer: Any) -> bool:
    return _steps_as(layer, _BASES)


def is_batcher(layer: Any) -> bool:
    """Whether it makes a batch of single environments, here or in other processes."""
    return _steps_as(layer, _BATCHERS) or is_remote(layer)


def is_remote(layer: Any) -> bool:
    return _steps_as(layer, _REMOTE)


def is_onlooker(layer: Any) -> bool:
    """Whether it only checks, records or limits episodes, which scoring does in its own way."""
    return _steps_as(layer, _ONLOOKERS | {"Wrapper", "VectorWrapper"}) and any(
        is_a(layer, name) for name in _ONLOOKERS
    )


def is_active(layer: Any) -> bool:
    """Whether it may change observations or actions."""
    if name_of(layer) == "VecNormalize" and from_library(type(layer)):
        return bool(layer.norm_obs)
    return not _steps_as(layer, _ONLOOKERS | _HANDING_ON | _BATCHERS | _REMOTE | _BASES)


def spaces_of(env: Any) -> tuple[Any, Any]:
    """The observation and action spaces of one row."""
    prefix = "single_" if isinstance(env, gym.vector.VectorEnv) else ""
    return getattr(env, f"{prefix}observation_space"), getattr(env, f"{prefix}action_space")


def _steps_as(layer: Any, names: set[str]) -> bool:
    """Whether the named library classes define all its stepping, with none of it overridden."""
    kinds = type(layer).__mro__
    owners = {
        next(kind for kind in kinds if method in vars(kind))
        for method in _METHODS
        if hasattr(type(layer), method)
    }
    found = {kind.__name__ if from_library(kind) else "" for kind in owners} - _INHERITED
    return bool(found) and found <= names and not any(name in vars(layer) for name in _METHODS)


def from_library(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in _LIBRARIES
