"""The work of one job, which gives the same numbers in any process."""

import contextlib
import os
import traceback
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._version import __version__
from ...adapters.agents import call_factory
from ...distributed import DistributedPolicy, check
from ...simulation.problem import NotApplicable
from ..results.standings import CLAIM
from ..results.store import Row
from ..results.traces import policy_trace
from ..rollout import SUMMED, Step, episode_of, play, play_batch
from .optima import optima
from .policies import PolicySpec, find
from .policies.file_reads import any_changed, files_read
from .policies.sources import PACKAGE, is_installed
from .protocol import Protocol, versions
from .task_setup import TaskSetup
from .workers.isolation import isolated

Outcomes = dict[int, Row]
"""A job's share of the row of each of its episodes."""

_NO_OVERLOAD = 1e-3  # kW: single-precision actions can take a flow this far past its rating

# For each policy that has run in this process: its first fingerprint, and the files it has read.
_loaded: dict[tuple[str, str], tuple[str, dict[str, str]]] = {}
_verdicts: dict[tuple[str, str, str], Row] = {}  # by task's digest, policy's source and fingerprint


@dataclass(frozen=True, eq=False)
class Job:
    """One policy on some episodes or, without a policy, what those episodes are scored against.

    Only a built-in policy gets several episodes. A user's could, in a batch, mix up its rows or see
    a later day beside an earlier one, and it has the global generators seeded for each episode.
    """

    setup: TaskSetup
    episodes: tuple[int, ...]
    policy: PolicySpec | None = None
    optional: bool = False  # nobody asked for this policy by name, so it may decline the task
    version: str = __version__

    def failed(self, why: str) -> Outcomes:
        """The same failure on each episode."""
        return {episode: _failure(why) for episode in self.episodes}


def run_job(protocol: Protocol, job: Job) -> Outcomes:
    """Do the job. Each of a policy's rows has the job's warnings under "notes"."""
    if job.version != __version__:
        raise ValueError(f"a worker has flexenv {__version__}; install {job.version} there too")
    with isolated(protocol.seed) as reseed:
        if (policy := job.policy) is None:
            return optima(protocol, job.setup, job.episodes)
        reads = _reads(policy)
        watching = contextlib.nullcontext() if policy.built_in else files_read(reads)
        with warnings.catch_warnings(record=True) as caught, watching:
            warnings.simplefilter("default", UserWarning)
            first, *others = sorted(job.episodes, key=lambda episode: episode != job.setup.traced)
            rows = {first: _alone(protocol, job, policy, first, reseed)}
            if others and rows[first]["status"] == "ok":
                with contextlib.suppress(Exception):  # playing each alone finds the one to blame
                    rows |= _in_batch(protocol, job.setup, policy, others, rows[first])
            elif rows[first]["status"] == "not applicable":
                rows = dict.fromkeys(job.episodes, rows[first])
            for episode in (episode for episode in others if episode not in rows):
                rows[episode] = _alone(protocol, job, policy, episode, reseed)
    notes = list(dict.fromkeys(str(each.message) for each in caught))
    shared = {"reads": dict(sorted(reads.items())), "notes": notes}
    return {episode: rows[episode] | shared for episode in job.episodes}


def outdated_here(policy: PolicySpec) -> bool:
    """Whether this process may still hold modules or weights of an earlier version of a policy."""
    if (place := (policy.location, policy.attribute)) not in _loaded:
        return False
    fingerprint, reads = _loaded[place]
    return fingerprint != policy.fingerprint or any_changed(reads.items())


def _reads(policy: PolicySpec) -> dict[str, str]:
    """A module reads its files once in a process, so its later episodes inherit the record."""
    if policy.kind in ("object", "agent") or policy.built_in:
        return {}
    return _loaded.setdefault((policy.location, policy.attribute), (policy.fingerprint, {}))[1]


