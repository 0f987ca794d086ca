"""A frozen copy of an environment's wrappers, without the environment.

The wrappers are pickled as they are, whoever wrote them, with a gap at the bottom.
"""

import inspect
import io
import pickle
from dataclasses import dataclass
from typing import Any

import cloudpickle
import gymnasium as gym
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import VectorEnv

from ..controls.action_modes import Control
from ..simulation.problem import Problem
from .layers import control_in, is_a, is_batcher, is_monitor, layers_of, spaces_of, transform_names
from .stand_ins import BaseEnvSpec, ReplayEnv, TiledEnv, tiled_vec_env

_GAP = -1
_LEARNING_FLAGS = ("training", "update_running_mean")


@dataclass(frozen=True)
class WrapperStack:
    """Wrappers that can be built anew on any single environment of the same problem."""

    base: BaseEnvSpec
    names: tuple[str, ...]  # of the layers that may change observations or actions, outermost first
    rows: int | None  # that one fleet has at the top; None if the top is a single environment
    has_statistics: bool
    content: bytes
    shared: tuple[Any, ...]  # classes and fixed objects, which `content` names by their place

    @classmethod
    def of(cls, layers: list[Any]) -> "WrapperStack":
        """Copy the result of `all_layers`, or its lower part."""
        base = BaseEnvSpec.of(layers[-1])
        pickler = _Pickler(buffer := io.BytesIO(), layers, ReplayEnv(base))
        pickler.dump(layers[0])
        if (rows := getattr(layers[0], "num_envs", None)) is not None:
            fleets = [each.num_envs for each in layers if hasattr(each, "num_envs")][-1]
            each_fleet = getattr(control_in(layers), "rows", 1)
            rows = each_fleet if rows == fleets * each_fleet else rows
        limits = [each.spec for each in layers if is_a(each, "TimeLimit") and each.spec]
        base = base._replace(steps=min([base.steps, *(spec.max_episode_steps for spec in limits)]))
        copied = pickler.has_statistics, buffer.getvalue(), tuple(pickler.shared)
        return cls(base, transform_names(layers), rows, *copied)

    def build(self, env: gym.Env[Any, Any] | None = None) -> Any:
        """New wrappers round `env`, or round a stand-in that cannot step."""
        top = _Unpickler(self, ReplayEnv(self.base) if env is None else env).load()
        for layer in layers_of(top):
            for flag in _LEARNING_FLAGS:
                if inspect.getattr_static(layer, flag, None) and getattr(layer, flag) is True:
                    setattr(layer, flag, False)
        return top


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Leaves out the base environment, monitors and logs, and freezes running statistics."""

    def __init__(self, file: io.BytesIO, layers: list[Any], gap: ReplayEnv) -> None:
        super().__init__(file)
        self.shared: list[Any] = []
        self.has_statistics, self._base, self._gap = False, layers[-1], gap
        self._inner = dict(zip(map(id, layers), [*layers[1:], gap], strict=True))

    def persistent_id(self, thing: Any) -> int | None:
        if thing is self._gap or (thing is self._base and _same_spaces(thing, self._gap)):
            return _GAP
        # Unpickling a class of the user's script would rebind the methods of the original.
        named = issubclass(type(thing), type) and thing.__module__ != "builtins"
        if not (named or issubclass(type(thing), Problem | Control)):
            return None
        if all(thing is not each for each in self.shared):
            self.shared.append(thing)
        return next(place for place, each in enumerate(self.shared) if each is thing)

    def reducer_override(self, thing: Any) -> Any:
        if (inner := self._inner.get(id(thing))) is not None:
            if is_monitor(thing) or (thing is self._base and isinstance(thing, gym.Env)):
                # Some wrappers declare their spaces by overwriting those of the layer beneath.
                if isinstance(thing, gym.Env) and not _same_spaces(thing, inner):
                    return _with_spaces, (inner, *spaces_of(thing))
                return _itself, (inner,)
            if is_batcher(thing) or thing is self._base:
                if isinstance(thing, VectorEnv):
                    return TiledEnv, (inner, thing.num_envs, thing.metadata["autoreset_mode"])
                return tiled_vec_env, (inner, thing.num_envs)
            if is_a(thing, "VecEnvWrapper"):
                return reduce_vec_wrapper(thing, inner)
            if is_a(thing, "ArrayConversion"):  # whose own pickle is incomplete
                return object.__new__, (type(thing),), vars(thing), None, None, _restore
        if is_a(thing, "VecNormalize"):  # not a layer, but one of them uses its statistics
            return reduce_vec_wrapper(thing, None)
        if any(kind.__name__ == "RunningMeanStd" for kind in type(thing).__mro__):
            self.has_statistics = True
            return object.__new__, (type(thing),), vars(thing) | {"update": _ignore}
        if isinstance(thing, EnvSpec):  # which may hold the training signal
            return EnvSpec, (thing.id,), {"max_episode_steps": thing.max_episode_steps}
        if isinstance(thing, io.IOBase) and (thing.closed or thing.writable()):  # a log
            return _Sink, ()
        return super().reducer_override(thing)


class _Unpickler(pickle.Unpickler):
    def __init__(self, stack: WrapperStack, env: gym.Env[Any, Any]) -> None:
        super().__init__(io.BytesIO(stack.content))
        self._objects = (*stack.shared, env)

    def persistent_load(self, place: Any) -> Any:
        return self._objects[place]


def _same_spaces(layer: Any, inner: Any) -> bool:
    return isinstance(layer, gym.Env) and spaces_of(layer) == spaces_of(inner)


def reduce_vec_wrapper(wrapper: Any, inner: Any) -> tuple[Any, ...]:
    """How to pickle a `VecEnvWrapper` round `inner`. SB3's own way fails, or leaves parts out."""
    state = vars(wrapper) | {"venv": inner, "class_attributes": {}}
    return object.__new__, (type(wrapper),), state, None, None, _restore_vec_wrapper


# Stored pickles call the rest by these names.


class _Sink(io.StringIO):
    def write(self, text: Any) -> int:
        return len(text)


def _restore(wrapper: Any, state: dict[str, Any]) -> None:
    vars(wrapper).update(state)


def _restore_vec_wrapper(wrapper: Any, state: dict[str, Any]) -> None:
    vars(wrapper).update(state, class_attributes=dict(inspect.getmembers(type(wrapper))))


def _with_spaces(env: gym.Env[Any, Any], *spaces: Any) -> gym.Env[Any, Any]:
    wrapper = gym.Wrapper[Any, Any, Any, Any](env)
    wrapper.observation_space, wrapper.action_space = spaces
    return wrapper


def _itself(thing: Any) -> Any:
    return thing


def _ignore(*arguments: Any) -> None:
    pass
