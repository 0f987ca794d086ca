"""Loading the `.zip` of a Stable-Baselines3 model."""

import zipfile
from pathlib import Path
from typing import Any, cast

from gymnasium.spaces import Box
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file

from flexenv.simulation.problem import Problem, describe

from ..policy import EVERY_LIMIT

_BY_POLICY_MODULE: dict[str, Any] = {"common": PPO, "sac": SAC, "td3": TD3}


def load_zip(file: Path, env: Any) -> BaseAlgorithm:
    """Load a model that Stable-Baselines3 saved, if it was trained on the bare environment."""
    data = read_zip(file)
    if "flexenv_run" in data:
        raise ValueError(f"{file} is a checkpoint for resuming; give its folder, {file.parent}")
    module = data["policy_class"].__module__.split(".")
    kind = _BY_POLICY_MODULE.get(module[1]) if module[0] == "stable_baselines3" else None
    if kind is None:
        raise ValueError(
            f"{file} is not a PPO, A2C, SAC, TD3 or DDPG model with a standard policy; load it "
            "in a function of your own and give --policy file.py:function"
        )
    _check_spaces(file, data["observation_space"], data["action_space"], describe(env))
    if kind is PPO and "clip_range" not in data:
        kind = A2C
    model: Any = kind.load(file, device="cpu", custom_objects={"buffer_size": 1})
    model.information = getattr(model, "information", EVERY_LIMIT)
    return cast(BaseAlgorithm, model)


def read_zip(file: Path) -> dict[str, Any]:
    """The attributes of a saved model."""
    data = load_from_zip_file(file, device="cpu")[0] if zipfile.is_zipfile(file) else None
    if not data or "policy_class" not in data:
        raise ValueError(f"{file} is damaged, or is not a model saved by Stable-Baselines3")
    return data


def _check_spaces(file: Path, observations: Box, actions: Box, problem: Problem) -> None:
    wanted = problem.spaces()
    if (observations.shape, actions.shape) != (wanted[0].shape, wanted[1].shape):
        raise ValueError(
            f"{file} takes observations of shape {observations.shape} and gives actions of shape "
            f"{actions.shape}, but {len(problem.fleet)} loads at horizon {problem.horizon} need "
            f"{wanted[0].shape} and {wanted[1].shape}; use the fleet and horizon that it was "
            "trained on or, if it was trained through a wrapper, flexenv.wrappers.bare_policy"
        )
