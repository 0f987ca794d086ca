"""Every load as an environment of its own, so that one network serves them all."""

from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv

from .._checks import Floats, one_of
from ..controls.action_modes import REWARDS, Shared, difference_rewards
from ..controls.bids.mode import Bids
from .control_wrappers import Array, ControlledBatch, Info, bare_problem, built

_ONE_A_LOAD = ("power", "requested", "baseline", "level", "final_obs")


def shared_control(
    env: Any, base: Any = None, *, reward: str = "difference"
) -> VectorEnv[Any, Any, Any]:
    """Turn B fleets of N loads into a vector environment of B N rows, fleet after fleet.

    A row sees one load's limits and history, and the broadcast. Its action is that load's place in
    its safe interval, from -1 to 1. Neither space depends on N.

    Args:
        env: a vector environment, or a single one, which then restarts in the step that ends it.
        base: a `Policy` or its class. With one, the action is a correction to the power that it
            would draw, in widths of the safe interval.
        reward: "team" gives each load the environment's reward. "difference" gives it that reward
            minus the one with this load at rest, times N; the other loads' noise mostly cancels.
            It refuses a reward wrapper beneath it.

    Returns:
        The vector environment of one row a load.

    Raises:
        ValueError: if a wrapper has changed `env`'s spaces, or `base` was built for another one.

    Example:
        >>> import gymnasium as gym
        >>> shared_control(gym.make_vec("flexenv/WindFirming-v0", 2, loads=3)).action_space.shape
        (6, 1)
    """
    control = Shared(bare_problem(env), None if base is None else built(base, env))
    return _one_row_a_load(env, control, reward)


def bids_control(env: Any, *, reward: str = "difference") -> VectorEnv[Any, Any, Any]:
    """As `shared_control`, but a row's action is a bid, and the grid clears all bids at one price.

    The first number is the bid's value: above zero, the load draws less. The second is its
    stiffness: above zero, the load keeps nearer to its last power or, if a device, to its baseline.
    Actions of zero are `Greedy`.

    Args:
        env: a vector environment, or a single one, which then restarts in the step that ends it.
        reward: "team" or "difference", as for `shared_control`.

    Returns:
        The vector environment of one row a load.

    Raises:
        ValueError: if a wrapper has changed `env`'s spaces.

    Example:
        >>> import gymnasium as gym
        >>> bids_control(gym.make("flexenv/WindFirming-v0", loads=3)).action_space.shape
        (3, 2)
    """
    return _one_row_a_load(env, Bids(bare_problem(env)), reward)


def _one_row_a_load(env: Any, control: Shared, reward: str) -> VectorEnv[Any, Any, Any]:
    one_of("reward", reward, REWARDS)
    return SharedBatch(env if isinstance(env, VectorEnv) else _BatchOfOne(env), control, reward)


class SharedBatch(ControlledBatch):
    """The wrapper behind `shared_control`. Seeds and reset masks apply to whole fleets."""

    def __init__(self, env: VectorEnv[Any, Any, Any], control: Shared, reward: str) -> None:
        self._loads, self._reward = control.rows, reward
        super().__init__(env, control)

    @property
    def num_envs(self) -> int:  # type: ignore[override]
        return self.env.num_envs * self._loads

    @property
    def np_random_seed(self) -> Any:
        seeds: Any = self.env.np_random_seed
        return tuple(seed for seed in seeds for _ in range(self._loads))

    def reset(self, *, seed: Any = None, options: Info | None = None) -> tuple[Any, Info]:
        if np.ndim(seed) == 1 and len(seed) == self.num_envs:
            seed = list(seed[:: self._loads])
        if options and "reset_mask" in options:
            options = options | {"reset_mask": self._whole_fleets(options["reset_mask"])}
        observations, info = super().reset(seed=seed, options=options)
        return observations, self._by_load(info)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, Info]:
        restarting = self._ended & (self.autoreset_mode is AutoresetMode.NEXT_STEP)
        observations, team, terminated, truncated, info = super().step(actions)
        return (
            observations,
            self._rewards(team, info, restarting).ravel(),
            terminated.repeat(self._loads),
            truncated.repeat(self._loads),
            self._by_load(info),
        )

    def render(self) -> Any:
        """One picture a row: that of its fleet."""
        frames = self.env.render()
        return frames and tuple(frame for frame in frames for _ in range(self._loads))

    def _rewards(self, team: Floats, info: Info, restarting: Array) -> Floats:
        if self._reward == "team":
            return team.repeat(self._loads)
        fleet = self.control.problem.fleet
        rewards, own = np.zeros((len(team), self._loads)), np.zeros(len(team))
        for part in (info, info.get("final_info", {})):
            if "power" in part:
                stepped = part["_power"] & ~restarting
                rewards[stepped] = difference_rewards(fleet, part)[stepped]
                own[stepped] = -part["cost"][stepped] / fleet.capacity
        if (abs(team - own) > 1e-6 * abs(own))[~restarting].any():
            raise ValueError(
                "a wrapper beneath shared_control changes the reward, which difference rewards "
                "would ignore; apply it after shared_control, or give reward='team'"
            )
        return rewards

    def _by_load(self, info: Info) -> Info:
        """Give each row its own power, request and level, and a copy of what concerns its fleet."""
        rows: Info = {}
        for key, value in info.items():
            if isinstance(value, dict):
                rows[key] = self._by_load(value)
            elif key in _ONE_A_LOAD:
                rows[key] = value.ravel()
            else:
                rows[key] = value.repeat(self._loads, axis=0)
        return rows

    def _whole_fleets(self, mask: Any) -> Array:
        rows = np.asarray(mask)
        if rows.shape != (self.num_envs,) or np.any(
            rows != rows[:: self._loads].repeat(self._loads)
        ):
            raise ValueError(
                f"reset_mask must be {self.num_envs} booleans, the same for all loads of a fleet"
            )
        return rows[:: self._loads]


class _BatchOfOne(SyncVectorEnv):
    def __init__(self, env: Any) -> None:
        super().__init__([iter([env]).__next__], autoreset_mode=AutoresetMode.SAME_STEP)
        self.problem, self.task = env.unwrapped.problem, env.unwrapped.task
