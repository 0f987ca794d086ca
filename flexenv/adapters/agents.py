"""Making any agent act in an environment as it was trained to, or refusing it."""

import io
import pickle
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import cloudpickle

from ..simulation.problem import Problem, describe
from ..simulation.stamps import check_fit
from .bare import Replayed, through
from .calling import Caller
from .fit import check_agent, normalising
from .layers import Unknown, is_a, is_remote
from .stacks import Stack, active_names, all_layers, reduced_vec_wrapper
from .stand_ins import BaseEnvSpec, tiled_for_sb3
from .trained import is_model, packed, training_layers

_STATISTICS = re.compile(
    r"[_.-]?(vec_?norm[a-z]*|normali[sz][a-z]*|stats|statistics)", re.IGNORECASE
)
_COUNTING_STEPS = ("TimeAwareObservation", "TimeFeatureWrapper")


def fitted(policy: Any, env: Any, name: str | None = None) -> Caller:
    """`policy` with Stable-Baselines3's whole `predict`, ready to act in `env`.

    On a bare `env`, a live model gets its own wrappers. On a wrapped one, it is left to those.

    Args:
        policy: anything with `predict`, or a function from an observation to an action.
        env: a flexenv environment.
        name: of the policy, for messages.
    """
    caller = Caller(policy)
    agent, name = caller.agent, name or type(caller.agent).__name__
    try:
        layers = all_layers(env)
    except Unknown:  # a subclass, whose spaces only its author can match with an agent
        if isinstance(own := getattr(agent, "problem", None), Problem):
            check_fit(own.stamp, describe(env), name)
        return caller
    if is_a(agent, "BasePolicy"):
        warnings.warn(
            "a model's network does not know the wrappers that it was trained in, so gets none; "
            "give the model itself, or bare_policy(model.policy, env)",
            stacklevel=3,
        )
    ground = BaseEnvSpec.of(layers[-1])
    if is_model(agent) and not active_names(layers):
        trained = _own_layers(agent, ground, name)
        if trained and active_names(trained):
            agent = through(agent, trained, name)
            caller = Caller(agent)
    check_agent(agent, layers, name)
    if isinstance(agent, Replayed) and agent.stack.ground.steps != ground.steps:
        for wrapper in set(agent.stack.names).intersection(_COUNTING_STEPS):
            raise ValueError(
                f"{name} was trained under {wrapper} with episode_steps="
                f"{agent.stack.ground.steps}, not {ground.steps}; use the same"
            )
    return caller


def _own_layers(model: Any, ground: BaseEnvSpec, name: str) -> list[Any] | None:
    """A model's training environment or, if that cannot be seen, as much as the model knows."""
    try:
        return training_layers(model)
    except Unknown as error:
        warnings.warn(f"{name} gets no wrapper but its VecNormalize, if any: {error}", stacklevel=4)
    statistics = model.get_vec_normalize_env()
    if statistics is None or not statistics.norm_obs:
        return None
    return all_layers(normalising(tiled_for_sb3(ground.make(), 1), statistics, name))


def dumps(policy: Any) -> bytes:
    """A pickle of a policy or a factory, in which SB3's environments are only their wrappers."""
    buffer = io.BytesIO()
    _Packer(buffer).dump(policy)
    return buffer.getvalue()


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, thing: Any) -> Any:
        if is_model(thing):
            return object.__new__, (type(thing),), vars(packed(thing))
        if is_a(thing, "VecEnvWrapper") or is_remote(thing):
            with suppress(ValueError, TypeError, pickle.PicklingError):
                return _rebuilt, (Stack.of(all_layers(thing)),)
        if is_a(thing, "VecNormalize"):
            return reduced_vec_wrapper(thing, None)
        return super().reducer_override(thing)


def _rebuilt(stack: Stack) -> Any:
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
    pickles = sorted(folder.glob("*.pkl"))
    own = [each for each in pickles if _model_named_by(each) == file.stem]
    models = {each.stem for each in folder.glob("*.zip")}
    return own or [
        each
        for each in pickles
        if _STATISTICS.search(each.stem)
        and _model_named_by(each) not in models
        and not each.stem.endswith("_steps")
    ]


def _model_named_by(statistics: Path) -> str:
    """`rl_model_500_steps` for `rl_model_vecnormalize_500_steps.pkl`; `ppo` for `ppo_stats.pkl`."""
    return _STATISTICS.sub("", statistics.stem).strip("_-.")
