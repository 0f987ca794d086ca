"""The commonest batches rebuilt for one fleet, since a copy at full width takes as long to step."""

import copy
from collections.abc import Callable
from typing import Any

from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from ..wrappers.control_wrappers import ControlledBatch
from ..wrappers.shared import SharedBatch
from .layers import from_library, is_a, is_active, layers_of, name_of
from .stand_ins import BaseEnvSpec, Relay, Tiled, tiled_for_sb3


def narrowed(layers: list[Any]) -> list[Any]:
    """Layers that treat one fleet as `layers` treat their first, or else `layers` themselves."""
    batches = [layer for layer in layers if hasattr(layer, "num_envs")]
    kept = [layer for layer in batches if is_active(layer) or is_a(layer, "SB3VecEnv")]
    if not batches or not all(
        from_library(type(each)) and name_of(each) in _AROUND for each in kept
    ):
        return layers
    single, *_ = *layers[len(batches) :], Relay(BaseEnvSpec.of(layers[-1]))
    env: Any
    if isinstance(batches[-1], VectorEnv):
        env = Tiled(single, 1, batches[-1].metadata["autoreset_mode"])
    else:
        env = tiled_for_sb3(single, 1)
    for layer in reversed(kept):
        env = _AROUND[name_of(layer)](layer, env)
    return layers_of(env)


def vec_normalize_around(statistics: Any, envs: Any) -> Any:
    """`envs` in a `VecNormalize` that shares these statistics."""
    wrapper = object.__new__(type(statistics))
    vars(wrapper).update(vars(statistics), venv=None)
    wrapper.set_venv(envs)
    return wrapper


def _normalize_around(layer: Any, envs: Any) -> Any:
    wrapper = copy.copy(layer)
    wrapper.env = envs
    wrapper.observation_space = batch_space(layer.single_observation_space, envs.num_envs)
    return wrapper


def _frame_stack_around(layer: Any, envs: Any) -> Any:
    def order(frames: Any) -> Any:
        if parts := getattr(frames, "sub_stacked_observations", None):
            return {key: order(part) for key, part in parts.items()}
        return "first" if frames.channels_first else "last"

    return type(layer)(envs, layer.stacked_obs.n_stack, order(layer.stacked_obs))


_AROUND: dict[str, Callable[[Any, Any], Any]] = {
    "SB3VecEnv": lambda layer, envs: type(layer)(envs),
    "ControlledBatch": lambda layer, envs: ControlledBatch(envs, layer.control),
    "SharedBatch": lambda layer, envs: SharedBatch(envs, layer.control, "team"),
    "NormalizeObservation": _normalize_around,
    "VecNormalize": vec_normalize_around,
    "VecFrameStack": _frame_stack_around,
}
