"""Stable-Baselines3's models: building and exporting them."""

from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from ..network import INPUT_LIMIT, Array, Network
from ..training.recipes import Recipe

CLASSES: dict[str, Any] = {"ppo": PPO, "sac": SAC}

_VARIANCE_FLOOR = 1e-3
_CONSTANT = 1e-7  # an input of less variance taught the network nothing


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
        learning_rate=recipe.learning_rate,
        gamma=recipe.gamma,
        policy_kwargs=layers,
        seed=seed,
        device="cpu",
        **options,
    )
    return model


def schedule(model: Any, recipe: Recipe, steps: int) -> None:
    """Let the learning rate fall linearly over `steps`, but not to zero.

    An update is made after its rollout has been counted, so the last would get a rate of zero.
    """
    rollout = recipe.options.get("n_steps", 1) * model.n_envs
    rate, last = recipe.learning_rate, min(rollout / steps, 1)
    model.learning_rate = model.lr_schedule = LinearSchedule(rate, rate * last, 1 - last or 1)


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


def _copy(values: Any) -> Array:
    return np.array(values, np.float32, order="C")
