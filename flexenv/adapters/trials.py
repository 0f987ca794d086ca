"""Trying whether wrappers do the same on a stand-in as on a real environment."""

import copy
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from ..wrappers.control_wrappers import Array, Info
from .layers import name_of, spaces_of
from .narrowing import narrowed
from .runs import Run, Top
from .stacks import Stack
from .stand_ins import each_array

_DECISIONS = 12
_TOLERANCE = 1e-3  # a stand-in's reward and info have single precision


class Proven(NamedTuple):
    """A stack that passed its trial."""

    stack: Stack
    remembers: bool  # whether earlier steps of the episode matter


class _Play(NamedTuple):
    """The start of an episode, at both ends of a stack."""

    views: list[Any]  # what the agent saw
    choices: list[Any]  # and answered
    steps: list[int]  # at which it did
    observations: list[Array]  # of the bare environment
    actions: list[Array]


def proven(layers: list[Any]) -> Proven:
    """Copy the result of `all_layers`, and try the copy against a real environment."""
    try:
        return _tried(narrowed(layers))
    except Exception as error:
        culprit, fault = layers[0], error
    for depth in reversed(range(1, len(layers) - 1)):
        try:
            _tried(layers[depth:])
        except Exception as error:
            culprit, fault = layers[depth], error
            break
    reason = fault if isinstance(fault, ValueError) else f"{type(fault).__name__}: {fault}"
    raise ValueError(
        f"cannot reproduce {name_of(culprit)} ({reason}); if it only serves training, give "
        "bare_policy the environment without it"
    ) from fault


def first_view(layers: list[Any]) -> Any:
    """What an agent sees through these layers when an episode starts."""
    stack = Stack.of(layers)
    return Top(stack.build(_Taped(stack.ground.make())), stack.rows).reset()


def _tried(layers: list[Any]) -> Proven:
    stack = Stack.of(layers)
    real = _Taped(stack.ground.make())
    top = Top(stack.build(real), stack.rows)
    play = _played(top, real, stack.rows)
    if not _replays(stack, play, 0):
        raise ValueError("it is random, or uses what an observation does not show")
    again = _played(top, real, stack.rows)
    if not (_close(play.views, again.views, 1e-6) and _close(play.actions, again.actions, 1e-6)):
        raise ValueError("it is random, or goes on learning although told that training is over")
    return Proven(stack, not _replays(stack, play, len(play.views) - 1))


def _played(top: Top, real: "_Taped", rows: int | None) -> _Play:
    """Seeded random actions on a real environment."""
    space = copy.deepcopy(spaces_of(top.env)[1])
    space = space if rows is None else batch_space(space, rows)
    space.seed(0)
    view, ended = top.reset(), False
    play = _Play([], [], [], real.observations, real.actions)
    while not ended and len(play.views) < _DECISIONS:
        choice = space.sample()
        if hasattr(view, "new_tensor"):  # a wrapper converts to and from PyTorch
            choice = view.new_tensor(choice)
        play.views.append(copy.deepcopy(view))
        play.choices.append(copy.deepcopy(choice))
        play.steps.append(len(play.actions))
        view, ended = top.step(choice)
    return play


def _replays(stack: Stack, play: _Play, first: int) -> bool:
    """Whether a new run that joins at decision `first` does the same from observations alone."""
    run, views, choices = Run(stack), [], iter(copy.deepcopy(play.choices[first:]))
    start = play.steps[first] if first else 0

    def decide(view: Any) -> Any:
        views.append(copy.deepcopy(view))
        return next(choices, play.choices[-1])

    actions = [run.act(observation, decide) for observation in play.observations[start:-1]]
    same_views = _close(views, play.views[first:], _TOLERANCE)
    return same_views and _close(actions, play.actions[start:], _TOLERANCE)


def _close(ours: list[Any], theirs: list[Any], tolerance: float) -> bool:
    left, right = _flattened(tuple(ours)), _flattened(tuple(theirs))
    return left.shape == right.shape and np.allclose(left, right, tolerance, tolerance)


def _flattened(value: Any) -> Array:
    """All the numbers in nested dicts and tuples of arrays."""
    parts = [np.zeros(0)]
    each_array(value, lambda part: parts.append(np.asarray(part).ravel()))
    return np.concatenate(parts)


class _Taped(gym.Wrapper[Any, Any, Any, Any]):
    """Always the same episode, with its observations and actions kept."""

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Any, Info]:
        observation, info = self.env.reset(seed=0)
        self.observations: list[Array] = [observation.copy()]
        self.actions: list[Array] = []
        return observation, info

    def step(self, action: Any) -> Any:
        self.actions.append(np.array(action))
        observation, *rest = self.env.step(action)
        self.observations.append(observation.copy())
        return observation, *rest

    def __getattr__(self, name: str) -> Any:
        """It takes the place of an unwrapped environment, so has the attributes of one."""
        return getattr(self.env.unwrapped, name)
