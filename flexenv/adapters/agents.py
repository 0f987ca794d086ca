"""Making any agent act in an environment as it was trained to, or refusing it."""

import inspect
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..simulation.problem import Problem, describe
from ..simulation.stamps import check_fit
from .calling import AS_A_FACTORY, Caller
from .checks import check_agent, normalising
from .layers import OpaqueEnvError, is_a, transform_names
from .policies import WrappedPolicy, behind
from .sb3_models import companions as companions
from .sb3_models import dumps as dumps
from .sb3_models import training_layers
from .stand_ins import BaseEnvSpec, tiled_vec_env
from .subprocesses import all_layers

_COUNTING_STEPS = {"TimeAwareObservation", "TimeFeatureWrapper"}
_OBSERVATIONS = {"o", "ob", "obs", "observation", "observations", "seen", "state", "x"}


def fitted(policy: Any, env: Any, name: str | None = None) -> Caller:
    """`policy` with Stable-Baselines3's whole `predict`, ready to act in `env`.

    On a bare `env`, a live model gets its own wrappers. On a wrapped one, it is left to those.

    Args:
        policy: anything with `predict`, or a function from an observation to an action.
        env: a flexenv environment.
        name: of the policy, for messages.

    Raises:
        ValueError: if the policy was made for another environment.
    """
    caller = Caller(policy)
    agent, name = caller.agent, name or type(caller.agent).__name__
    try:
        layers = all_layers(env)
    except OpaqueEnvError:  # a subclass, whose spaces only its author can match with an agent
        if isinstance(own := getattr(agent, "problem", None), Problem):
            check_fit(own.stamp, describe(env), name)
        return caller
    if is_a(agent, "BasePolicy"):
        warnings.warn(
            "a model's network does not know the wrappers that it was trained in, so gets none; "
            "give the model itself, or bare_policy(model.policy, env)",
            stacklevel=3,
        )
    base = BaseEnvSpec.of(layers[-1])
    trained = _own_layers(agent, base, name) if not transform_names(layers) else None
    if trained and transform_names(trained):
        caller = Caller(agent := behind(agent, trained, name))
    check_agent(agent, layers, name)
    if isinstance(agent, WrappedPolicy) and (steps := agent.stack.base.steps) != base.steps:
        for wrapper in _COUNTING_STEPS.intersection(agent.stack.names):
            raise ValueError(
                f"{name} was trained under {wrapper} with episode_steps={steps}, not {base.steps}; "
                "use the same"
            )
    return caller


def call_factory(factory: Callable[..., Any], env: Any) -> Any:
    """`factory(env)`, with the remedy if it fails as a network or a function of observations."""
    try:
        return factory(env)
    except Exception as error:
        target, first = getattr(factory, "func", factory), None
        with suppress(TypeError, ValueError):
            first = next(iter(inspect.signature(target).parameters), None)
        acts = hasattr(target, "forward") or first in _OBSERVATIONS
        if isinstance(target, type) or not (acts or type(env).__name__ in str(error)):
            raise
        raise TypeError(f"{error}. {AS_A_FACTORY}").with_traceback(error.__traceback__) from None


def _own_layers(agent: Any, base: BaseEnvSpec, name: str) -> list[Any] | None:
    """A model's training environment or, if that cannot be seen, as much as the model knows."""
    try:
        return training_layers(agent)
    except OpaqueEnvError as error:
        warnings.warn(f"{name} gets no wrapper but its VecNormalize, if any: {error}", stacklevel=4)
    if (statistics := agent.get_vec_normalize_env()) is None or not statistics.norm_obs:
        return None
    return all_layers(normalising(tiled_vec_env(base.make(), 1), statistics, name))
