"""Listing all of an environment's layers, with copies of those that are in other processes.

`AsyncVectorEnv` and `SubprocVecEnv` can call a method in a worker, but offer no way to reach the
outermost wrapper there, and an environment does not know its wrappers. So `_outermost_layers` looks
for them among the variables of the worker's loop. No other code in the package does so.
"""

import inspect
from typing import Any

import cloudpickle
import gymnasium as gym

from .layers import OpaqueEnvError, is_base, is_batcher, is_remote, layers_of, transform_names
from .stacks import WrapperStack


def all_layers(env: Any) -> list[Any]:
    """From the outermost wrapper down to the bare environment.

    Raises:
        OpaqueEnvError: if the bottom is not one of our environments, or cannot be reached.
        ValueError: if a batch's environments have different wrappers.
    """
    layers = layers_of(env)
    for batcher in filter(is_batcher, layers.copy()):
        singles = map(layers_of, _fetched(batcher) if is_remote(batcher) else batcher.envs)
        first, *others = singles
        ours = transform_names(first)
        for theirs in (transform_names(each) for each in others if is_base(each[-1])):
            if theirs != ours:
                odd, name = min(set(ours) ^ set(theirs) or ours), type(batcher).__name__
                raise ValueError(f"the environments in {name} differ in {odd}; give one of them")
        if is_remote(batcher):
            layers += first
    if not is_base(bottom := layers[-1]):
        remedy = "give gym.make('flexenv/…') or make_vec in Gymnasium's or SB3's kind of wrappers"
        if {"possible_agents", "par_env"} & set(dir(bottom)):
            remedy = "give shared_control(env), whose rows are PettingZoo's agents"
        name = type(bottom).__name__
        raise OpaqueEnvError(f"cannot reproduce {name}, or see what it wraps; {remedy}")
    return layers


def _fetched(batcher: Any) -> list[Any]:
    """Copies of the single environments' wrappers in a batcher's processes."""
    name, sb3 = type(batcher).__name__, not isinstance(batcher, gym.vector.VectorEnv)
    if batcher.closed:
        raise OpaqueEnvError(f"cannot see into {name} once it is closed; call bare_policy earlier")
    # Asking for what is not there would end the user's processes.
    if not (batcher.has_attr("visit") if sb3 else batcher.call("has_wrapper_attr", "visit")[0]):
        raise OpaqueEnvError(f"the environments in {name} do not come from gym.make('flexenv/…')")
    answers = (batcher.env_method if sb3 else batcher.call)("visit", _copy_in_worker)
    if fault := next((answer for answer in answers if isinstance(answer, str)), None):
        raise ValueError(f"cannot reproduce {fault}, which is inside {name}")
    return [cloudpickle.loads(answer).build() for answer in answers]


def _copy_in_worker(base: gym.Env[Any, Any]) -> bytes | str:
    """A pickled `WrapperStack`, or the layer at fault. An exception would end the worker."""
    depth, layers = 0, [base]
    try:
        if not is_base(base):
            raise ValueError("it overrides reset or step")
        layers = _outermost_layers(base)
        for depth in reversed(range(len(layers))):
            content: bytes = cloudpickle.dumps(WrapperStack.of(layers[depth:]))
    except Exception as error:
        return f"{type(layers[depth]).__name__} ({error})"
    return content


def _outermost_layers(base: gym.Env[Any, Any]) -> list[Any]:
    frame: Any = inspect.currentframe()
    while frame.f_globals["__name__"].startswith("flexenv."):
        frame = frame.f_back
    held = [each for each in frame.f_locals.values() if isinstance(each, gym.Env)]
    return max((layers_of(each) for each in held if each.unwrapped is base), key=len)
