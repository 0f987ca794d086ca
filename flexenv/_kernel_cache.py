"""A disk cache that renews a kernel when anything that it was compiled from changes.

Numba's own cache watches only the kernel's file, though it compiles in the constants and kernels
that come from other files. This module is the one place that relies on Numba's internals.
"""

import contextlib
import hashlib
import inspect
import multiprocessing
import os
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

QUIET_SECONDS = 2.0  # of compiling, after which the user is told why there is a wait
NOTICE = "flexenv is compiling its kernels. This takes some seconds, and later runs skip it."


def fingerprint(function: Any) -> str:
    """A digest of a kernel's code and of the constants and kernels that it names, at any depth."""
    return hashlib.sha256("\n".join(_describe(function, set())).encode()).hexdigest()


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.tobytes().hex()}"
    elif isinstance(value, tuple):
        yield f"{getattr(value, '_fields', len(value))}"
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_names}"
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, type):  # a scalar type, or a named tuple
        yield f"{value.__name__} {getattr(value, '_fields', '')}"
    elif id(value) not in seen:
        seen.add(id(value))
        if is_jitted(value):
            function = value.py_func
            cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
            named = tuple(_named(function.__globals__, sorted(_names(function.__code__)), set()))
            options = value.targetoptions.items()
            yield repr({key: sorted(on) if isinstance(on, set) else on for key, on in options})
            yield from _describe((function.__code__, function.__defaults__, cells, named), seen)
        elif hasattr(value, "_defn"):  # an intrinsic, whose module may also define operators
            yield Path(inspect.getfile(value._defn)).read_text("utf-8")  # noqa: SLF001


def _names(code: CodeType) -> set[str]:
    inner = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)


def _named(namespace: dict[str, Any], names: list[str], visited: set[str]) -> Iterator[Any]:
    """What those names mean there, or as attributes of the modules among them."""
    for value in (namespace[name] for name in names if name in namespace):
        if not isinstance(value, ModuleType):
            yield value
        elif value.__name__ not in visited and value is not np:
            visited.add(value.__name__)
            yield from _named(vars(value), names, visited)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, keyed by the kernel's `fingerprint` too. A miss is followed by compiling."""

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        return *super()._index_key(signature, codegen), fingerprint(self._dispatcher)

    def load_overload(self, signature: Any, context: Any) -> Any:
        compiled = super().load_overload(signature, context)
        if compiled is None:
            _wait.begin(self)
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        _wait.end(self)
        with contextlib.suppress(OSError):  # a full disk costs only the next run's time
            super().save_overload(signature, compiled)


class _Wait:
    """Times this process's compiling, and explains it once it has lasted `QUIET_SECONDS`."""

    def __init__(self) -> None:
        self._spent, self._began = 0.0, 0.0
        self._outermost: KernelCache | None = None
        self._timer: threading.Timer | None = None

    def begin(self, cache: KernelCache) -> None:
        if self._outermost or self._spent > QUIET_SECONDS or os.environ.get("FLEXENV_QUIET"):
            return
        self._outermost, self._began = cache, time.monotonic()
        self._timer = threading.Timer(QUIET_SECONDS - self._spent, _announce)
        self._timer.daemon = True
        self._timer.start()

    def end(self, cache: KernelCache) -> None:
        if cache is self._outermost and self._timer:
            self._timer.cancel()
            self._timer.join()
            self._outermost, self._spent = None, self._spent + time.monotonic() - self._began


def _announce() -> None:
    """Print the notice, unless another process of this run has left its mark in the cache."""
    run = multiprocessing.parent_process() or multiprocessing.current_process()
    try:
        mark = Path(FunctionCache(_announce).cache_path, f"compiling.{run.pid}")
        for old in mark.parent.glob("compiling.*"):
            if time.time() - old.stat().st_mtime > 600:
                old.unlink()
        mark.touch(exist_ok=False)
    except FileExistsError:
        return
    except (OSError, RuntimeError):  # no mark can be left, so each process speaks for itself
        pass
    print(NOTICE, file=sys.stderr, flush=True)


_wait = _Wait()
