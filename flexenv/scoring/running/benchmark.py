"""Scoring policies on the same episodes against the optimum."""

import contextlib
import itertools
import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...files.atomic import sole_use
from ..results import store
from ..results.results import Results
from ..results.store import Row
from .executors import Execute, executor
from .jobs import Job, any_changed
from .plan import Plan
from .policies import PolicySpec
from .protocol import Protocol

Progress = Callable[[int, int], None]

_YARDSTICKS = ("optimum", "lower_bound", "paper_cost", "optimum_trace")
_NOTES_A_POLICY = 3


def benchmark(
    policies: Any = None,
    tasks: str | Sequence[str] | None = None,
    *,
    suite: str | None = None,
    full: bool = False,
    episodes: int | Sequence[int] | None = None,
    seed: int = 0,
    loads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Results:
    """Score policies against the certified optimum. This is `flexenv bench`.

    Args:
        policies: a list, or a dict by name, of anything that `--policy` takes, of functions that
            build a policy from an environment, or of policies. By default, every registered one.
        tasks: ids. By default, those of the suite.
        suite: "paper" (the default without `tasks`), "devices" or "all".
        full: run the fixed protocol of 52 episodes a task, not the quick look of 4.
        episodes: instead, how many episodes to spread evenly over the signal, or their numbers.
        seed: of opt-outs, synthetic sessions and hot-water use, and Python's global generators.
        loads: the size of each task's own fleet, 100 by default.
        out: a folder for the rows. A run with the same settings resumes or extends it.
        workers: local processes, by default one a core. With 1, all runs in this process.
        scheduler: instead, the address of a Dask scheduler.
        progress: called with the number of finished rows and their total.
        options: for the environments, as in `gym.make`; `split` defaults to "test". `weather`
            and `sessions` go to the tasks that can use them.

    A policy that fails does not raise: see `Results.failures`.
    """
    protocol = Protocol.checked(options, loads, seed, full, episodes)
    return run(Plan.of(protocol, policies, tasks, suite), out, workers, scheduler, progress)


def run(
    plan: Plan,
    out: str | os.PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Results:
    """Compute the rows that `out` lacks, storing each as it finishes."""
    folder = None if out is None else Path(out)
    with contextlib.ExitStack() as stack:
        entrants = list(plan.entrants.values())
        execute = stack.enter_context(executor(plan.protocol, entrants, workers, scheduler))
        if folder:
            stack.enter_context(sole_use(folder))
        return _Run(plan, folder, execute, progress).finish()


class _Run:
    """The rows of one folder, while its lock is held."""

    def __init__(
        self, plan: Plan, folder: Path | None, execute: Execute, progress: Progress | None
    ) -> None:
        self._folder, self._execute, self._progress = folder, execute, progress
        self._file = file = folder / store.FILE_NAME if folder else None
        stored = store.read_rows(file) if file and file.exists() else []
        self._plan = plan.continuing(stored, folder) if folder else plan
        self._rows = {store.key(row): row for row in stored}
        self._yardsticks: dict[tuple[str, int], Row] = {}
        for row in stored:
            known = self._yardsticks.setdefault((row["task"], row["episode"]), {})
            known.update({name: row[name] for name in _YARDSTICKS if name in row})
        self._continues: dict[str, str] = {}  # by policy, the fingerprint of its rows in format 1
        self._notes: dict[str, set[str]] = {}
        if file:
            store.prepare_to_append(file)

    def finish(self) -> Results:
        """Score the plan's policies, and then any base that their rows turn out to name."""
        pairs: list[tuple[str, str]] = []
        while added := [
            each for each in self._plan.pairs(self._rows.values()) if each not in pairs
        ]:
            jobs = self._plan.jobs(pairs)
            for name in dict.fromkeys(name for _, name in added):
                if all(name != other for _, other in pairs):
                    added += self._retire_if_changed(self._plan.entrant(name))
            tried, pairs = {job.key for job in jobs}, pairs + added
            jobs = self._plan.jobs(pairs)
            todo = [job for job in jobs if job.key not in tried and self._lacks(job)]
            self._compute(todo, len(jobs))
        return Results(sorted(self._rows.values(), key=store.key), self._folder)

    def _lacks(self, job: Job) -> bool:
        return job.key not in self._rows or self._rows[job.key]["status"] == "failed"

    def _retire_if_changed(self, entrant: PolicySpec) -> list[tuple[str, str]]:
        """Set aside the rows of another version of a policy, and say what to score again."""
        rows = [row for row in self._rows.values() if row["policy"] == entrant.name]
        if not (self._file and rows) or self._still_hold(entrant, rows):
            return []
        aside = store.set_aside(self._file, entrant.name)
        warnings.warn(
            f"{entrant.name} may have changed, so it is run again; its old rows are in {aside}",
            stacklevel=2,
        )
        for row in rows:
            del self._rows[store.key(row)]
        return [(row["task"], entrant.name) for row in rows]

    def _still_hold(self, entrant: PolicySpec, rows: list[Row]) -> bool:
        old = [row for row in rows if row["format_version"] == 1]
        if new := [row for row in rows if row["format_version"] > 1]:
            reads = {pair for row in new for pair in row.get("reads", {}).items()}
            holds = new[0]["fingerprint"] == entrant.fingerprint and not any_changed(reads)
        else:
            holds = old[0]["fingerprint"] == entrant.shallow and self._repeats(entrant, old)
        if holds and old:
            self._continues[entrant.name] = old[0]["fingerprint"]
        return holds

    def _repeats(self, entrant: PolicySpec, rows: list[Row]) -> bool:
        """Format 1 says nothing of imported code, so replay each task's costliest episode."""
        scored = sorted((row for row in rows if row["status"] == "ok"), key=lambda row: row["cost"])
        trials = {row["task"]: row for row in scored}
        jobs = [
            Job(self._plan.stage(task), row["episode"], entrant) for task, row in trials.items()
        ]
        return all(
            math.isclose(result.get("cost", math.nan), trials[job.stage.task]["cost"], rel_tol=1e-9)
            for job, result in list(self._execute(jobs))
        )

    def _compute(self, todo: list[Job], total: int) -> None:
        done = total - len(todo)
        waiting: dict[tuple[str, int], list[tuple[Job, Row]]] = {}
        self._show(done, total)
        for job, result in self._execute(list(self._with_yardsticks(todo))):
            episode = job.stage.task, job.episode
            if job.entrant is None:
                self._yardsticks[episode] = result
            else:
                self._pass_on(job.entrant.name, result.pop("notes", []))
                if job.entrant.name in self._continues:
                    result["continues"] = self._continues[job.entrant.name]
                waiting.setdefault(episode, []).append((job, result))
            if (known := self._yardsticks.get(episode)) and episode in waiting:
                new = [self._plan.row(each, known | got) for each, got in waiting.pop(episode)]
                if self._file:
                    store.append(self._file, new)
                self._rows.update((store.key(row), row) for row in new)
                self._show(done := done + len(new), total)

    def _with_yardsticks(self, jobs: list[Job]) -> Iterator[Job]:
        for (stage, episode), group in itertools.groupby(
            jobs, lambda job: (job.stage, job.episode)
        ):
            if (stage.task, episode) not in self._yardsticks:
                yield Job(stage, episode)
            yield from group

    def _pass_on(self, policy: str, notes: list[str]) -> None:
        said = self._notes.setdefault(policy, set())
        for note in notes:
            if note not in said and len(said) < _NOTES_A_POLICY:
                said.add(note)
                warnings.warn(f"{policy}: {note}", stacklevel=2)

    def _show(self, done: int, total: int) -> None:
        if self._progress:
            self._progress(done, total)
