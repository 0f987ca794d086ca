"""Copying a Stable-Baselines3 model, and reading what it tells of its training.

A saved model does not list its wrappers, but it keeps the last observation that it saw.
"""

import copy
import io
import pickle
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from .layers import is_a, is_remote, map_arrays, transform_names
from .stacks import WrapperStack, reduce_vec_wrapper
from .subprocesses import all_layers
from .verification import verified_copy

_LEFT_BEHIND = ("env", "replay_buffer", "rollout_buffer", "_logger", "_vec_normalize_env")
_STATISTICS = re.compile(r"[_.-]?(vec_?norm[a-z]*|normali[sz][a-z]*|stats|statistics)", re.I)


def is_model(agent: Any) -> bool:
    """Whether it is one of Stable-Baselines3's algorithms."""
    return is_a(agent, "BaseAlgorithm")


def detached(agent: Any) -> Any:
    """`agent`, or a model's copy that shares its networks and lacks its environment and buffers."""
    if not is_model(agent):
        return agent
    model = copy.copy(agent)
    vars(model).update({name: None for name in _LEFT_BEHIND if name in vars(model)})
    return model


def training_layers(agent: Any) -> list[Any] | None:
    """`all_layers` of a model's environment, if it has one or had one when `dumps` copied it."""
    if not is_model(agent):
        return None
    if (env := agent.get_env()) is not None:
        return all_layers(env)
    if isinstance(stack := getattr(agent, "flexenv_stack", None), ValueError):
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


def shows_clock(observations: Any) -> bool:
    """Whether two neighbouring values are still the time's sine and cosine, in every row."""
    parts: list[Any] = []
    map_arrays(lambda part: parts.append(np.atleast_2d(np.asarray(part, float)) ** 2), observations)
    return any((abs(p[..., 1:] + p[..., :-1] - 1) < 1e-6).all(axis=0).any() for p in parts)


def dumps(policy: Any) -> bytes:
    """A pickle of a policy or a factory, in which SB3's environments are only their wrappers."""
    _Pickler(buffer := io.BytesIO()).dump(policy)
    return buffer.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if is_model(thing):
            kept = {"_vec_normalize_env": thing.get_vec_normalize_env()} | _own_wrappers(thing)
            return object.__new__, (type(thing),), vars(detached(thing)) | kept
        if is_a(thing, "VecEnvWrapper") or is_remote(thing):
            with suppress(ValueError, TypeError, pickle.PicklingError):
                return _rebuilt, (WrapperStack.of(all_layers(thing)),)
        if is_a(thing, "VecNormalize"):
            return reduce_vec_wrapper(thing, None)
        return super().reducer_override(thing)


def _own_wrappers(model: Any) -> dict[str, Any]:
    try:
        if not (layers := training_layers(model)):
            return {}
        stack = verified_copy(layers)[0] if transform_names(layers) else None
        return {"flexenv_stack": stack or WrapperStack.of(layers[-1:])}
    except ValueError as error:  # which matters only if this model is itself the policy
        return {"flexenv_stack": error}


def _rebuilt(stack: WrapperStack) -> Any:
    env = stack.build()
    env.flexenv_stack = stack  # for fingerprints, from which `VecNormalize` hides what it wraps
    return env


def companions(file: Path) -> list[Path]:
    """The files near a model's `.zip` that may decide how it acts, the likeliest first.

    They are RL Zoo's, or else the statistics named after the model, or else any in its folder.
    """
    folder = file.parent
    for config in sorted(folder.glob("*/config.yml")):
        run = config.parent
        if (run / "command.txt").is_file() or (folder / f"{run.name}.zip").is_file():
            return [config, *run.glob("args.yml"), *run.glob("vecnormalize.pkl")]
    # `rl_model_vecnormalize_500_steps.pkl` is named after `rl_model_500_steps`.
    named = {f: _STATISTICS.sub("", f.stem).strip("_-.") for f in sorted(folder.glob("*.pkl"))}
    models = {each.stem for each in folder.glob("*.zip")}
    return [each for each, model in named.items() if model == file.stem] or [
        each
        for each, model in named.items()
        if _STATISTICS.search(each.stem) and model not in models and not each.match("*_steps.*")
    ]
