"""Every row that a run should end with, and the jobs that compute them."""

import itertools
import math
import warnings
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ...tasks import find_task
from ..results import store
from ..results.store import Key, Row
from .jobs import Job
from .policies import PolicySpec, find, find_all, registered
from .protocol import Protocol
from .task_setup import TaskSetup, setups_of

Pair = tuple[str, str]  # task, policy

# A job's size depends on the task alone, so the rows do not depend on the number of workers.
_MOST_EPISODES, _MOST_LOAD_STEPS = 96, 3_000_000  # in one batch


@dataclass(frozen=True)
class Plan:
    """Policies on tasks, and the base of each residual policy beside it."""

    protocol: Protocol
    setups: dict[str, TaskSetup]
    policies: dict[str, PolicySpec]
    optional: bool  # the policies are the default ones
    labels: Row = field(default_factory=dict)  # more keys of every row
    _bases: dict[str, PolicySpec] = field(default_factory=dict, init=False)
    _others: dict[str, TaskSetup] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        protocol: Protocol,
        policies: Any,
        tasks: str | Sequence[str] | None,
        suite: str | None = None,
    ) -> "Plan":
        setups = {setup.name: setup for setup in setups_of(protocol, tasks, suite)}
        found = {policy.name: policy for policy in find_all(policies)}
        for policy in found.values():
            _ = policy.fingerprint  # taken now, it is kept and travels to the workers
        return cls(protocol, setups, found, policies is None)

    @cached_property
    def settings(self) -> Row:
        """Those of the whole run. One that some task sets for itself is None: see "played"."""
        known = [setup.settings for setup in self.setups.values()]
        settings = dict(max(known, key=lambda each: each["full_scale"] is not None))
        if len({each["full_scale"] for each in known} - {None}) > 1:
            settings["full_scale"] = None
        for name, usual in store.USUAL.items():
            if self.protocol.options[name] is None and any(each[name] != usual for each in known):
                settings[name] = None
        return settings | ({"sampling": self.protocol.sampling} if self.protocol.sampling else {})

    def folder(self, out: Path) -> Path:
        """Where its rows go: `out`, or in a sweep over a setting a folder there for its value."""
        sweep = self.labels.get("sweep")
        return out / quote("{name}={value}".format_map(sweep), safe="=") if sweep else out

    def policy(self, name: str) -> PolicySpec:
        """One of the plan's policies, or a registered one."""
        if name not in self.policies and name not in self._bases:
            self._bases[name] = find(name)
        return self.policies.get(name) or self._bases[name]

    def setup(self, task: str) -> TaskSetup:
        """One of the plan's tasks, or another that a stored run has."""
        if task not in self.setups and task not in self._others:
            with warnings.catch_warnings(action="ignore"):
                self._others[task] = TaskSetup.of(self.protocol, find_task(task))
        return self.setups.get(task) or self._others[task]

    def pairs(self, rows: Iterable[Row]) -> list[Pair]:
        """Each (task, policy) to score, with the bases that `rows` name."""
        ours, names = list(itertools.product(self.setups, self.policies)), registered()
        bases = {(row["task"], row["policy"]): row.get("base") for row in rows if row.get("base")}
        added = [(pair[0], str(bases[pair])) for pair in ours if bases.get(pair) in names]
        return list(dict.fromkeys(ours + added))

    def keys(self, pairs: Iterable[Pair]) -> list[Key]:
        """The key of each row that these should have."""
        unique = dict.fromkeys(pairs)
        return [(*pair, episode) for pair in unique for episode in self.setup(pair[0]).episodes]

    def jobs(self, keys: Iterable[Key], solved: Collection[tuple[str, int]]) -> Iterator[Job]:
        """The jobs for these rows, task by task and batch by batch, each after its optima."""
        wanted: dict[str, dict[str, set[int]]] = {}
        for task, name, episode in keys:
            wanted.setdefault(task, {}).setdefault(name, set()).add(episode)
        for task, by_policy in wanted.items():
            setup = self.setup(task)
            for batch in _batches(setup, sorted(set().union(*by_policy.values()))):
                if unsolved := tuple(each for each in batch if (task, each) not in solved):
                    yield Job(setup, unsolved)
                for name, episodes in by_policy.items():
                    policy, own = self.policy(name), tuple(e for e in batch if e in episodes)
                    for part in [own] if policy.built_in and own else zip(own):
                        yield Job(setup, part, policy, self.optional)

    def row(self, job: Job, episode: int, outcome: Row) -> Row:
        """A whole row, from what the policy's job and the optimum's found."""
        assert job.policy
        setup, weight = job.setup, job.setup.episodes[episode]
        row = {
            "format_version": store.FORMAT_VERSION,
            "task": setup.name,
            "policy": job.policy.name,
            "episode": episode,
            "seed": self.protocol.seed,
            "source": job.policy.source,
            "fingerprint": job.policy.fingerprint,
            "planned_episodes": len(setup.episodes),
            **({} if weight is None else {"weight": weight}),
            **self.labels,
            **job.policy.labels,
            **setup.record,
            "settings": self.settings,
        } | outcome
        notes = [
            *self.protocol.notes,
            *setup.notes,
            *row.get("optimum_notes", ()),
            *row.pop("notes", ()),
        ]
        return row | ({"notes": list(dict.fromkeys(notes))} if notes else {})


def _batches(setup: TaskSetup, episodes: list[int]) -> list[list[int]]:
    """Runs of episodes, as few and as equal as the limits on a batch allow."""
    load_steps = setup.played["loads"] * setup.played["episode_steps"]
    count = math.ceil(len(episodes) / max(min(_MOST_EPISODES, _MOST_LOAD_STEPS // load_steps), 1))
    edges = [len(episodes) * part // count for part in range(count + 1)]
    return [episodes[start:stop] for start, stop in itertools.pairwise(edges)]
