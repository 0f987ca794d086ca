"""Refusing an agent that was made for another environment."""

from collections import Counter
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from ..simulation.problem import Problem
from ..simulation.stamps import check_fit, stamp_on
from .layers import is_a, is_active, layers_of, name_of, spaces_of
from .narrowing import vec_normalize_around
from .stacks import active_names, all_layers, control_in
from .stand_ins import BaseEnvSpec
from .trained import is_model, last_observations, looks_bare, shows_clock, was_normalised
from .trials import first_view

_OWN_WRAPPERS = "give flexenv.wrappers.bare_policy(model, env) the wrappers that it was trained in"

_SPACES = ("observation_space", "action_space")
_FOR_BARE = ("Policy", "Translated", "Replayed")


def check_agent(agent: Any, layers: list[Any], name: str) -> None:
    """Raise if the agent shows that it was made for something other than these layers."""
    problem, control = BaseEnvSpec.of(layers[-1]).problem, control_in(layers)
    own = getattr(agent, "problem", None)
    if isinstance(own, Problem) and any(is_a(agent, kind) for kind in _FOR_BARE):
        check_fit(own.stamp, problem, name)
        _check_spaces(own.spaces(), layers, name, "give it the bare environment", False)
        return
    if stamp := own.stamp if isinstance(own, Problem) else stamp_on(agent):
        check_fit(stamp, problem, name, any_fleet=control is not None and not control.central)
    spaces = tuple(getattr(agent, key, None) for key in _SPACES)
    if all(isinstance(space, Space) for space in spaces):
        remedy = f"use the fleet and horizon that it was trained on, or {_OWN_WRAPPERS}"
        _check_spaces(spaces, layers, name, remedy, was_normalised(agent))
    if is_model(agent):
        _check_wrappers(agent, layers, name)
        if not active_names(layers):
            _check_bare(last_observations(agent)[0], problem, name, stamped=stamp is not None)


def check_statistics(agent: Any, layers: list[Any], name: str) -> None:
    """Raise if a loaded model is put behind a normalising wrapper that has yet to see anything."""
    if not is_model(agent) or not agent.num_timesteps:
        return
    has_environment = agent.get_env() or "flexenv_stack" in vars(agent)
    if has_environment and last_observations(agent)[0] is not None:  # `load(env=…)` forgets that
        return
    for layer in filter(is_active, layers):
        moments: Any = vars(layer).get("obs_rms")
        if hasattr(moments, "var") and not moments.mean.any() and (moments.var == 1).all():
            raise ValueError(
                f"{name} is trained, but this {name_of(layer)} is new; give it the obs_rms that "
                "training ended with"
            )


def normalising(envs: Any, statistics: Any, name: str) -> Any:
    """`envs` in a copy of `statistics`, a `VecNormalize` that must have wrapped the same."""
    saved, layers = vars(statistics), all_layers(envs)
    made_for = SimpleNamespace(**{key: saved[key] for key in _SPACES})
    check_agent(made_for, layers, name)
    if not active_names(layers):
        problem = BaseEnvSpec.of(layers[-1]).problem
        _check_bare(saved.get("old_obs"), problem, name, stamp_on(made_for) is not None)
    return vec_normalize_around(statistics, envs)


def _check_bare(observations: Any, problem: Problem, name: str, stamped: bool) -> None:
    """Raise unless these could be the bare environment's. A stamp has settled the fleet."""
    if observations is None or looks_bare(observations, problem, any_limits=stamped):
        return
    fault, remedy = "observations that a wrapper changed", _OWN_WRAPPERS
    if not stamped:
        fault, remedy = f"another fleet or step, or on {fault}", f"use the same, or {remedy}"
    raise ValueError(f"{name} was trained on {fault}; {remedy}")


def _check_spaces(
    spaces: tuple[Any, ...], layers: list[Any], name: str, remedy: str, normalised: bool
) -> None:
    problem = BaseEnvSpec.of(layers[-1]).problem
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
        return shows_clock(first_view(layers))
    except Exception:  # wrappers that cannot be copied may still be used as they are
        return False


def _same_bounds(ours: Box, theirs: Box) -> bool:
    return np.allclose(ours.low, theirs.low) and np.allclose(ours.high, theirs.high)


def _described(space: Any, other: Any) -> str:
    if not isinstance(space, Box):
        return f"in {space}"
    if space.shape != other.shape or not isinstance(other, Box):
        return f"of shape {space.shape}"
    place = np.argmax((space.low != other.low) | (space.high != other.high))
    return f"with bounds [{space.low.flat[place]:g}, {space.high.flat[place]:g}]"
