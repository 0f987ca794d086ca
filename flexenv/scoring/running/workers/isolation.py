"""Lending a policy this process's global state: its generators, threads and standard output."""

import contextlib
import ctypes
import os
import random
import sys
import threading
from collections.abc import Callable, Iterator
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

_ALONE = threading.RLock()  # a policy may run a benchmark of its own
_borrowers: list[int] = []  # one thread, once for each benchmark within another


def borrower() -> int | None:
    """The thread that is running a policy in this process, if any."""
    return next(iter(_borrowers), None)


@contextlib.contextmanager
def isolated(seed: int) -> Iterator[Callable[[int], None]]:
    """Seed the global generators, use one thread and keep prints off stdout; then undo it all.

    It yields a function that seeds the generators afresh.
    """
    with _ALONE, threadpool_limits(1), prints_to_stderr(), contextlib.ExitStack() as undo:
        torch = _Torch(undo)
        _borrowers.append(threading.get_ident())
        undo.callback(_borrowers.pop)
        undo.enter_context(_generators_kept())

        def reseed(seed: int) -> None:
            random.seed(seed)
            np.random.seed(seed % 2**32)  # noqa: NPY002
            torch.seed(seed)

        reseed(seed)
        yield reseed


@contextlib.contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Send standard output to standard error, that of C libraries and child processes too."""
    with contextlib.ExitStack() as undo:
        _flush()
        with contextlib.suppress(OSError):  # a program without a console has neither
            undo.callback(os.close, saved := os.dup(1))
            undo.callback(os.dup2, saved, 1)
            close_stdout()
        undo.callback(_flush)
        undo.enter_context(contextlib.redirect_stdout(sys.stderr))
        yield


def close_stdout() -> None:
    """From now on, all that this process prints goes to standard error."""
    with contextlib.suppress(AttributeError, OSError, ValueError):
        sys.stdout.flush()
        os.dup2(2, 1)


def _flush() -> None:
    for stream in (sys.stdout, sys.__stdout__):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()  # type: ignore[union-attr]
    with contextlib.suppress(OSError):
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)


@contextlib.contextmanager
def _generators_kept() -> Iterator[None]:
    states = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])  # noqa: NPY002


class _Torch(MetaPathFinder):
    """Seeds torch and gives it one thread: now, or at the moment when a policy first imports it."""

    def __init__(self, undo: contextlib.ExitStack) -> None:
        self._undo, self._seed = undo, 0
        self._torch: Any = None
        if torch := sys.modules.get("torch"):
            self._borrow(torch)
        else:
            sys.meta_path.insert(0, self)
            undo.callback(sys.meta_path.remove, self)

    def seed(self, seed: int) -> None:
        self._seed = seed
        if self._torch:
            self._torch.manual_seed(seed)

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch":
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        spec = next(filter(None, (each.find_spec(name, path, target) for each in later)), None)
        if spec and spec.loader:
            load = spec.loader.exec_module

            def load_and_seed(module: ModuleType) -> None:
                with _generators_kept():
                    load(module)
                if self in sys.meta_path:
                    self._borrow(module)
                    self.seed(self._seed)

            spec.loader.exec_module = load_and_seed  # type: ignore[method-assign]
        return spec

    def _borrow(self, torch: Any) -> None:
        self._torch = torch
        self._undo.enter_context(torch.random.fork_rng(devices=[]))
        self._undo.callback(torch.set_num_threads, torch.get_num_threads())
        torch.set_num_threads(1)
