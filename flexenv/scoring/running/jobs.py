"""The work of one job, which gives the same numbers in any process."""

import os
import traceback
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ... import __version__
from ...adapters.agents import fitted
from ...optimum.solve import optimum_of
from ...simulation.hindsight import hindsight
from ...simulation.problem import NotApplicable
from ..results.store import Key, Row
from ..results.traces import optimum_trace, policy_trace
from ..rollout import rollout
from .isolation import isolated
from .policies import PAPER, PolicySpec, find
from .protocol import Protocol, versions
from .sources import PACKAGE, file_digest, files_read, is_installed
from .stages import Stage

# For each policy that has run in this process: its first fingerprint, and the files it has read.
_loaded: dict[tuple[str, str], tuple[str, dict[str, str]]] = {}


@dataclass(frozen=True, eq=False)
class Job:
    """One policy on one episode or, without a policy, what that episode is scored against."""

    stage: Stage
    episode: int
    entrant: PolicySpec | None = None
    optional: bool = False  # nobody asked for this policy by name, so it may decline the task
    version: str = __version__

    @property
    def key(self) -> Key:
        return self.stage.task, self.entrant.name if self.entrant else "", self.episode


def run_job(protocol: Protocol, job: Job) -> Row:
    """The job's share of a results row, and under "notes" the warnings that a policy gave."""
    if job.version != __version__:
        raise ValueError(f"a worker has flexenv {__version__}; install {job.version} there too")
    with isolated(protocol.seed) as reseed:
        if job.entrant is None:
            return _yardsticks(protocol, job)
        reads = _reads(job.entrant)
        with warnings.catch_warnings(record=True) as caught, files_read(reads):
            try:
                row = _attempt(protocol, job, job.entrant, reseed)
            except (Exception, SystemExit) as error:
                row = failure(reason(error))
    notes = list(dict.fromkeys(str(each.message) for each in caught))
    return row | {"reads": dict(sorted(reads.items())), "notes": notes}


def failure(why: str, status: str = "failed") -> Row:
    return {"status": status, "reason": why, "versions": versions()}


def reason(error: BaseException) -> str:
    """The error, and the last line outside installed packages that it passed through."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not (
            frame.filename.startswith((f"{PACKAGE}{os.sep}", "<")) or is_installed(frame.filename)
        )
    ]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"


def outdated_here(entrant: PolicySpec) -> bool:
    """Whether this process may still hold modules or weights of an earlier version of a policy."""
    if entrant.kind in ("object", "agent") or _place(entrant) not in _loaded:
        return False
    fingerprint, reads = _loaded[_place(entrant)]
    return fingerprint != entrant.fingerprint or any_changed(reads.items())


def any_changed(reads: Iterable[tuple[str, str]]) -> bool:
    """Whether some file no longer has the digest beside its path."""
    return any(file_digest(path) != content for path, content in reads)


def _place(entrant: PolicySpec) -> tuple[str, str]:
    return entrant.location, entrant.attribute


def _reads(entrant: PolicySpec) -> dict[str, str]:
    """A module reads its files once in a process, so its later episodes inherit the record."""
    if entrant.kind in ("object", "agent"):
        return {}
    return _loaded.setdefault(_place(entrant), (entrant.fingerprint, {}))[1]


def _yardsticks(protocol: Protocol, job: Job) -> Row:
    env = job.stage.scored_env(protocol)
    paper = rollout(env, find(PAPER).build(env), protocol.seed, {"episode": job.episode})
    best = optimum_of(env.problem, hindsight(env.problem, env.scenario), progress=False)
    found = {"optimum": best.cost, "lower_bound": best.lower_bound, "paper_cost": paper.cost}
    if job.episode == job.stage.traced:
        return found | {"optimum_trace": optimum_trace(best.power)}
    return found


def _attempt(
    protocol: Protocol, job: Job, entrant: PolicySpec, reseed: Callable[[int], None]
) -> Row:
    factory = entrant.factory()  # its module runs once, so under a seed that no episode changes
    reseed(protocol.seed + job.episode)
    env = job.stage.scored_env(protocol)
    try:
        made = factory(job.stage.practice_env(protocol))
    except NotApplicable as error:
        return failure(str(error), "not applicable")
    except ValueError as error:
        if not job.optional:
            raise
        warnings.warn(f"left out: {error}", stacklevel=1)
        return failure(str(error), "not applicable")
    episode = rollout(env, fitted(made, env, entrant.name), protocol.seed, {"episode": job.episode})
    total, base = episode.power.sum(axis=1), getattr(made, "base", None)
    fallbacks = getattr(made, "fallbacks", 0)
    row: dict[str, Any] = {
        "status": "ok",
        "information": str(getattr(made, "information", "not stated")),
        "base": base if isinstance(base, str) else None,
        "cost": episode.cost,
        "absolute_error": float(np.abs(total - episode.reference).sum()),
        "absolute_reference": float(np.abs(episode.reference).sum()),
        "load_steps": episode.power.size,
        "clipped": episode.clipped,
        "ramp_breaches": episode.ramp_breaches,
        "energy_breaches": episode.energy_breaches,
        "ramp_excess": episode.ramp_excess,
        "energy_excess": episode.energy_excess,
        "fallbacks": fallbacks if isinstance(fallbacks, int) else 0,
        "decision_seconds": episode.decision_seconds,
        "versions": versions(),
    }
    if job.episode == job.stage.traced:
        row["trace"] = policy_trace(env.problem, episode)
    return row
