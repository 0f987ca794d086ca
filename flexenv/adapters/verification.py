"""Copying wrappers, and testing that they do the same on a stand-in as on a real environment."""

import copy
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space

from .layers import from_library, is_a, layers_of, map_arrays, spaces_of, transforms
from .stacks import WrapperStack
from .stand_ins import BaseEnvSpec, Info, ReplayEnv, TiledEnv, tiled_vec_env
from .threads import EpisodeThread, FirstFleet

_DECISIONS = 12
_TOLERANCE = 1e-3  # a stand-in's reward and info have single precision


def verified_copy(layers: list[Any]) -> tuple[WrapperStack, bool]:
    """A copy of the result of `all_layers`, and whether it remembers an episode's earlier steps.

    Raises:
        ValueError: naming the lowest layer that cannot be reproduced.
    """
    try:
        return _verified(_for_one_fleet(layers))
    except Exception as error:
        culprit, fault = layers[0], error
    for depth in reversed(range(1, len(layers) - 1)):
        try:
            _verified(layers[depth:])
        except Exception as error:
            culprit, fault = layers[depth], error
            break
    reason = fault if isinstance(fault, ValueError) else f"{type(fault).__name__}: {fault}"
    raise ValueError(
        f"cannot reproduce {type(culprit).__name__} ({reason}); if it only serves training, give "
        "bare_policy the environment without it"
    ) from fault


def _verified(layers: list[Any]) -> tuple[WrapperStack, bool]:
    stack = WrapperStack.of(layers)
    trial = Trial(stack)
    trial.play()
    if not trial.replays_from(0):
        raise ValueError("it is random, or uses what an observation does not show")
    first = trial.views, trial.actions
    trial.play()
    if not all(map(_close, first, (trial.views, trial.actions), (1e-6, 1e-6))):
        raise ValueError("it is random, or goes on learning although told that training is over")
    return stack, not trial.replays_from(len(trial.views) - 1)


class Trial(gym.Wrapper[Any, Any, Any, Any]):
    """A real environment beneath a copy of the wrappers, which always plays the same episode.

    Attributes:
        views, choices: what the agent saw and answered, at the top of the stack.
        observations, actions: the bare environment's, at the bottom.
    """

    def __init__(self, stack: WrapperStack) -> None:
        super().__init__(stack.base.make())
        self._stack, self._fleet = stack, FirstFleet(stack, self)

    def play(self, decisions: int = _DECISIONS) -> "Trial":
        """Record the start of the episode under seeded random actions."""
        space, rows = copy.deepcopy(spaces_of(self._fleet.top)[1]), self._stack.rows
        space = space if rows is None else batch_space(space, rows)
        space.seed(0)
        self.views, self.choices, self._steps = list[Any](), list[Any](), list[int]()
        view, ended = self._fleet.reset(), False
        while not ended and len(self.views) < decisions:
            choice = space.sample()
            if hasattr(view, "new_tensor"):  # a wrapper converts to and from PyTorch
                choice = view.new_tensor(choice)
            self.views.append(copy.deepcopy(view))
            self.choices.append(copy.deepcopy(choice))
            self._steps.append(len(self.actions))
            view, ended = self._fleet.step(choice)
        return self

    def replays_from(self, first: int) -> bool:
        """Whether a new copy that joins at decision `first` does the same on observations alone."""
        thread, start = EpisodeThread(self._stack), self._steps[first] if first else 0
        views, choices = [], iter(copy.deepcopy(self.choices[first:]))

        def decide(view: Any) -> Any:
            views.append(copy.deepcopy(view))
            return next(choices, self.choices[-1])

        actions = [thread.act(seen, decide) for seen in self.observations[start:-1]]
        return _close(views, self.views[first:]) and _close(actions, self.actions[start:])

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=0)
        if not self.views:  # and not a batch that restarts by itself
            self.observations, self.actions = [observation.copy()], list[Any]()
        return observation, info

    def step(self, action: Any) -> Any:
        self.actions.append(np.array(action))
        observation, *rest = self.env.step(action)
        self.observations.append(observation.copy())
        return observation, *rest

    def __getattr__(self, name: str) -> Any:
        """It takes the place of an unwrapped environment, so has the attributes of one."""
        return getattr(self.env.unwrapped, name)


def _close(ours: list[Any], theirs: list[Any], tolerance: float = _TOLERANCE) -> bool:
    def numbers(values: list[Any]) -> Any:
        parts = [np.zeros(0)]
        map_arrays(lambda part: parts.append(np.asarray(part).ravel()), tuple(values))
        return np.concatenate(parts)

    left, right = numbers(ours), numbers(theirs)
    return left.shape == right.shape and np.allclose(left, right, tolerance, tolerance)


def _for_one_fleet(layers: list[Any]) -> list[Any]:
    """The commonest batches rebuilt for one fleet, since a copy at full width is slow to step."""
    batches = [layer for layer in layers if hasattr(layer, "num_envs")]
    kept = [layer for layer in batches if transforms(layer) or is_a(layer, "SB3VecEnv")]
    if not batches or not all(from_library(k) and k.__name__ in _REWRAP for k in map(type, kept)):
        return layers
    env, *_ = *layers[len(batches) :], ReplayEnv(BaseEnvSpec.of(layers[-1]))
    if isinstance(batches[-1], VectorEnv):
        env = TiledEnv(env, 1, batches[-1].metadata["autoreset_mode"])
    else:
        env = tiled_vec_env(env, 1)
    for layer in reversed(kept):
        env = _REWRAP[type(layer).__name__](layer, env)
    return layers_of(env)


def rewrap_vec_normalize(statistics: Any, envs: Any) -> Any:
    """`envs` in a `VecNormalize` that shares these statistics."""
    wrapper = object.__new__(type(statistics))
    vars(wrapper).update(vars(statistics), venv=None)
    wrapper.set_venv(envs)
    return wrapper


def _rewrap_normalize(layer: Any, envs: Any) -> Any:
    wrapper = copy.copy(layer)
    wrapper.env = envs
    wrapper.observation_space = batch_space(layer.single_observation_space, envs.num_envs)
    return wrapper


def _channels_order(frames: Any) -> Any:
    if parts := getattr(frames, "sub_stacked_observations", None):
        return {key: _channels_order(part) for key, part in parts.items()}
    return "first" if frames.channels_first else "last"


_REWRAP: dict[str, Callable[[Any, Any], Any]] = {
    "SB3VecEnv": lambda layer, envs: type(layer)(envs),
    "ControlledBatch": lambda layer, envs: type(layer)(envs, layer.control),
    "SharedBatch": lambda layer, envs: type(layer)(envs, layer.control, "team"),
    "NormalizeObservation": _rewrap_normalize,
    "VecNormalize": rewrap_vec_normalize,
    "VecFrameStack": lambda layer, envs: type(layer)(
        envs, layer.stacked_obs.n_stack, _channels_order(layer.stacked_obs)
    ),
}
