"""Scoring policies on the same episodes against the optimum."""

import contextlib
import hashlib
import itertools
import json
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..envs.single import FlexEnv
from ..simulation.tasks import task_name
from . import store
from .executors import execute
from .jobs import Job, isolated
from .policies import Entrant, find, registered
from .protocol import DEFAULT_TASKS, Protocol
from .results import Results
from .store import Row


def benchmark(
    policies: Any = None,
    tasks: str | Sequence[str] | None = None,
    *,
    full: bool = False,
    episodes: int | Sequence[int] | None = None,
    seed: int = 0,
    loads: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> Results:
    """Score policies against the certified optimum. This is `flexenv bench`.

    Args:
        policies: a list, or a dict by name, of anything that `--policy` takes, of functions that
            build a policy from an environment, or of policies. By default, every registered one.
        tasks: ids, by default all but `Windup-v0`.
        full: run the fixed protocol of 52 episodes a task, not the quick look of 4.
        episodes: instead, how many episodes to spread evenly over the signal, or their numbers.
        seed: of the opt-out events, and of the global generators that a policy may use.
        loads: the size of each task's own fleet, 100 by default.
        out: a folder for the rows. A run with the same settings resumes or extends it.
        workers: local processes, by default one a core. With 1, all runs in this process.
        scheduler: instead, the address of a Dask scheduler.
        progress: called with the number of finished rows and their total.
        options: for the environments, as in `gym.make`; `split` defaults to "test".

    A policy that fails does not raise: see `Results.failures`.
    """
    protocol = Protocol.checked(options, loads, seed, full, episodes)
    return Plan.of(protocol, policies, tasks).run(out, workers, scheduler, progress)


@dataclass(frozen=True)
class Plan:
    """Every row that a run should end with."""

    protocol: Protocol
    settings: Row
    episodes: dict[str, list[int]]  # by task
    jobs: list[Job]

    @classmethod
    def of(cls, protocol: Protocol, policies: Any, tasks: str | Sequence[str] | None) -> "Plan":
        names = DEFAULT_TASKS if tasks is None else [tasks] if isinstance(tasks, str) else tasks
        envs = {name: protocol.make(name, quiet=False) for name in map(task_name, names)}
        if not envs:
            raise ValueError(f"tasks is empty; choose from {', '.join(DEFAULT_TASKS)}")
        episodes = {task: protocol.episodes_of(env) for task, env in envs.items()}
        entrants = _entrants(registered() if policies is None else policies)
        jobs = []
        for task, env in envs.items():
            field = _field(protocol, task, entrants, optional=policies is None)
            shown = _lively(env, episodes[task])
            jobs += [Job(task, k, each, k == shown) for k in episodes[task] for each in field]
        return cls(protocol, protocol.settings(next(iter(envs.values()))), episodes, jobs)

    def folder_in(self, parent: Path) -> Path:
        """The folder of an interrupted run of this same plan, or else a new one."""
        wanted = [(*_key(job), job.entrant and job.entrant.fingerprint) for job in self.jobs]
        name = hashlib.sha256(json.dumps([self.settings, wanted]).encode()).hexdigest()[:8]
        for number in itertools.count(1):
            folder = parent / (name if number == 1 else f"{name}-{number}")
            if len(self._stored(folder / store.FILE_NAME)) < len(self.jobs):
                break
        return folder

    def run(
        self,
        out: str | os.PathLike[str] | None,
        workers: int | None,
        scheduler: str | None,
        progress: Callable[[int, int], None] | None,
    ) -> Results:
        """Compute the rows that `out` lacks, storing each as it finishes."""
        file = None if out is None else Path(out) / store.FILE_NAME
        rows = self._stored(file) if file else {}
        todo = [job for job in self.jobs if rows.get(_key(job), {}).get("status") != "ok"]
        done = len(self.jobs) - len(todo)
        fields = ("optimum", "lower_bound", "paper_cost")
        known = {(r["task"], r["episode"]): {f: r[f] for f in fields} for r in rows.values()}
        finished = execute(self.protocol, list(_with_yardsticks(todo, known)), workers, scheduler)
        if file:
            store.prepare_to_append(file)
        if progress:
            progress(done, len(self.jobs))
        waiting: dict[tuple[str, int], list[tuple[Job, Row]]] = {}
        with contextlib.closing(finished):
            for job, result in finished:
                episode = job.task, job.episode
                if job.entrant is None:
                    known[episode] = result
                else:
                    waiting.setdefault(episode, []).append((job, result))
                if episode in known and episode in waiting:
                    new = [
                        self._row(each, known[episode] | got) for each, got in waiting.pop(episode)
                    ]
                    if file:
                        store.append(file, new)
                    rows.update((store.key(row), row) for row in new)
                    done += len(new)
                    if progress:
                        progress(done, len(self.jobs))
        return Results(sorted(rows.values(), key=store.key), file.parent if file else None)

    def _stored(self, file: Path) -> dict[tuple[str, str, int], Row]:
        if file.parent.is_file():
            raise NotADirectoryError(f"out must be a folder, but {file.parent} is a file")
        rows = store.read_rows(file) if file.exists() else []
        remedy = "choose another folder (--out), or delete this one"
        if rows and (changed := store.differences(rows[0]["settings"], self.settings)):
            raise ValueError(f"{file.parent} holds a run with other settings ({changed}); {remedy}")
        current = {job.entrant.name: job.entrant.fingerprint for job in self.jobs if job.entrant}
        for row in rows:
            if current.get(row["policy"], row["fingerprint"]) != row["fingerprint"]:
                raise ValueError(
                    f"policy {row['policy']} has changed since the run in {file.parent}; {remedy}"
                )
        return {store.key(row): row for row in rows}

    def _row(self, job: Job, result: Row) -> Row:
        assert job.entrant
        return {
            "format_version": store.FORMAT_VERSION,
            "task": job.task,
            "policy": job.entrant.name,
            "episode": job.episode,
            "seed": self.protocol.seed,
            "fingerprint": job.entrant.fingerprint,
            "planned_episodes": len(self.episodes[job.task]),
            "signal": self.protocol.signal_name,
            "settings": self.settings,
        } | result


def _key(job: Job) -> tuple[str, str, int]:
    return job.task, job.entrant.name if job.entrant else "", job.episode


def _with_yardsticks(jobs: list[Job], known: Mapping[tuple[str, int], Row]) -> Iterator[Job]:
    for episode, group in itertools.groupby(jobs, lambda job: (job.task, job.episode)):
        if episode not in known:
            yield Job(*episode)
        yield from group


def _entrants(policies: Any) -> list[Entrant]:
    if isinstance(policies, Mapping):
        found = [find(policy, str(name)) for name, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, list | tuple | set) else [policies]
        found = list(dict.fromkeys(find(policy) for policy in listed))
    names = [entrant.name for entrant in found]
    if not names:
        raise ValueError(f"policies is empty; choose from {', '.join(registered())}")
    if len(set(names)) < len(names):
        twice = max(names, key=names.count)
        raise ValueError(f"two policies are called {twice!r}; give policies as a dict by name")
    return found


def _field(protocol: Protocol, task: str, entrants: list[Entrant], optional: bool) -> list[Entrant]:
    """Who runs on a task: add each residual policy's base, drop defaults that refuse it."""
    field = {entrant.name: entrant for entrant in entrants}
    for entrant in entrants:
        try:
            with isolated(protocol.seed):
                base = getattr(entrant.build(protocol.make(task)), "base", None)
        except (Exception, SystemExit) as error:  # otherwise its jobs will record the failure
            if optional and isinstance(error, ValueError):
                warnings.warn(f"left out {entrant.name} on {task}: {error}", stacklevel=2)
                del field[entrant.name]
            continue
        if isinstance(base, str) and base in registered():
            field.setdefault(base, find(base))
    return list(field.values())


def _lively(env: FlexEnv, episodes: list[int]) -> int:
    """The episode to draw: the one at the upper quartile of how much the reference moves."""
    movement = [np.abs(np.diff(env.episodes.reference(episode))).sum() for episode in episodes]
    return episodes[int(np.argsort(movement, kind="stable")[3 * (len(episodes) - 1) // 4])]
