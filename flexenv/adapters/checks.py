"""Refusing an agent whose stamp, spaces or training show that it was made for other wrappers."""

from collections import Counter
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space

from ..loads.windowed.safety import safe_interval
from ..scenarios.opt_out import EVENTS, SHARE
from ..simulation.problem import Problem
from ..simulation.stamps import check_fit, stamp_on
from .layers import control_in, is_a, layers_of, spaces_of, transform_names, transforms
from .sb3_models import is_model, last_observations, shows_clock, was_normalised
from .stacks import WrapperStack
from .subprocesses import all_layers
from .verification import Trial, rewrap_vec_normalize

_OWN_WRAPPERS = "give flexenv.wrappers.bare_policy(model, env) the wrappers that it was trained in"
_SPACES = ("observation_space", "action_space")


def check_agent(agent: Any, layers: list[Any], name: str) -> None:
    """Raise a ValueError if the agent shows that it was not made for these layers."""
    problem, control = layers[-1].problem, control_in(layers)
    own = getattr(agent, "problem", None)
    if isinstance(own, Problem) and is_a(agent, "Policy", "ControlPolicy", "WrappedPolicy"):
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
        _check_last_seen(last_observations(agent)[0], layers, name, stamped=bool(stamp))


def check_statistics(agent: Any, layers: list[Any], name: str) -> None:
    """Raise if a loaded model is put behind a normalising wrapper that has yet to see anything."""
    if not is_model(agent) or not agent.num_timesteps:
        return
    has_environment = agent.get_env() or "flexenv_stack" in vars(agent)
    if has_environment and last_observations(agent)[0] is not None:  # `load(env=…)` forgets that
        return
    for layer in filter(transforms, layers):
        moments: Any = vars(layer).get("obs_rms")
        if hasattr(moments, "var") and not moments.mean.any() and (moments.var == 1).all():
            raise ValueError(
                f"{name} is trained, but this {type(layer).__name__} is new; give it the obs_rms "
                "that training ended with"
            )


def normalising(envs: Any, statistics: Any, name: str) -> Any:
    """`envs` in a copy of `statistics`, a `VecNormalize` that must have wrapped the same."""
    saved, layers = SimpleNamespace(**{"old_obs": None} | vars(statistics)), all_layers(envs)
    check_agent(saved, layers, name)
    _check_last_seen(saved.old_obs, layers, name, stamped=bool(stamp_on(saved)))
    return rewrap_vec_normalize(statistics, envs)


def looks_bare(observations: Any, problem: Problem, any_limits: bool = False) -> bool:
    """Whether these could be bare observations, of this fleet and step unless `any_limits`."""
    rows, head, fleet = np.atleast_2d(observations), problem.layout.head, problem.fleet
    if not shows_clock(rows[:, head - 2 : head]) or abs(rows[:, head:]).max() > 1.001:
        return False
    if any_limits or problem.stores:
        return True
    # The recent powers fix the safe intervals, but for the few loads that have opted out.
    seen, interval = problem.decode(rows), np.empty((len(rows), 2, len(fleet)))
    safe_interval(problem.limits, problem.window_steps, seen.history, interval)
    narrower = np.stack([seen.safe_min - interval[:, 0], interval[:, 1] - seen.safe_max])
    slack, away = 1e-3 * fleet.rating, EVENTS * max(round(SHARE * len(fleet)), 1)
    narrowed = (narrower > slack).any(axis=0).sum(axis=1)
    return bool((narrower >= -slack).all() and narrowed.max() <= away)


def _check_last_seen(observations: Any, layers: list[Any], name: str, stamped: bool) -> None:
    """Raise if the layers are bare and these observations are not. A stamp settles the fleet."""
    if observations is None or transform_names(layers):
        return
    if not looks_bare(observations, layers[-1].problem, any_limits=stamped):
        fault, remedy = "observations that a wrapper changed", _OWN_WRAPPERS
        if not stamped:
            fault, remedy = f"another fleet or step, or on {fault}", f"use the same, or {remedy}"
        raise ValueError(f"{name} was trained on {fault}; {remedy}")


def _check_spaces(
    spaces: tuple[Any, ...], layers: list[Any], name: str, remedy: str, normalised: bool
) -> None:
    problem, sides = layers[-1].problem, ("observations", "actions")
    here = spaces_of(layers[0])
    for side, ours, theirs, bare in zip(sides, spaces, here, problem.spaces(), strict=True):
        if isinstance(ours, Box) and isinstance(theirs, Box) and ours.shape == theirs.shape:
            # A wrapper need not declare its bounds: `VecNormalize` and `ClipAction` do not.
            undeclared = normalised if side == "observations" else not theirs.is_bounded()
            fits = np.allclose([ours.low, ours.high], [theirs.low, theirs.high]) or (
                (undeclared or theirs == bare) and bool(transform_names(layers))
            )
        else:
            fits = ours == theirs
        if not fits:
            raise ValueError(
                f"{name} is made for {side} {_described(ours, theirs)}, but {len(problem.fleet)} "
                f"loads at horizon {problem.horizon} have them {_described(theirs, ours)} here; "
                f"{remedy}"
            )


def _check_wrappers(model: Any, layers: list[Any], name: str) -> None:
    """The user may replace a wrapper by one that does the same, but may not just leave it out."""
    here = Counter(transform_names(layers))
    replaced = was_normalised(model) and not any(is_a(layer, "VecNormalize") for layer in layers)
    if replaced and (not here or _unnormalised(layers)):
        raise ValueError(
            f"{name} was trained under VecNormalize, whose statistics are not here; give the path "
            "of its .zip with them beside it, or bare_policy(model, VecNormalize.load(file, envs))"
        )
    trained = Counter(transform_names(layers_of(model.get_env())) if model.get_env() else ())
    if (missing := trained - here) and not here - trained:
        raise ValueError(
            f"{name} was trained under {next(iter(missing))}, which this environment lacks; give "
            "it the bare environment, and its own wrappers are applied"
        )


def _unnormalised(layers: list[Any]) -> bool:
    try:
        return shows_clock(Trial(WrapperStack.of(layers)).play(1).views[0])
    except Exception:  # wrappers that cannot be copied may still be used as they are
        return False


def _described(space: Any, other: Any) -> str:
    if not isinstance(space, Box):
        return f"in {space}"
    if space.shape != other.shape or not isinstance(other, Box):
        return f"of shape {space.shape}"
    place = np.argmax((space.low != other.low) | (space.high != other.high))
    return f"with bounds [{space.low.flat[place]:g}, {space.high.flat[place]:g}]"
