"""Stepping a stack of wrappers from below.

Wrappers call their environment, but a policy is called by it. Python cannot suspend a wrapper's
`step` halfway, so the wrappers run in a thread that waits whenever it needs the agent's answer or
the environment's. Only one of the two threads runs at a time, so nothing depends on timing, and the
agent itself stays in the caller's thread.
"""

import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any

import numpy as np

from .layers import is_a, map_arrays
from .stacks import WrapperStack
from .stand_ins import EndedEarly, ReplayEnv

_DECIDE, _ACT, _FAIL = range(3)
_STOP = object()


class FirstFleet:
    """A new copy of the wrappers round `env`, as the agent of one fleet sees and steps it."""

    def __init__(self, stack: WrapperStack, env: Any) -> None:
        self.top, self._rows = stack.build(env), stack.rows

    def reset(self) -> Any:
        """The first observation."""
        answer = self.top.reset()
        return self._own_rows(answer if is_a(self.top, "VecEnv") else answer[0])

    def step(self, action: Any) -> tuple[Any, bool]:
        """The next observation, and whether the episode has ended."""
        observation, _, *ends, _ = self.top.step(
            map_arrays(self._tiled, action) if self._rows else action
        )
        return self._own_rows(observation), any(np.asarray(end).any() for end in ends)

    def _own_rows(self, seen: Any) -> Any:
        return map_arrays(lambda part: part[: self._rows], seen) if self._rows else seen

    def _tiled(self, action: Any) -> Any:
        action = action if hasattr(action, "shape") else np.asarray(action)
        if action.shape[:1] != (self._rows,):
            raise ValueError(
                f"the agent saw a batch of {self._rows} row(s), so must give as many actions, not "
                f"shape {tuple(action.shape)}"
            )
        return action[np.arange(self.top.num_envs) % len(action)]


class EpisodeThread:
    """One episode of a new copy of the wrappers. The thread ends when this object is let go."""

    def __init__(self, stack: WrapperStack) -> None:
        self._down, self._up = SimpleQueue[Any](), SimpleQueue[Any]()
        self._failure: BaseException | None = None
        threading.Thread(target=_loop, args=(stack, self._down, self._up), daemon=True).start()
        weakref.finalize(self, self._down.put, _STOP)

    def act(self, observation: Any, decide: Callable[[Any], Any]) -> Any:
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
        return message[1]


def _loop(stack: WrapperStack, down: SimpleQueue[Any], up: SimpleQueue[Any]) -> None:
    def ask(kind: int, value: Any) -> Any:
        if kind == _DECIDE or value is not None:
            up.put((kind, value))
        if (answer := down.get()) is _STOP:
            raise GeneratorExit  # which no wrapper's `except Exception` catches
        return answer

    try:
        with suppress(EndedEarly):
            fleet = FirstFleet(stack, ReplayEnv(stack.base, partial(ask, _ACT)))
            observation, ended = fleet.reset(), False
            while not ended:
                observation, ended = fleet.step(ask(_DECIDE, observation))
        fault = f"one of the agent's wrappers ({', '.join(stack.names)}) ends the episode early"
        raise ValueError(f"{fault}, but a score needs all of it; leave that one out")
    except GeneratorExit:
        pass
    except BaseException as error:
        up.put((_FAIL, error))
