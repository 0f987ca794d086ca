"""What a Stable-Baselines3 model tells of its training, and whether an agent fits an environment.

A saved model does not list its wrappers, but it keeps the last observation that it saw.
"""

import copy
from collections import Counter
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from ..loads.safety import safe_interval
from ..simulation.opt_out import EVENTS, SHARE
from ..simulation.problem import Problem
from ..simulation.stamps import check_same, stamp_on
from .layers import is_a, is_active, layers_of, name_of, spaces_of
from .narrowing import vec_normalize_around
from .shells import Array
from .stacks import Stack, active_names, all_layers, control_in
from .stand_ins import Ground, each_array
from .trials import first_view, proven

OWN_WRAPPERS = "give flexenv.wrappers.bare_policy(model, env) the wrappers that it was trained in"

_SPACES = ("observation_space", "action_space")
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
    if last is not None and _shows_clock(original):
        return not _shows_clock(last)
    # Off-policy algorithms set `original` with or without it.
    return not hasattr(agent, "learning_starts") and not np.array_equal(last, original)


def normalising(envs: Any, statistics: Any, name: str) -> Any:
    """`envs` in a copy of `statistics`, a `VecNormalize` that must have wrapped the same."""
    saved, layers = vars(statistics), all_layers(envs)
    made_for = SimpleNamespace(**{key: saved[key] for key in _SPACES})
    check_fit(made_for, layers, name)
    if not active_names(layers):
        problem = Ground.of(layers[-1]).problem
        _check_bare(saved.get("old_obs"), problem, name, stamp_on(made_for) is not None)
    return vec_normalize_around(statistics, envs)


def check_fit(agent: Any, layers: list[Any], name: str) -> None:
    """Raise if the agent shows that it was made for something other than these layers."""
    problem, control = Ground.of(layers[-1]).problem, control_in(layers)
    own = getattr(agent, "problem", None)
    if isinstance(own, Problem):
        check_same(own.stamp, problem.stamp, name)
        _check_spaces(own.spaces(), layers, name, "give it the bare environment", False)
        return
    if stamp := stamp_on(agent):
        check_same(stamp, problem.stamp, name, control is not None and not control.central)
    spaces = tuple(getattr(agent, key, None) for key in _SPACES)
    if all(isinstance(space, Space) for space in spaces):
        remedy = f"use the fleet and horizon that it was trained on, or {OWN_WRAPPERS}"
        _check_spaces(spaces, layers, name, remedy, was_normalised(agent))
    if is_model(agent):
        _check_wrappers(agent, layers, name)
        if not active_names(layers):
            _check_bare(last_observations(agent)[0], problem, name, stamped=stamp is not None)


def check_statistics(agent: Any, layers: list[Any], name: str) -> None:
    """Raise if a loaded model is put behind a normalising wrapper that has yet to see anything."""
    if (
        not is_model(agent)
        or not agent.num_timesteps
        or agent.get_env()
        or "flexenv_stack" in vars(agent)
    ):
        return
    for layer in filter(is_active, layers):
        moments: Any = vars(layer).get("obs_rms")
        if hasattr(moments, "var") and not moments.mean.any() and (moments.var == 1).all():
            raise ValueError(
                f"{name} is trained, but this {name_of(layer)} is new; give it the obs_rms that "
                "training ended with"
            )


def _check_bare(observations: Any, problem: Problem, name: str, stamped: bool) -> None:
    """Raise unless these could be the bare environment's. A stamp has settled the fleet."""
    if observations is None:
        return
    rows, head = np.atleast_2d(observations), problem.layout.head
    if not _shows_clock(rows[:, head - 2 : head]) or abs(rows[:, head:]).max() > 1.001:
        raise ValueError(
            f"{name} was trained on observations that a wrapper changed; {OWN_WRAPPERS}"
        )
    if not (stamped or problem.stores or _same_limits(rows, problem)):
        raise ValueError(
            f"{name} was trained on another fleet or step, or on observations that a wrapper "
            f"changed; use the same fleet and step, or {OWN_WRAPPERS}"
        )


def _check_spaces(
    spaces: tuple[Any, ...], layers: list[Any], name: str, remedy: str, normalised: bool
) -> None:
    problem = Ground.of(layers[-1]).problem
    sides = zip(
        ("observations", "actions"), spaces, spaces_of(layers[0]), problem.spaces(), strict=True
    )
    for side, ours, theirs, bare in sides:
        if isinstance(ours, Box) and isinstance(theirs, Box) and ours.shape == theirs.shape:
            # A wrapper need not declare its bounds: `VecNormalize` and `ClipAction` do not.
            undeclared = theirs == bare or (
                normalised if side == "observations" else not theirs.is_bounded()
            )
            if _same_bounds(ours, theirs) or (undeclared and active_names(layers)):
                continue
        elif ours == theirs:
            continue
        raise ValueError(
            f"{name} is made for {side} {_described(ours, theirs)}, but {len(problem.fleet)} loads "
            f"at horizon {problem.horizon} have them {_described(theirs, ours)} here; {remedy}"
        )


def _check_wrappers(model: Any, layers: list[Any], name: str) -> None:
    """The user may replace a wrapper by one that does the same, but may not just leave it out."""
    here = Counter(active_names(layers))
    replaced = was_normalised(model) and not any(is_a(layer, "VecNormalize") for layer in layers)
    if replaced and (not here or _unnormalised(layers)):
        raise ValueError(
            f"{name} was trained under VecNormalize, whose statistics are not here; give the path "
            "of its .zip with them beside it, or bare_policy(model, VecNormalize.load(file, envs))"
        )
    trained = Counter(active_names(layers_of(model.get_env())) if model.get_env() else ())
    if (missing := trained - here) and not here - trained:
        raise ValueError(
            f"{name} was trained under {next(iter(missing))}, which this environment lacks; give "
            "it the bare environment, and its own wrappers are applied"
        )


def _unnormalised(layers: list[Any]) -> bool:
    try:
        return _shows_clock(first_view(layers))
    except Exception:  # wrappers that cannot be copied may still be used as they are
        return False


def _shows_clock(observations: Any) -> bool:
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


def _same_bounds(ours: Box, theirs: Box) -> bool:
    return np.allclose(ours.low, theirs.low) and np.allclose(ours.high, theirs.high)


def _described(space: Any, other: Any) -> str:
    if not isinstance(space, Box):
        return f"in {space}"
    if space.shape != other.shape or not isinstance(other, Box):
        return f"of shape {space.shape}"
    place = np.argmax((space.low != other.low) | (space.high != other.high))
    return f"with bounds [{space.low.flat[place]:g}, {space.high.flat[place]:g}]"
