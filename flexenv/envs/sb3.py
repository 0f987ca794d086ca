"""Stable-Baselines3's `VecEnv` interface on the native batch."""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from numpy.typing import NDArray

from .._extras import require

require("stable_baselines3", "sb3")

from stable_baselines3.common.vec_env import VecEnv  # noqa: E402
from stable_baselines3.common.vec_env.base_vec_env import (  # noqa: E402
    VecEnvIndices,
    VecEnvStepReturn,
)


class SB3VecEnv(VecEnv):
    """A batch of environments for Stable-Baselines3, which refuses Gymnasium's `VectorEnv`.

    Args:
        envs: an id, or a vector environment (wrapped or not) in `SAME_STEP` autoreset mode.
        options: with an id, `num_envs` and the environment's other arguments.

    Raises:
        ValueError: if an option is invalid, or `envs` is in another autoreset mode.

    Example:
        >>> SB3VecEnv("flexenv/Batteries-v0", num_envs=4, loads=10).reset().shape
        (4, 100)
    """

    def __init__(self, envs: str | VectorEnv[Any, Any, Any], **options: Any) -> None:
        if isinstance(envs, str):
            envs = gym.make_vec(envs, autoreset_mode=AutoresetMode.SAME_STEP, **options)
        elif options:
            raise ValueError(f"give {', '.join(options)} to gym.make_vec, or pass an id as envs")
        if envs.metadata.get("autoreset_mode") != AutoresetMode.SAME_STEP:
            raise ValueError(
                "envs must be an id, or made with gym.make_vec(…, autoreset_mode='SameStep'), "
                "as Stable-Baselines3 restarts an episode in the step that ends it"
            )
        self.envs = envs
        self._reset_keys: set[str] = set()
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    def reset(self) -> NDArray[Any]:
        seeds: Any = self._seeds
        if all(options == self._options[0] for options in self._options):
            observation, info = self.envs.reset(seed=seeds, options=self._options[0])
            self.reset_infos = _rows(info, self.num_envs)
        else:
            self.envs.reset()
            for row, options in enumerate(self._options):
                only = {**options, "reset_mask": np.arange(self.num_envs) == row}
                observation, info = self.envs.reset(seed=seeds, options=only)
                self.reset_infos[row] = _rows(info, self.num_envs)[row]
        self._reset_keys = set(info)
        self._reset_seeds()
        self._reset_options()
        return np.asarray(observation)

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, reward, terminated, truncated, info = self.envs.step(self._actions)
        done = terminated | truncated
        infos = _rows(info, self.num_envs)
        for row in np.flatnonzero(done).tolist():
            # Among the reset's keys is what vector wrappers say of the step, such as `episode`.
            fresh = infos[row]
            last = {**fresh.pop("final_info"), "terminal_observation": fresh.pop("final_obs")}
            infos[row] = fresh | last
            self.reset_infos[row] = {key: fresh[key] for key in fresh if key in self._reset_keys}
        for each, timed_out in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            each["TimeLimit.truncated"] = timed_out
        return observation, reward.astype(np.float32), done, infos

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[NDArray[Any] | None]:
        frames: Any = self.envs.render()
        return list(frames or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        value = getattr(self._outermost(lambda layer: hasattr(layer, attr_name)), attr_name)
        if attr_name == "np_random_seed" and isinstance(value, tuple):  # one a fleet
            return [value[row * len(value) // self.num_envs] for row in self._get_indices(indices)]
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices)
        owner = self._outermost(
            lambda layer: attr_name in {*vars(layer), *dir(type(layer))} - {*dir(VectorWrapper)}
        )
        if owner is self.envs.unwrapped and hasattr(owner, "set_attr"):  # a copy apiece
            owner.set_attr(attr_name, [value] * self.num_envs)
        else:
            setattr(owner, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Call the batch's method once; every environment shares the result."""
        self._require_all(indices)
        return [self.get_attr(method_name, 0)[0](*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _outermost(self, fits: Callable[[Any], bool]) -> Any:
        """The first wrapper that fits, or else the batch itself."""
        layer = self.envs
        while isinstance(layer, VectorWrapper) and not fits(layer):
            layer = layer.env
        return layer

    def _require_all(self, indices: VecEnvIndices) -> None:
        if sorted(self._get_indices(indices)) != list(range(self.num_envs)):
            raise ValueError("the environments of a batch share one object; leave indices out")


def _rows(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's dict of masked arrays as one dict an environment."""
    rows: list[dict[str, Any]] = [{} for _ in range(count)]
    for key, column in info.items():
        if key.startswith("_"):
            continue
        if isinstance(column, dict):
            values = _rows(column, count)
        else:
            values = column.tolist() if column.ndim == 1 else list(column)
        present = info[f"_{key}"].tolist() if f"_{key}" in info else [True] * count
        for row, value, wanted in zip(rows, values, present, strict=True):
            if wanted:
                row[key] = value
    return rows
