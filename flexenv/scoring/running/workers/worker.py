"""A child process that runs one job at a time, so that its death has one suspect."""

import os
import re
import threading
import time
from collections import Counter
from concurrent.futures import BrokenExecutor
from typing import Any

from ..jobs import Job, Outcomes, run_job
from ..protocol import Protocol
from .isolation import close_stdout

_DEATHS_ALLOWED = 2  # of one policy on one task; starting a process takes seconds
_ONE_THREAD = {"FLEXENV_THREADS": "1", "OMP_NUM_THREADS": "1"}


class Worker:
    """Starts on its first job and again after a death, and leaves after `idle_seconds` unused."""

    def __init__(self, protocol: Protocol, idle_seconds: float | None = None) -> None:
        self._protocol, self._idle_seconds = protocol, idle_seconds
        self._pool: Any = None
        self._closed, self._lock = False, threading.Lock()
        self._deaths: Counter[tuple[str, str]] = Counter()

    def run(self, job: Job) -> Outcomes:
        """The job's result, which is a failure if its policy kills a new process."""
        if self._deaths[_suspect(job)] >= _DEATHS_ALLOWED:
            return job.failed("not run, as it killed its worker process on other episodes")
        while True:
            fresh = self._pool is None
            try:
                result: Outcomes = self._submit(job).result()
                return result
            except BrokenExecutor as error:
                self._pool = None
                if fresh:  # otherwise an earlier job may be to blame
                    return self._blame(job, error)

    def close(self) -> None:
        """Kill the process, whatever it is doing. Any thread may call this."""
        with self._lock:
            self._closed = True
            if pool := self._pool:
                pool.shutdown(kill_workers=True)

    def _submit(self, job: Job) -> Any:
        # Unlike the standard pool, loky needs no `__main__` guard in the user's script.
        from loky import ProcessPoolExecutor

        with self._lock:
            if self._closed:
                raise RuntimeError("the run has ended")
            self._pool = self._pool or ProcessPoolExecutor(
                1,
                timeout=self._idle_seconds,
                initializer=_start,
                initargs=(self._protocol, os.getpid()),
                env=_ONE_THREAD,
            )
            return self._pool.submit(_run_received, job)

    def _blame(self, job: Job, error: BrokenExecutor) -> Outcomes:
        code = re.search(r"\{(\w+\(-?\d+\))\}", str(error))
        how = f", with {code[1]}" if code else ""
        if job.policy is None:
            raise ChildProcessError(
                f"a worker process died{how}, solving the optimum of {job.setup.name}; if memory "
                "ran out, use fewer workers or loads; finished results are kept"
            ) from None
        self._deaths[_suspect(job)] += 1
        return job.failed(f"its worker process died{how}: a crash, an exit, or too little memory")


def _suspect(job: Job) -> tuple[str, str]:
    return job.setup.name, job.policy.name if job.policy else ""


_received: list[Protocol] = []  # in the child: the protocol, sent once as its signal is large


def _start(protocol: Protocol, parent: int) -> None:
    _received.append(protocol)
    close_stdout()
    if os.name == "posix":
        threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """A run that is killed cannot stop its workers, so they watch for its end."""
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


def _run_received(job: Job) -> Outcomes:
    return run_job(_received[0], job)
