"""Carrying out a plan: computing the rows that a folder lacks, and storing each as it comes."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from ...files.atomic import sole_use
from ..results import store
from ..results.results import Results
from ..results.store import Key, Row
from . import resuming
from .jobs import Job
from .optima import FIGURES
from .plan import Pair, Plan
from .policies import PolicySpec
from .workers.executors import Execute, executor

Progress = Callable[[int, int], None]

_OF_EPISODE = (*FIGURES, "optimum_trace", "optimum_notes")
_NOTES_A_POLICY = 3


def run(
    plans: Sequence[Plan],
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
) -> Results:
    """The rows of one plan, or of one for each value of a swept setting."""
    sizes, rows = [len(plan.keys(plan.pairs([]))) for plan in plans], list[Row]()
    for place, plan in enumerate(plans):

        def show(done: int, total: int, place: int = place) -> None:
            if progress:
                progress(sum(sizes[:place]) + done, sum(sizes) - sizes[place] + total)

        folder, policies = out and plan.folder(out), list(plan.policies.values())
        with contextlib.ExitStack() as stack:
            execute = stack.enter_context(executor(plan.protocol, policies, workers, scheduler))
            if folder:
                stack.enter_context(sole_use(folder))
            rows += _Run(plan, folder, execute, show).finish()
    return Results(rows, out)


class _Run:
    """The rows of one folder, while its lock is held."""

    def __init__(self, plan: Plan, folder: Path | None, execute: Execute, show: Progress) -> None:
        self._execute, self._show = execute, show
        self._file = file = folder / store.FILE_NAME if folder else None
        stored = store.read_rows(file) if file and file.exists() else []
        self._plan, self._rows = plan, {store.key(row): row for row in stored}
        self._optima: dict[tuple[str, int], Row] = {}
        for row in stored:
            known = self._optima.setdefault((row["task"], row["episode"]), {})
            known.update({name: row[name] for name in _OF_EPISODE if name in row})
            known.setdefault("optimum_gap", store.optimum_gap(row))
        self._continues: dict[str, str] = {}  # by policy, its fingerprint in an earlier release
        self._notes: dict[str, set[str]] = {}
        if file:
            self._plan = resuming.continuing(plan, stored, file.parent)
            resuming.require_same_days(self._plan, stored, file.parent, execute)
            store.prepare_to_append(file)

    def finish(self) -> list[Row]:
        """Score the plan's policies, and then any base that their rows turn out to name."""
        plan, pairs = self._plan, list[Pair]()
        while added := [each for each in plan.pairs(self._rows.values()) if each not in pairs]:
            for name in dict.fromkeys(name for _, name in added):
                if all(name != other for _, other in pairs):
                    added += self._retire_if_changed(plan.policy(name))
            todo = [key for key in plan.keys(added) if self._lacks(key)]
            pairs += added
            self._compute(todo, len(plan.keys(pairs)))
        return sorted(self._rows.values(), key=store.key)

    def _lacks(self, key: Key) -> bool:
        """A failure is tried again, and so is a task that an earlier release's policy declined."""
        if (row := self._rows.get(key)) is None or row["status"] == "failed":
            return True
        return row["status"] != "ok" and resuming.is_older(row)

    def _retire_if_changed(self, policy: PolicySpec) -> list[Pair]:
        """Set aside the rows of another version of a policy, and say what to score again."""
        rows = [row for row in self._rows.values() if row["policy"] == policy.name]
        if not (self._file and rows):
            return []
        if resuming.still_hold(self._plan, policy, rows, self._execute):
            if (first := rows[0].get("continues") or rows[0]["fingerprint"]) != policy.fingerprint:
                self._continues[policy.name] = first
            return []
        aside = store.set_aside(self._file, policy.name)
        warnings.warn(
            f"{policy.name} may have changed, so it is run again; its old rows are in {aside}",
            stacklevel=2,
        )
        for row in rows:
            del self._rows[store.key(row)]
        return [(row["task"], policy.name) for row in rows]

    def _compute(self, todo: list[Key], total: int) -> None:
        """A policy's outcome waits for its episode's optimum, so that every stored row is whole."""
        done, waiting = total - len(todo), list[tuple[Job, int, Row]]()
        self._show(done, total)
        for job, outcomes in self._execute(list(self._plan.jobs(todo, self._optima))):
            for episode, outcome in outcomes.items():
                if job.policy is None:
                    self._optima[job.setup.name, episode] = outcome
                    self._pass_on(job.setup.name, outcome.get("optimum_notes", []))
                    continue
                self._pass_on(job.policy.name, outcome.get("notes", []))
                if job.policy.name in self._continues:
                    outcome["continues"] = self._continues[job.policy.name]
                waiting.append((job, episode, outcome))
            new, earlier, waiting = [], waiting, []
            for each, episode, outcome in earlier:
                if known := self._optima.get((each.setup.name, episode)):
                    new.append(self._plan.row(each, episode, known | outcome))
                else:
                    waiting.append((each, episode, outcome))
            if new:
                if self._file:
                    store.append(self._file, new)
                self._rows.update((store.key(row), row) for row in new)
                self._show(done := done + len(new), total)

    def _pass_on(self, subject: str, notes: list[str]) -> None:
        """Warn the user of the first few notes on a policy or a task. The rows keep them all."""
        said = self._notes.setdefault(subject, set())
        for note in notes:
            if note not in said and len(said) < _NOTES_A_POLICY:
                said.add(note)
                warnings.warn(f"{subject}: {note}", stacklevel=2)
