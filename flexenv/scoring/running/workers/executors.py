"""Running jobs in this process, in local processes, or on a Dask cluster."""

import contextlib
import multiprocessing
import threading
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from functools import partial
from typing import Any

from ...._checks import whole
from ...._extras import require
from ...._kernels import usable_cores
from ..jobs import Job, Outcomes, outdated_here, run_job
from ..policies import PolicySpec
from ..protocol import Protocol
from .isolation import borrower
from .worker import Worker

Finished = Iterator[tuple[Job, Outcomes]]
Execute = Callable[[Sequence[Job]], Finished]
"""Yields each job with its result, as it finishes."""

_CONNECT_SECONDS, _IDLE_SECONDS = 10.0, 30.0


def executor(
    protocol: Protocol, policies: Sequence[PolicySpec], workers: int | None, scheduler: str | None
) -> contextlib.AbstractContextManager[Execute]:
    """Where the jobs run. Leaving the block stops those that have not finished."""
    if scheduler is not None and workers is not None:
        raise ValueError("a Dask cluster has its own workers; give either workers or scheduler")
    count = usable_cores() if workers is None else whole("workers", workers, 1)
    here = contextlib.nullcontext(lambda jobs: ((job, run_job(protocol, job)) for job in jobs))
    if borrower() == threading.get_ident():
        return here  # a policy's own benchmark: new workers would each load it and begin another
    if scheduler is not None:
        require("distributed", "dask")
        return _on_cluster(protocol, scheduler)
    if workers is None and multiprocessing.current_process().daemon:  # it may have no children
        return here
    if workers == 1 and borrower() is None:
        if not (edited := [policy.name for policy in policies if outdated_here(policy)]):
            return here
        warnings.warn(
            f"{edited[0]} has changed since this process loaded it, so it runs in a new one",
            stacklevel=2,
        )
    return _in_processes(protocol, count)


@contextlib.contextmanager
def _in_processes(protocol: Protocol, count: int) -> Iterator[Execute]:
    workers = [Worker(protocol) for _ in range(count)]

    def execute(jobs: Sequence[Job]) -> Finished:
        waiting, idle = list(jobs), workers[::-1]
        running: dict[futures.Future[Outcomes], tuple[Job, Worker]] = {}
        done: list[tuple[Job, Outcomes]] = []
        while waiting or running:
            while waiting and idle:
                job, worker = waiting.pop(0), idle.pop()
                running[threads.submit(worker.run, job)] = job, worker
            yield from done  # only now, so that no worker waits for the disk
            done = []
            for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                idle.append(worker)
                done.append((job, future.result()))
        yield from done

    with futures.ThreadPoolExecutor(count) as threads, contextlib.ExitStack() as stop:
        for worker in workers:
            stop.callback(worker.close)
        yield execute


@contextlib.contextmanager
def _on_cluster(protocol: Protocol, address: str) -> Iterator[Execute]:
    import distributed

    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        with _explained(dask, client, address):
            try:
                client.wait_for_workers(1, timeout=60)
            except TimeoutError:
                raise TimeoutError(
                    f"the scheduler has had no worker for a minute; run `dask worker {address}`"
                ) from None
            # A task, not scattered data, so that the scheduler can restore it when a worker dies.
            shared = client.submit(_named, protocol, uuid.uuid4().hex, pure=False)
        yield partial(_gathered, dask, client, address, shared)


def _gathered(dask: Any, client: Any, address: str, shared: Any, jobs: Sequence[Job]) -> Finished:
    with _explained(dask, client, address):
        submitted = {
            client.submit(_run_in_child, shared, job, pure=False, priority=-order): job
            for order, job in enumerate(jobs)
        }
        for future in dask.as_completed(submitted, loop=client.loop):
            yield submitted[future], future.result()


@contextlib.contextmanager
def _explained(dask: Any, client: Any, address: str) -> Iterator[None]:
    """A lost scheduler shows as one of many errors, by what the client was doing at the time."""
    try:
        yield
    except dask.KilledWorker:
        raise ChildProcessError(
            "several Dask workers died during one job; see their logs, and run again to resume"
        ) from None
    except Exception as error:
        lost = futures.CancelledError, dask.comm.CommClosedError
        if isinstance(error, lost) or client.status != "running":
            raise ConnectionError(f"lost the scheduler at {address}; run again to resume") from None
        raise


def _named(protocol: Protocol, run: str) -> tuple[Protocol, str]:
    return protocol, run


_on_this_thread = threading.local()  # of a Dask worker: its child process, and the run it serves


def _run_in_child(shared: tuple[Protocol, str], job: Job) -> Outcomes:
    """A crash then costs the cluster no worker, and no run meets the modules of an earlier one."""
    protocol, run = shared
    mine = vars(_on_this_thread)
    if mine.get("run") != run:
        multiprocessing.current_process().daemon = False  # our children leave with their parent
        if "worker" in mine:
            mine["worker"].close()
        mine.update(run=run, worker=Worker(protocol, _IDLE_SECONDS))
    result: Outcomes = mine["worker"].run(job)
    return result
