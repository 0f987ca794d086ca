"""Compiling kernels with Numba, and spreading their work over threads.

The kernels release the GIL and run on a plain thread pool. Numba's own `parallel=True` is avoided
because its OpenMP layer aborts any process forked after a kernel has run.
"""

import contextlib
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba

from ._kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(
    *, inline: bool = False, reorder_sums: bool = False, no_nan: bool = False
) -> Callable[[Function], Function]:
    """Compile on first use, with a disk cache wherever one can be written.

    A kernel may use the constants and kernels of any module: it is compiled afresh if they change.
    `reorder_sums` lets sums use SIMD; NaN and infinity keep their rules. `no_nan` promises that
    the kernel meets no NaN, which makes `min` and `max` one instruction each.
    """
    flags = {*("reassoc", "nsz") * reorder_sums, *("nnan", "nsz") * no_nan}
    options = {
        "nogil": True,
        "no_cfunc_wrapper": True,
        "error_model": "numpy",
        "inline": "always" if inline else "never",
        "fastmath": flags or False,
    }

    def decorate(function: Function) -> Function:
        compiled = numba.njit(**options)(function)
        if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
            with contextlib.suppress(RuntimeError):  # no folder for a cache can be written
                compiled._cache = KernelCache(compiled)  # noqa: SLF001
        return cast(Function, compiled)

    return decorate


def usable_cores() -> int:
    """How many cores this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_limit() -> int:
    """`FLEXENV_THREADS` if it is set, else the usable cores."""
    text = os.environ.get("FLEXENV_THREADS")
    if not text:
        return usable_cores()
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(f"FLEXENV_THREADS must be a whole number above zero, not {text!r}")
    return int(text)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(usable_cores(), thread_name_prefix="flexenv")


if hasattr(os, "register_at_fork"):  # a forked child inherits the pool but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def spread(work: Callable[[int, int], None], count: int, least: int) -> None:
    """Cover `range(count)` with calls of `work(start, stop)`, at least `least` items a thread."""
    threads = count // max(least, 1)
    if threads < 2 or (threads := min(threads, thread_limit())) < 2:
        work(0, count)
        return
    edges = [count * k // threads for k in range(threads + 1)]
    pending = [_pool().submit(work, edges[k], edges[k + 1]) for k in range(1, threads)]
    try:
        work(0, edges[1])
    finally:
        for future in pending:
            future.result()
