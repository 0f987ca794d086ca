"""The work of one job, which gives the same numbers in any process."""

import contextlib
import random
import sys
import threading
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from .. import __version__
from .._checks import Floats
from ..optimum.solve import optimum_of
from ..simulation.hindsight import hindsight
from .policies import PAPER, Entrant, find
from .protocol import Protocol, versions
from .rollout import Episode, rollout

_TRACE_STEPS, _TRACE_LOADS = 576, 100
_ALONE = threading.Lock()  # jobs borrow process-wide state, and a Dask worker may have threads


@dataclass(frozen=True)
class Job:
    """One policy on one episode or, without a policy, what that episode is scored against."""

    task: str
    episode: int
    entrant: Entrant | None = None
    traced: bool = False  # whether to keep the series that the report draws
    version: str = __version__


def run_job(protocol: Protocol, job: Job) -> dict[str, Any]:
    """The job's share of a results row."""
    if job.version != __version__:
        raise ValueError(f"a worker has flexenv {__version__}; install {job.version} there too")
    with isolated(protocol.seed + job.episode):
        if job.entrant is None:
            return _yardsticks(protocol, job)
        try:
            return _attempt(protocol, job, job.entrant)
        except (Exception, SystemExit) as error:
            return {"status": "failed", "reason": reason(error), "versions": versions()}


@contextlib.contextmanager
def isolated(seed: int) -> Iterator[None]:
    """Seed the global generators that a user's policy may use, and keep its prints off stdout."""
    with _ALONE, threadpool_limits(1), contextlib.redirect_stdout(sys.stderr):
        states = random.getstate(), np.random.get_state()  # noqa: NPY002
        torch = sys.modules.get("torch")
        with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
            _seed_globals(seed)
            try:
                yield
            finally:
                random.setstate(states[0])
                np.random.set_state(states[1])  # noqa: NPY002


def reason(error: BaseException) -> str:
    """The error, and the last line outside installed packages that it passed through."""
    package = str(Path(__file__).parents[1])
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((package, "<", sys.prefix, sys.base_prefix))
    ]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"


def _seed_globals(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)  # noqa: NPY002
    if torch := sys.modules.get("torch"):
        torch.manual_seed(seed)


def _yardsticks(protocol: Protocol, job: Job) -> dict[str, Any]:
    env = protocol.make(job.task)
    paper = rollout(env, find(PAPER).build(env), protocol.seed, {"episode": job.episode})
    best = optimum_of(env.problem, hindsight(env.problem, env.scenario))
    return {"optimum": best.cost, "lower_bound": best.lower_bound, "paper_cost": paper.cost}


def _attempt(protocol: Protocol, job: Job, entrant: Entrant) -> dict[str, Any]:
    factory = entrant.factory()
    _seed_globals(protocol.seed + job.episode)  # a first import may have drawn from them
    # The policy is built from a twin, so it holds no handle on the episode that it is scored on.
    policy = factory(protocol.make(job.task))
    env = protocol.make(job.task)
    episode = rollout(env, policy, protocol.seed, {"episode": job.episode})
    total, base = episode.power.sum(axis=1), getattr(policy, "base", None)
    fallbacks = getattr(policy, "fallbacks", 0)
    row = {
        "status": "ok",
        "information": str(getattr(policy, "information", "not stated")),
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
    if job.traced:
        fleet = env.problem.fleet
        row["trace"] = _trace(episode, fleet.rating, fleet.weight)
    return row


def _trace(episode: Episode, rating: Floats, weight: Floats) -> dict[str, Any]:
    """The episode's first steps, with a sample of the loads in order of weight."""
    power = episode.power[:_TRACE_STEPS]
    shown = np.argsort(weight, kind="stable")[:: -(-len(weight) // _TRACE_LOADS)]
    percent = 100 * power[:, shown] / np.where(rating > 0, rating, 1)[shown]
    return {
        "reference": [float(f"{value:.5g}") for value in episode.reference[:_TRACE_STEPS]],
        "total": [float(f"{value:.5g}") for value in power.sum(axis=1)],
        "percent_of_rating": np.rint(percent.T).astype(int).tolist(),
    }
