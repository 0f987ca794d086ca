"""Stable-Baselines3's models: building, exporting and loading them."""

import zipfile
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from flexenv.simulation.problem import Problem

from ..policy import EVERY_LIMIT
from .network import INPUT_LIMIT, Array, Network
from .recipes import Recipe

CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC}

_VARIANCE_FLOOR = 1e-3
_CONSTANT = 1e-7  # an input of less variance taught the network nothing
_BY_POLICY_MODULE: dict[str, Any] = {"common": PPO, "sac": SAC, "td3": TD3}


def normalised(envs: VecEnv, recipe: Recipe, rewards: bool) -> VecNormalize:
    """Standardise the observations and, if asked, scale the rewards."""
    return VecNormalize(
        envs, norm_reward=rewards, clip_obs=INPUT_LIMIT, gamma=recipe.gamma, epsilon=_VARIANCE_FLOOR
    )


def new_model(algorithm: str, recipe: Recipe, envs: VecNormalize, seed: int) -> BaseAlgorithm:
    """An untrained model."""
    layers = {"net_arch": [recipe.width] * 2, "activation_fn": torch.nn.ReLU}
    options = dict(recipe.options)
    if algorithm == "ppo":
        layers["log_std_init"] = recipe.log_noise
        rollout = options["n_steps"] * envs.num_envs  # which the batches must divide evenly
        batches = max(rollout // options["batch_size"], 1)
        options["batch_size"] = rollout // next(
            k for k in range(batches, 0, -1) if rollout % k == 0
        )
    model: BaseAlgorithm = CLASSES[algorithm](
        "MlpPolicy",
        envs,
        learning_rate=LinearSchedule(recipe.learning_rate, 0.0, 1.0),
        gamma=recipe.gamma,
        policy_kwargs=layers,
        seed=seed,
        device="cpu",
        **options,
    )
    return model


def export(model: Any) -> Network:
    """A copy of the model's deterministic actor, with its normalisation."""
    policy, squashed = model.policy, isinstance(model, SAC)
    if squashed:
        modules = [*policy.actor.latent_pi, policy.actor.mu]
    else:
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
    statistics = model.get_vec_normalize_env().obs_rms
    # Left in, an input that never varied would add untrained noise on a fleet where it differs.
    gain = (statistics.var > _CONSTANT) / np.sqrt(statistics.var + _VARIANCE_FLOOR)
    weights = tuple(_copy(layer.weight.detach().numpy().T) for layer in layers)
    biases = tuple(_copy(layer.bias.detach().numpy()) for layer in layers)
    return Network(_copy(statistics.mean), _copy(gain), weights, biases, squashed)


def load_plain(file: Path, problem: Problem) -> BaseAlgorithm:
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
    _check_spaces(file, data["observation_space"], data["action_space"], problem)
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


def _copy(values: Any) -> Array:
    return np.array(values, np.float32, order="C")
