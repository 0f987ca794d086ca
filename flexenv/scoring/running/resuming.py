"""Stored runs: finding the one that a plan continues, and which of its rows still hold."""

import itertools
import json
import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..._version import __version__
from ...tasks import find_task
from ..results import store
from ..results.store import Row
from .jobs import Job
from .plan import Plan
from .policies import PolicySpec
from .policies.file_reads import any_changed
from .policies.sources import digest
from .task_setup import TaskSetup
from .workers.executors import Execute

_ELSEWHERE = "choose another folder (--out), or delete this one"
_SAME_COST = 1e-6  # relative: reordering a sum moves a cost by less, and any retuning by more
_SAME_BOUND = 1e-3


def is_older(row: Row) -> bool:
    """Whether another release wrote the row, so that its fingerprint cannot be taken again."""
    release = row["versions"].get("flexenv")
    return bool(row["format_version"] < store.FORMAT_VERSION or release != __version__)


def continuing(plan: Plan, rows: Sequence[Row], folder: Path) -> Plan:
    """The plan on the episodes of a stored run, which is refused if it is another run."""
    if not rows:
        return plan
    if (
        protocol := plan.protocol.as_stored(rows[0]["settings"])
    ).sampling != plan.protocol.sampling:
        with warnings.catch_warnings(action="ignore"):  # the plan has given them
            setups = {name: TaskSetup.of(protocol, find_task(name)) for name in plan.setups}
        plan = replace(plan, protocol=protocol, setups=setups)
    if changed := store.differences(rows[-1]["settings"], plan.settings):
        raise ValueError(f"{folder} holds a run with other settings ({changed}); {_ELSEWHERE}")
    for task, row in {row["task"]: row for row in rows if row["task"] in plan.setups}.items():
        ours = plan.setups[task].record | {"settings": plan.settings}
        if changed := store.task_differences(row, ours):
            raise ValueError(f"{folder} holds another version of {task} ({changed}); {_ELSEWHERE}")
    for row in rows:
        policy, setup = plan.policies.get(row["policy"]), plan.setups.get(row["task"])
        if policy and row.get("source", policy.source) != policy.source:
            raise ValueError(
                f"policy {policy.name} has changed since the run in {folder}, from "
                f"{row['source']} to {policy.source}; give it another name, or {_ELSEWHERE}"
            )
        if setup and row["episode"] not in setup.episodes:
            raise _other_days(folder, setup.name)
    return plan


def require_same_days(plan: Plan, rows: Sequence[Row], folder: Path, execute: Execute) -> None:
    """Refuse another release's run if a task's costliest day now has another optimum.

    The built-in days are frozen, but a user's files may since be read or aligned differently.
    """
    older = sorted(filter(is_older, rows), key=lambda row: row["lower_bound"])
    costliest = {row["task"]: row for row in older if row["task"] in plan.setups}
    jobs = [Job(plan.setups[task], (row["episode"],)) for task, row in costliest.items()]
    for job, outcomes in list(execute(jobs)):
        stored = costliest[job.setup.name]
        bounds = outcomes[stored["episode"]]["lower_bound"], stored["lower_bound"]
        if not math.isclose(*bounds, rel_tol=_SAME_BOUND, abs_tol=1e-6):
            raise _other_days(folder, job.setup.name)


def still_hold(plan: Plan, policy: PolicySpec, rows: Sequence[Row], execute: Execute) -> bool:
    """Whether a policy's stored rows are of the policy as it is now."""
    if any_changed({pair for row in rows for pair in row.get("reads", {}).items()}):
        return False
    if newer := [row for row in rows if not is_older(row)]:
        return bool(newer[0]["fingerprint"] == policy.fingerprint)
    own_file = rows[-1]["format_version"] == 1 and not policy.built_in  # all that format 1 digests
    if own_file and rows[-1]["fingerprint"] != policy.shallow:
        return False
    # Replay each task's costliest and median episodes.
    scored = sorted((row for row in rows if row["status"] == "ok"), key=lambda row: row["cost"])
    costs: dict[Job, float] = {}
    for task in dict.fromkeys(row["task"] for row in scored):
        own = [row for row in scored if row["task"] == task]
        for row in (own[place] for place in {len(own) // 2, len(own) - 1}):
            costs[Job(plan.setup(task), (row["episode"],), policy)] = row["cost"]
    return all(
        math.isclose(found[job.episodes[0]].get("cost", math.nan), costs[job], rel_tol=_SAME_COST)
        for job, found in list(execute(list(costs)))
    )


def folder_for(plans: Sequence[Plan], parent: Path) -> Path:
    """The folder of an interrupted run of these same plans, or else a new one."""
    described = [
        [plan.settings, list(plan.setups), [(p.name, p.source) for p in plan.policies.values()]]
        for plan in plans
    ]
    name = digest(json.dumps(described).encode())[:8]
    for number in itertools.count(1):
        folder = parent / (name if number == 1 else f"{name}-{number}")
        files = [plan.folder(folder) / store.FILE_NAME for plan in plans]
        if not any(file.exists() for file in files):
            break
        if not all(map(_is_finished, plans, files)):
            return folder
    others = sorted(parent.glob(f"*/{store.FILE_NAME}")) if len(plans) == 1 else []
    return next((file.parent for file in others if _began_earlier(plans[0], file)), folder)


def _is_finished(plan: Plan, file: Path) -> bool:
    stored = {store.key(row): row for row in store.read_rows(file)} if file.exists() else {}
    return all(key in stored for key in plan.keys(plan.pairs(stored.values())))


def _began_earlier(plan: Plan, file: Path) -> bool:
    """Whether an earlier release, which named folders differently, left this plan unfinished."""
    try:
        if store.first_version(file) == store.FORMAT_VERSION:
            return False
        rows = store.read_rows(file)
        wanted = continuing(plan, rows, file.parent).pairs(rows)
    except ValueError:
        return False
    counts = Counter((row["task"], row["policy"]) for row in rows)
    short = any(counts[row["task"], row["policy"]] < row["planned_episodes"] for row in rows)
    return counts.keys() <= set(wanted) and (short or not file.with_name("report.html").exists())


def _other_days(folder: Path, task: str) -> ValueError:
    return ValueError(
        f"the run in {folder} played other days of {task} than flexenv {__version__} does with "
        f"these inputs; {_ELSEWHERE}"
    )
