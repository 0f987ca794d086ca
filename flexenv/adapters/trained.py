"""What a Stable-Baselines3 model tells of its training.

A saved model does not list its wrappers, but it keeps the last observation that it saw.
"""

import copy
from typing import Any

import numpy as np

from ..loads.windowed.safety import safe_interval
from ..scenarios.opt_out import EVENTS, SHARE
from ..simulation.problem import Problem
from ..wrappers.control_wrappers import Array
from .layers import is_a
from .stacks import Stack, active_names, all_layers
from .stand_ins import each_array
from .trials import proven

_LEFT_BEHIND = ("env", "replay_buffer", "rollout_buffer", "_logger", "_vec_normalize_env")


def is_model(agent: Any) -> bool:
    return is_a(agent, "BaseAlgorithm")


def detached(agent: Any) -> Any:
    """`agent`, or a model's copy that shares its networks and lacks its environment and buffers."""
    if not is_model(agent):
        return agent
    model = copy.copy(agent)
    vars(model).update({name: None for name in _LEFT_BEHIND if name in vars(model)})
    return model


def packed(model: Any) -> Any:
    """A `detached` model that keeps its statistics, and its wrappers for `training_layers`."""
    light = detached(model)
    vars(light)["_vec_normalize_env"] = model.get_vec_normalize_env()
    try:
        if layers := training_layers(model):
            light.flexenv_stack = (
                proven(layers).stack if active_names(layers) else Stack.of(layers[-1:])
            )
    except ValueError as error:  # which matters only if this model is itself the policy
        light.flexenv_stack = error
    return light


def training_layers(agent: Any) -> list[Any] | None:
    """`all_layers` of a model's environment, if it has or had one."""
    if not is_model(agent):
        return None
    if (env := agent.get_env()) is not None:
        return all_layers(env)
    stack = getattr(agent, "flexenv_stack", None)
    if isinstance(stack, ValueError):
        raise stack
    return stack and all_layers(stack.build())


def last_observations(model: Any) -> tuple[Any, Any]:
    """What the model last saw, and what `VecNormalize` last saw. Either may be None."""
    return vars(model).get("_last_obs"), vars(model).get("_last_original_obs")


def was_normalised(agent: Any) -> bool:
    """Whether it is a model that has seen observations through `VecNormalize`."""
    if not is_model(agent):
        return False
    if (live := agent.get_vec_normalize_env()) is not None:
        return bool(live.norm_obs)
    last, original = last_observations(agent)
    if original is None:
        return False
    if last is not None and shows_clock(original):
        return not shows_clock(last)
    # Off-policy algorithms set `original` with or without it.
    return not hasattr(agent, "learning_starts") and not np.array_equal(last, original)


def looks_bare(observations: Any, problem: Problem, any_limits: bool = False) -> bool:
    """Whether these could be bare observations, of this fleet and step unless `any_limits`."""
    rows, head = np.atleast_2d(observations), problem.layout.head
    if not shows_clock(rows[:, head - 2 : head]) or abs(rows[:, head:]).max() > 1.001:
        return False
    return any_limits or bool(problem.stores) or _same_limits(rows, problem)


def shows_clock(observations: Any) -> bool:
    """Whether two neighbouring values are still the time's sine and cosine, in every row."""
    found = []

    def look(part: Any) -> None:
        squares = np.atleast_2d(np.asarray(part, np.float64)) ** 2
        on_circle = abs(squares[..., 1:] + squares[..., :-1] - 1) < 1e-6
        found.append(on_circle.all(axis=0).any())

    each_array(observations, look)
    return any(found)


def _same_limits(rows: Array, problem: Problem) -> bool:
    """Whether this fleet has these safe intervals after these powers, but for loads opting out."""
    seen, fleet = problem.decode(rows), problem.fleet
    interval = np.empty((len(rows), 2, len(fleet)))
    safe_interval(problem.limits, problem.window_steps, seen.history, interval)
    narrower = np.stack([seen.safe_min - interval[:, 0], interval[:, 1] - seen.safe_max])
    slack, away = 1e-3 * fleet.rating, EVENTS * max(round(SHARE * len(fleet)), 1)
    return bool(
        (narrower >= -slack).all() and (narrower > slack).any(axis=0).sum(axis=1).max() <= away
    )
