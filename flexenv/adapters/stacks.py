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
from ..wrappers.control_wrappers import Controlled, ControlledBatch
from .layers import (
    Unknown,
    is_a,
    is_active,
    is_base,
    is_batcher,
    is_onlooker,
    is_remote,
    layers_of,
    name_of,
    spaces_of,
)
from .stand_ins import BaseEnvSpec, Relay, Tiled, tiled_for_sb3

_GAP = -1
_LEARNING_FLAGS = ("training", "update_running_mean")


@dataclass(frozen=True)
class Stack:
    """Wrappers that can be built anew on any single environment of the same problem."""

    ground: BaseEnvSpec
    names: tuple[str, ...]  # of the layers that may change observations or actions, outermost first
    control: Control | None
    rows: int | None  # that one fleet has at the top; None if the top is a single environment
    has_statistics: bool
    content: bytes
    shared: tuple[Any, ...]  # classes and fixed objects, which `content` names by their place

    @classmethod
    def of(cls, layers: list[Any]) -> "Stack":
        """Copy the result of `all_layers`, or its lower part."""
        buffer = io.BytesIO()
        pickler = _Cutter(buffer, layers)
        pickler.dump(layers[0])
        control, rows = control_in(layers), getattr(layers[0], "num_envs", None)
        if rows is not None:
            fleets = [each.num_envs for each in layers if hasattr(each, "num_envs")][-1]
            each_fleet = control.rows if control else 1
            rows = each_fleet if rows == fleets * each_fleet else rows
        ground = BaseEnvSpec.of(layers[-1])
        limits = [each.spec for each in layers if is_a(each, "TimeLimit") and each.spec]
        steps = min([ground.steps, *(spec.max_episode_steps for spec in limits)])
        return cls(
            ground._replace(steps=steps),
            active_names(layers),
            control,
            rows,
            pickler.has_statistics,
            buffer.getvalue(),
            tuple(pickler.shared),
        )

    def build(self, base: gym.Env[Any, Any] | None = None) -> Any:
        """New wrappers round `base`, or round a stand-in that cannot step."""
        top = _Joiner(self, Relay(self.ground) if base is None else base).load()
        for layer in layers_of(top):
            for flag in _LEARNING_FLAGS:
                own = flag in vars(layer) or hasattr(type(layer), flag)
                if own and getattr(layer, flag) is True:
                    setattr(layer, flag, False)
        return top


def all_layers(env: Any) -> list[Any]:
    """From the outermost down to the bare environment; copies, for those in other processes."""
    layers = layers_of(env)
    for batcher in filter(is_batcher, layers.copy()):
        singles = _fetched(batcher) if is_remote(batcher) else batcher.envs
        singles = [each for each in singles if is_base(layers_of(each)[-1])] or singles
        first, *others = (active_names(layers_of(each)) for each in singles)
        if odd := next(
            (set(first) ^ set(names) or first for names in others if names != first), ()
        ):
            raise ValueError(
                f"the environments in {name_of(batcher)} differ in {min(odd)}; give one of them"
            )
        if is_remote(batcher):
            layers += layers_of(singles[0])
    if not is_base(layers[-1]):
        remedy = "give gym.make('flexenv/…') or make_vec in Gymnasium's or SB3's kind of wrappers"
        if {"possible_agents", "par_env"} & set(dir(layers[-1])):
            remedy = "give shared_control(env), whose rows are PettingZoo's agents"
        raise Unknown(f"cannot reproduce {name_of(layers[-1])}, or see what it wraps; {remedy}")
    return layers


def active_names(layers: list[Any]) -> tuple[str, ...]:
    return tuple(name_of(layer) for layer in layers if is_active(layer))


def control_in(layers: list[Any]) -> Control | None:
    shells = (layer for layer in layers if isinstance(layer, Controlled | ControlledBatch))
    return next((shell.control for shell in shells), None)