def _alone(
    protocol: Protocol, job: Job, policy: PolicySpec, episode: int, reseed: Callable[[int], None]
) -> Row:
    """One episode's row, from a policy that is built for it and plays nothing else."""
    setup = job.setup
    try:
        factory = policy.factory()  # its module runs once, so under a seed that no episode changes
        reseed(protocol.seed + episode)
        try:
            made = call_factory(factory, setup.training_env(protocol))
        except NotApplicable as error:
            return _failure(str(error), "not applicable")
        except ValueError as error:
            if not job.optional:
                raise
            warnings.warn(f"left out: {error}", stacklevel=1)
            return _failure(str(error), "not applicable")
        env, options = setup.scored_env(protocol), {"episode": episode}
        steps = list(play(env, made, protocol.seed, options, protocol.network, policy.name))
        row = _totals(steps, setup)[0] | _attributes(made, setup)
        row["decision_seconds"] = float(np.median([step.seconds for step in steps]))
        if episode == setup.traced:
            row["trace"] = policy_trace(episode_of(env, steps))
        reseed(protocol.seed)
        return row | _verdict(protocol, setup, policy, made)
    except (Exception, SystemExit) as error:
        return _failure(_reason(error))


def _in_batch(
    protocol: Protocol, setup: TaskSetup, policy: PolicySpec, episodes: list[int], alone: Row
) -> Outcomes:
    """The rows of episodes played side by side, or none if they must be played one at a time.

    They take the decision time of the episode that was played `alone`.
    """
    if alone["base"] and not find(alone["base"]).built_in:
        return {}
    made, envs = (
        policy.build(setup.training_env(protocol)),
        setup.scored_batch(protocol, len(episodes)),
    )
    totals = _totals(play_batch(envs, made, protocol.seed, episodes, protocol.network), setup)
    if _attributes(made, setup)["fallbacks"]:  # one count for the batch does not say whose they are
        return {}
    shared = {name: value for name, value in alone.items() if name != "trace"} | {"fallbacks": 0}
    return {episode: shared | own for episode, own in zip(episodes, totals, strict=True)}


def _totals(steps: Iterable[Step], setup: TaskSetup) -> list[Row]:
    """The sums over the steps, for each environment."""
    sums: dict[str, Any] = {}
    for info, _ in steps:
        terms = {key: info[key] for key in SUMMED}
        terms |= {
            "absolute_error": abs(info["error"]),
            "absolute_reference": abs(info["reference"]),
        }
        if (overload := info.get("feeder_overload")) is not None:
            terms["overload_kwh"] = overload.sum(axis=-1) * setup.played["step_minutes"] / 60
            terms["overloaded_steps"] = (overload > _NO_OVERLOAD).sum(axis=-1)
        sums = {key: sums.get(key, 0) + term for key, term in terms.items()}
    columns = [np.atleast_1d(column).tolist() for column in sums.values()]
    return [dict(zip(sums, values, strict=True)) for values in zip(*columns, strict=True)]


def _attributes(made: Any, setup: TaskSetup) -> Row:
    """What a policy that has played says of itself."""
    base, fallbacks = getattr(made, "base", None), getattr(made, "fallbacks", 0)
    row = {
        "status": "ok",
        "information": str(getattr(made, "information", "not stated")),
        "base": base if isinstance(base, str) else None,
        "fallbacks": fallbacks if isinstance(fallbacks, int) else 0,
        "load_steps": setup.played["loads"] * setup.played["episode_steps"],
        "versions": versions(),
    }
    if "feeders" in setup.played and getattr(made, "ignores_feeders", False) is True:
        row["blind_to_feeders"] = True
    return row


def _verdict(protocol: Protocol, setup: TaskSetup, policy: PolicySpec, made: Any) -> Row:
    """Whether a policy that says it is distributed is so, tested on unscored days."""
    claims = CLAIM.search(str(getattr(made, "information", "")))
    if not (claims or isinstance(made, DistributedPolicy)):
        return {}
    key = setup.digest, policy.source, policy.fingerprint
    if key not in _verdicts:
        verdict = check(made, setup.training_env(protocol), seed=protocol.seed)
        sent = {"numbers_up": verdict.numbers_up, "numbers_down": verdict.numbers_down}
        details = sent if verdict else {"distributed_reason": verdict.reason}
        _verdicts[key] = {"distributed": verdict.status, **details}
    return _verdicts[key]


def _failure(why: str, status: str = "failed") -> Row:
    return {"status": status, "reason": why, "versions": versions()}


def _reason(error: BaseException) -> str:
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
