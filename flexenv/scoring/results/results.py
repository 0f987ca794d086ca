"""Rows of results, and the scores that follow from them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..._checks import one_of
from ...tasks import NAMESPACE, TASKS
from . import store
from .comparison import joined, shipped
from .markdown import markdown
from .standings import paired, standings, status
from .statistics import Estimate
from .store import Row


@dataclass(frozen=True, repr=False)
class Results:
    """A benchmark's outcome. Printing it gives the tables in Markdown.

    Attributes:
        rows: one dict for each policy and episode, as stored; `pandas.DataFrame(rows)` works.
        folder: where they are stored, if anywhere.
    """

    rows: list[Row]
    folder: Path | None = None

    @property
    def failures(self) -> list[Row]:
        """The rows on which a policy raised or gave a bad action, each with its `reason`."""
        return [row for row in self.rows if row["status"] == "failed"]

    def summary(self) -> dict[str, Any]:
        """The settings and, for each task, each policy's scores, best first, as plain data."""
        newest, order = max(self.rows, key=lambda row: row["format_version"]), list(TASKS)
        settings, ranked = newest["settings"], newest["settings"]["qos"] == "enforce"
        found = {row["task"] for row in self.rows}
        tasks = sorted(found, key=lambda task: (order.index(task) if task in order else 99, task))
        played = {row["task"]: row["played"] for row in self.rows if "played" in row}
        return {
            "format_version": store.FORMAT_VERSION,
            "signal": newest["signal"],
            "signal_column": newest.get("signal_column"),
            "signal_treatment": newest.get("signal_treatment", {}),
            "settings": settings,
            "versions": self._versions(),
            "ranked": ranked,
            "played": {
                task: played.get(task, {name: settings[name] for name in ("loads", "full_scale")})
                for task in tasks
            },
            "tasks": {task: standings(self._by_policy(task), ranked) for task in tasks},
        }

    def difference(self, task: str, policy: str, other: str) -> Estimate:
        """`policy`'s score minus `other`'s, paired by episode: (value, low, high) at 95 %."""
        tasks = sorted({row["task"] for row in self.rows})
        groups = self._by_policy(one_of("task", task.removeprefix(f"{NAMESPACE}/"), tasks))
        for name in (policy, other):
            if (outcome := status(groups[one_of("policy", name, groups)])) != "ok":
                raise ValueError(f"policy {name!r} has no score on {task}: it is {outcome}")
        return paired(groups[policy], groups[other])

    def _versions(self) -> dict[str, str]:
        """Each package's version, or its versions if the rows were made with several."""
        found: dict[str, set[str]] = {}
        for row in self.rows:
            for package, version in row["versions"].items():
                found.setdefault(package, set()).add(version)
        return {package: ", ".join(sorted(versions)) for package, versions in found.items()}

    def _by_policy(self, task: str) -> dict[str, list[Row]]:
        groups: dict[str, list[Row]] = {}
        for row in sorted((row for row in self.rows if row["task"] == task), key=store.key):
            groups.setdefault(row["policy"], []).append(row)
        return groups

    def __str__(self) -> str:
        return markdown(self.summary())

    def __repr__(self) -> str:
        return f"<Results: {len(self.rows)} rows, {len(self.failures)} failed>"

    _repr_markdown_ = __str__


def read_results(
    path: str | os.PathLike[str] | None = None,
    *others: str | os.PathLike[str],
    baselines: bool = False,
) -> Results:
    """Open the folder that a benchmark wrote, or its `results.jsonl`, finished or not.

    Args:
        path, others: runs with the same settings, and one version of each policy.
        baselines: add the shipped baselines' rows for the same episodes, or alone all of them.
    """
    files = [_file(each) for each in ([] if path is None else [path, *others])]
    if not files and not baselines:
        raise ValueError("give a folder that `flexenv bench` wrote, or ask for the --baselines")
    runs = {
        str(file.parent if file.name == store.FILE_NAME else file): _rows(file) for file in files
    }
    if baselines:
        runs["the shipped baselines"] = shipped(joined(runs) if runs else [])
    rows = joined({name: run for name, run in runs.items() if run})
    alone = len(files) == 1 and not baselines
    return Results(sorted(rows, key=store.key), files[0].parent if alone else None)


def _file(path: str | os.PathLike[str]) -> Path:
    return Path(path) / store.FILE_NAME if Path(path).is_dir() else Path(path)


def _rows(file: Path) -> list[Row]:
    if not file.is_file():
        raise FileNotFoundError(f"there is no {file}; give a folder that `flexenv bench` wrote")
    if not (rows := store.read_rows(file)):
        raise ValueError(f"{file} holds no results yet; run the benchmark again to resume")
    return rows
