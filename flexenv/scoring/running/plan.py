"""Every row that a run should end with, and which stored rows already are such."""

import itertools
import json
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..results import store
from ..results.store import Row
from .jobs import Job
from .policies import PolicySpec, find, find_all, registered
from .protocol import Protocol
from .sources import digest
from .stages import Stage, stages_of

_ELSEWHERE = "choose another folder (--out), or delete this one"


@dataclass(frozen=True)
class Plan:
    """Policies on tasks, and the base of each residual policy beside it."""

    protocol: Protocol
    stages: dict[str, Stage]
    entrants: dict[str, PolicySpec]
    optional: bool  # the policies are the default ones
    _bases: dict[str, PolicySpec] = field(default_factory=dict)
    _others: dict[str, Stage] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        protocol: Protocol,
        policies: Any,
        tasks: str | Sequence[str] | None,
        suite: str | None = None,
    ) -> "Plan":
        stages = {stage.task: stage for stage in stages_of(protocol, tasks, suite)}
        entrants = {entrant.name: entrant for entrant in find_all(policies)}
        for entrant in entrants.values():
            _ = entrant.fingerprint  # taken now, it is kept and travels to the workers
        return cls(protocol, stages, entrants, policies is None)

    @cached_property
    def settings(self) -> Row:
        known = [stage.settings for stage in self.stages.values()]
        settings = max(known, key=lambda each: each["full_scale"] is not None)
        return settings | ({"sampling": "week"} if self.protocol.covers_week else {})

    def entrant(self, name: str) -> PolicySpec:
        """One of the plan's policies, or a registered one."""
        return self.entrants.get(name) or self._bases.setdefault(name, find(name))

    def stage(self, task: str) -> Stage:
        """One of the plan's tasks, or another that a stored run has."""
        if task not in self.stages and task not in self._others:
            self._others[task] = Stage.of(self.protocol, task)
        return self.stages.get(task) or self._others[task]

    def pairs(self, rows: Iterable[Row]) -> list[tuple[str, str]]:
        """Each (task, policy) to score, with the bases that `rows` name."""
        ours, names = list(itertools.product(self.stages, self.entrants)), registered()
        bases = {(row["task"], row["policy"]): row.get("base") for row in rows if row.get("base")}
        added = [(pair[0], str(bases[pair])) for pair in ours if bases.get(pair) in names]
        return list(dict.fromkeys(ours + added))

    def jobs(self, pairs: Iterable[tuple[str, str]]) -> list[Job]:
        """Task by task, and episode by episode."""
        by_task: dict[str, list[PolicySpec]] = {}
        for task, name in dict.fromkeys(pairs):
            by_task.setdefault(task, []).append(self.entrant(name))
        return [
            Job(self.stage(task), episode, entrant, self.optional)
            for task, entrants in by_task.items()
            for episode in self.stage(task).episodes
            for entrant in entrants
        ]

    def row(self, job: Job, result: Row) -> Row:
        assert job.entrant
        return {
            "format_version": store.FORMAT_VERSION,
            "task": job.stage.task,
            "policy": job.entrant.name,
            "episode": job.episode,
            "seed": self.protocol.seed,
            "source": job.entrant.source,
            "fingerprint": job.entrant.fingerprint,
            "planned_episodes": len(job.stage.episodes),
            **self.protocol.signal_record(),
            "played": job.stage.played,
            "settings": self.settings,
        } | result

    def continuing(self, rows: Sequence[Row], folder: Path) -> "Plan":
        """This plan on the episodes of a stored run, which is refused if it is another run."""
        plan = self
        if rows and self.protocol.covers_week and "sampling" not in rows[0]["settings"]:
            protocol = replace(self.protocol, weekly=False)
            stages = {task: Stage.of(protocol, task) for task in self.stages}
            plan = Plan(protocol, stages, self.entrants, self.optional)
        if rows and (changed := store.differences(rows[-1]["settings"], plan.settings)):
            raise ValueError(f"{folder} holds a run with other settings ({changed}); {_ELSEWHERE}")
        for row in rows:
            ours = self.entrants.get(row["policy"])
            if ours and row.get("source", ours.source) != ours.source:
                raise ValueError(
                    f"policy {ours.name} has changed since the run in {folder}, from "
                    f"{row['source']} to {ours.source}; give it another name, or {_ELSEWHERE}"
                )
        return plan

    def folder_in(self, parent: Path) -> Path:
        """The folder of an interrupted run of this same plan, or else a new one."""
        policies = [(entrant.name, entrant.source) for entrant in self.entrants.values()]
        name = digest(json.dumps([self.settings, list(self.stages), policies]).encode())[:8]
        for number in itertools.count(1):
            folder = parent / (name if number == 1 else f"{name}-{number}")
            if not (file := folder / store.FILE_NAME).exists():
                break
            stored = {store.key(row): row for row in store.read_rows(file)}
            if any(job.key not in stored for job in self.jobs(self.pairs(stored.values()))):
                return folder
        others = sorted(parent.glob(f"*/{store.FILE_NAME}"))
        return next((file.parent for file in others if self._began_in_format_1(file)), folder)

    def _began_in_format_1(self, file: Path) -> bool:
        """Whether `file` is of an interrupted part of this plan; such folders have other names."""
        try:
            if store.first_version(file) != 1:
                return False
            rows = store.read_rows(file)
            wanted = self.continuing(rows, file.parent).pairs(rows)
        except ValueError:
            return False
        counts = Counter((row["task"], row["policy"]) for row in rows)
        short = any(counts[row["task"], row["policy"]] < row["planned_episodes"] for row in rows)
        return counts.keys() <= set(wanted) and (
            short or not file.with_name("report.html").exists()
        )
