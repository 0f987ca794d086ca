"""Stepping a stack of wrappers from below.

Wrappers call their environment, but a policy is called by it. So the agent's own loop runs in a
thread, which pauses whenever it needs the agent's answer or the environment's. Only one of the two
threads runs at a time, so nothing depends on timing.
"""

import threading
import weakref
from collections.abc import Callable
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np

from ..wrappers.control_wrappers import Array
from .layers import is_a
from .stacks import Stack
from .stand_ins import EndedEarly, Relay, each_array

_DECIDE, _ACT, _FAIL = range(3)
_STOP = object()


class Top:
    """One fleet at the top of a stack, whichever library's interface that has."""

    def __init__(self, env: Any, rows: int | None) -> None:
        self.env, self._rows, self._sb3 = env, rows, is_a(env, "VecEnv")

    def reset(self) -> Any:
        answer = self.env.reset()
        return self._first_fleet(answer if self._sb3 else answer[0])

    def step(self, action: Any) -> tuple[Any, bool]:
        """The next observation, and whether the episode has ended."""
        if self._rows is not None:
            action = each_array(action, self._every_fleet)
        observation, _, *ends, _ = self.env.step(action)
        return self._first_fleet(observation), any(np.asarray(end).any() for end in ends)

    def _first_fleet(self, observation: Any) -> Any:
        if self._rows is None:
            return observation
        return each_array(observation, lambda part: part[: self._rows])

    def _every_fleet(self, action: Any) -> Any:
        action = action if hasattr(action, "shape") else np.asarray(action)
        if action.shape[:1] != (self._rows,):
            raise ValueError(
                f"the agent saw a batch of {self._rows} row(s), so must give as many actions, not "
                f"shape {tuple(action.shape)}"
            )
        return action[np.arange(self.env.num_envs) % len(action)]


class Run:
    """One episode of a new copy of the wrappers. Its thread ends when it is let go."""

    def __init__(self, stack: Stack) -> None:
        self._down: SimpleQueue[Any] = SimpleQueue()
        self._up: SimpleQueue[tuple[int, Any]] = SimpleQueue()
        self._failure: BaseException | None = None
        threading.Thread(target=_loop, args=(stack, self._down, self._up), daemon=True).start()
        weakref.finalize(self, self._down.put, _STOP)

    def act(self, observation: Array, decide: Callable[[Any], Any]) -> Array:
        """The bare action that follows a bare observation. A wrapper may `decide` less often."""
        if self._failure:
            raise self._failure
        try:
            self._down.put(observation)
            while (message := self._up.get())[0] == _DECIDE:
                self._down.put(decide(message[1]))
            if message[0] == _FAIL:
                raise message[1]
        except BaseException as error:
            self._failure = error  # the thread is gone, or out of step
            raise
        action: Array = message[1]
        return action


class _Stopped(BaseException):
    pass


def _loop(stack: Stack, down: "SimpleQueue[Any]", up: "SimpleQueue[tuple[int, Any]]") -> None:
    def ask(kind: int, value: Any) -> Any:
        if kind == _DECIDE or value is not None:
            up.put((kind, value))
        if (answer := down.get()) is _STOP:
            raise _Stopped
        return answer

    try:
        top = Top(stack.build(Relay(stack.ground, partial(ask, _ACT))), stack.rows)
        observation, ended = top.reset(), False
        while not ended:
            observation, ended = top.step(ask(_DECIDE, observation))
        raise EndedEarly
    except _Stopped:
        pass
    except EndedEarly:
        fault = f"one of the agent's wrappers ({', '.join(stack.names)}) ends the episode early"
        up.put((_FAIL, ValueError(f"{fault}, but a score needs all of it; leave that one out")))
    except BaseException as error:
        up.put((_FAIL, error))