def _fetched(batcher: Any) -> list[Any]:
    """Copies of the single environments' wrappers in a batcher's processes."""
    name = name_of(batcher)
    if batcher.closed:
        raise Unknown(f"cannot see into {name} once it is closed; call bare_policy before close()")
    gymnasiums = isinstance(batcher, VectorEnv)
    # Asking for what is not there would end the user's processes.
    if not (
        batcher.call("has_wrapper_attr", "visit")[0] if gymnasiums else batcher.has_attr("visit")
    ):
        raise Unknown(f"the environments in {name} do not come from gym.make('flexenv/…')")
    answers = (batcher.call if gymnasiums else batcher.env_method)("visit", _copy_in_worker)
    if fault := next((answer for answer in answers if isinstance(answer, str)), None):
        raise ValueError(f"cannot reproduce {fault}, which is inside {name}")
    return [cloudpickle.loads(answer).build() for answer in answers]


def _copy_in_worker(base: gym.Env[Any, Any]) -> bytes | str:
    """A pickled `Stack`, or the layer at fault.

    An environment does not know its wrappers, but the worker's loop, which made this call, does.
    """
    frame: Any = inspect.currentframe()
    while frame.f_globals["__name__"].startswith("flexenv."):
        frame = frame.f_back
    held = [each for each in frame.f_locals.values() if isinstance(each, gym.Env)]
    layers = max((layers_of(each) for each in held if each.unwrapped is base), key=len)
    try:
        for depth in reversed(range(len(layers))):
            if not is_base(base):
                raise ValueError("it overrides reset or step")
            content: bytes = cloudpickle.dumps(Stack.of(layers[depth:]))
    except Exception as error:
        return f"{name_of(layers[depth])} ({error})"
    return content


class _Cutter(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, layers: list[Any]) -> None:
        super().__init__(file)
        self.shared: list[Any] = []
        self.has_statistics = False
        self._gap = Relay(BaseEnvSpec.of(layers[-1]))
        self._inner = dict(zip(map(id, layers), [*layers[1:], self._gap], strict=True))
        self._base = layers[-1]

    def persistent_id(self, thing: Any) -> int | None:
        if thing is self._gap or (thing is self._base and self._is_like(thing, self._gap)):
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
            if is_onlooker(thing) or (thing is self._base and isinstance(thing, gym.Env)):
                # Some wrappers declare their spaces by overwriting those of the layer beneath.
                if isinstance(thing, gym.Env) and not self._is_like(thing, inner):
                    return _with_spaces, (inner, *spaces_of(thing))
                return _itself, (inner,)
            if is_batcher(thing) or thing is self._base:
                if isinstance(thing, VectorEnv):
                    return Tiled, (inner, thing.num_envs, thing.metadata["autoreset_mode"])
                return tiled_for_sb3, (inner, thing.num_envs)
            if is_a(thing, "VecEnvWrapper"):
                return reduced_vec_wrapper(thing, inner)
            if is_a(thing, "ArrayConversion"):  # whose own pickle is incomplete
                return object.__new__, (type(thing),), vars(thing), None, None, _restore
        if is_a(thing, "VecNormalize"):  # not a layer, but one of them uses its statistics
            return reduced_vec_wrapper(thing, None)
        if any(kind.__name__ == "RunningMeanStd" for kind in type(thing).__mro__):
            self.has_statistics = True
            return object.__new__, (type(thing),), vars(thing) | {"update": _ignore}
        if isinstance(thing, EnvSpec):  # which may hold the training signal
            return EnvSpec, (thing.id,), {"max_episode_steps": thing.max_episode_steps}
        if isinstance(thing, io.IOBase) and (thing.closed or thing.writable()):  # a log
            return _Sink, ()
        return super().reducer_override(thing)

    @staticmethod
    def _is_like(layer: Any, inner: Any) -> bool:
        return isinstance(layer, gym.Env) and spaces_of(layer) == spaces_of(inner)


class _Joiner(pickle.Unpickler):
    def __init__(self, stack: Stack, base: gym.Env[Any, Any]) -> None:
        super().__init__(io.BytesIO(stack.content))
        self._objects = (*stack.shared, base)

    def persistent_load(self, place: Any) -> Any:
        return self._objects[place]


class _Sink(io.StringIO):
    def write(self, text: Any) -> int:
        return len(text)


def reduced_vec_wrapper(wrapper: Any, inner: Any) -> tuple[Any, ...]:
    """How to pickle a `VecEnvWrapper` round `inner`. SB3's own way fails, or leaves parts out."""
    state = vars(wrapper) | {"venv": inner, "class_attributes": {}}
    return object.__new__, (type(wrapper),), state, None, None, _restore_vec_wrapper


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
