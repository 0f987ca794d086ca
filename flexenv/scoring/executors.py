"""Running jobs in this process, in local processes, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from typing import Any

from .._checks import whole
from .._extras import require
from .._kernels import usable_cores
from .jobs import Job, run_job
from .protocol import Protocol

Finished = Generator[tuple[Job, dict[str, Any]], None, None]

_CONNECT_SECONDS = 10.0
_CRASH = "a policy may have crashed it or used up the memory; finished results are kept"


def execute(
    protocol: Protocol, jobs: Sequence[Job], workers: int | None, scheduler: str | None
) -> Finished:
    """Yield each job with its result, as it finishes. Closing the generator stops the rest."""
    if scheduler is not None:
        if workers is not None:
            raise ValueError("a Dask cluster has its own workers; give either workers or scheduler")
        require("distributed", "dask")
        return _on_cluster(protocol, jobs, scheduler)
    count = min(usable_cores() if workers is None else whole("workers", workers, 1), len(jobs))
    if count > 1:
        return _in_processes(protocol, jobs, count)
    return ((job, run_job(protocol, job)) for job in jobs)


def _in_processes(protocol: Protocol, jobs: Sequence[Job], workers: int) -> Finished:
    # Unlike the standard pool, loky needs no `__main__` guard in the user's script.
    from loky import ProcessPoolExecutor

    one_thread = {"FLEXENV_THREADS": "1", "OMP_NUM_THREADS": "1"}
    pool = ProcessPoolExecutor(
        workers, initializer=_start_worker, initargs=(protocol, os.getpid()), env=one_thread
    )
    try:
        futures = {pool.submit(_run_received, job): job for job in jobs}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor:
        raise ChildProcessError(f"a worker process died: {_CRASH}") from None
    finally:
        pool.shutdown(kill_workers=True)


_received: list[Protocol] = []  # in a local worker: the protocol, sent once as its signal is large


def _start_worker(protocol: Protocol, parent: int) -> None:
    _received.append(protocol)
    if os.name == "posix":
        threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """A run that is killed cannot stop its workers, so they watch for its end."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _run_received(job: Job) -> dict[str, Any]:
    return run_job(_received[0], job)


def _on_cluster(protocol: Protocol, jobs: Sequence[Job], address: str) -> Finished:
    import distributed

    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise TimeoutError(
                f"the scheduler has had no worker for a minute; run `dask worker {address}`"
            ) from None
        # A task, not scattered data, so that the scheduler can restore it when a worker dies.
        shared = client.submit(_same, protocol, pure=False)
        futures = {
            client.submit(run_job, shared, job, pure=False, priority=-order): job
            for order, job in enumerate(jobs)
        }
        try:
            for future, result in dask.as_completed(futures, with_results=True, loop=client.loop):
                yield futures[future], result
        except dask.KilledWorker:
            raise ChildProcessError(f"one job killed several Dask workers: {_CRASH}") from None
        except dask.client.FutureCancelledError:
            raise ConnectionError(f"lost the scheduler at {address}; run again to resume") from None


def _same(protocol: Protocol) -> Protocol:
    return protocol
