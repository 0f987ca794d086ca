"""Rows of results, and the scores that follow from them."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import one_of
from ..simulation.tasks import NAMESPACE, TASKS
from . import store
from .statistics import Estimate, ratio_of_sums
from .store import Row
from .tables import markdown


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
        first, order = self.rows[0], list(TASKS)
        ranked = first["settings"]["qos"] == "enforce"
        tasks = {row["task"] for row in self.rows}
        return {
            "format_version": store.FORMAT_VERSION,
            "signal": first["signal"],
            "settings": first["settings"],
            "versions": first["versions"],
            "ranked": ranked,
            "tasks": {
                task: _standings(self._by_policy(task), ranked)
                for task in sorted(tasks, key=lambda t: (order.index(t) if t in order else 99, t))
            },
        }

    def difference(self, task: str, policy: str, other: str) -> Estimate:
        """`policy`'s score minus `other`'s, paired by episode: (value, low, high) at 95 %."""
        tasks = sorted({row["task"] for row in self.rows})
        groups = self._by_policy(one_of("task", task.removeprefix(f"{NAMESPACE}/"), tasks))
        for name in (policy, other):
            if (status := _status(groups[one_of("policy", name, groups)])) != "ok":
                raise ValueError(f"policy {name!r} has no score on {task}: it is {status}")
        pairs = zip(groups[policy], groups[other], strict=True)
        differences = [ours["cost"] - theirs["cost"] for ours, theirs in pairs]
        return ratio_of_sums(differences, _column(groups[policy], "optimum"))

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


def read_results(path: str | os.PathLike[str]) -> Results:
    """Open the folder that a benchmark wrote, or its `results.jsonl`, finished or not."""
    file = Path(path) / store.FILE_NAME if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise FileNotFoundError(f"there is no {file}; give a folder that `flexenv bench` wrote")
    rows = store.read_rows(file)
    if not rows:
        raise ValueError(f"{file} holds no results yet; run the benchmark again to resume")
    return Results(sorted(rows, key=store.key), file.parent)


def _column(rows: list[Row], name: str) -> Any:
    return np.array([row[name] for row in rows])


def _status(rows: list[Row]) -> str:
    if any(row["status"] == "failed" for row in rows):
        return "failed"
    return "ok" if len(rows) == rows[0]["planned_episodes"] else "unfinished"


def _standings(groups: dict[str, list[Row]], ranked: bool) -> list[dict[str, Any]]:
    """A policy that lacks some episode gets no score, as it would be over other days."""
    lines = []
    for policy, rows in groups.items():
        line = {"policy": policy, "status": _status(rows), "rank": None, "episodes": len(rows)}
        if line["status"] == "ok":
            line |= _scores(rows)
        elif line["status"] == "failed":
            failed = [row for row in rows if row["status"] == "failed"]
            line["reason"] = (
                f"{failed[0]['reason']}; on {len(failed)} of {len(rows)} episodes, "
                f"first on episode {failed[0]['episode']}"
            )
        else:
            line["reason"] = f"{len(rows)} of {rows[0]['planned_episodes']} episodes are done"
        lines.append(line)
    scored: list[dict[str, Any]] = [line for line in lines if line["status"] == "ok"]
    if ranked:
        scored.sort(key=lambda line: line["cost"])
        for line in scored:
            line["rank"] = 1 + sum(other["cost"] < line["cost"] for other in scored)
    return scored + [line for line in lines if line["status"] != "ok"]


def _scores(rows: list[Row]) -> dict[str, Any]:
    def total(name: str) -> Any:
        return _column(rows, name).sum().item()

    cost, optimum = _column(rows, "cost"), _column(rows, "optimum")
    asked, load_steps = total("absolute_reference"), total("load_steps")
    return {
        "score": ratio_of_sums(cost, optimum)._asdict(),
        "against_paper": ratio_of_sums(cost - _column(rows, "paper_cost"), optimum)._asdict(),
        "cost": total("cost"),
        "optimum": total("optimum"),
        "lower_bound": total("lower_bound"),
        "tracking_error": total("absolute_error") / asked if asked else None,
        "load_steps": load_steps,
        "ramp_breaches": total("ramp_breaches"),
        "energy_breaches": total("energy_breaches"),
        "clipped_share": total("clipped") / load_steps,
        "fallbacks": total("fallbacks"),
        "decision_seconds": float(np.median(_column(rows, "decision_seconds"))),
        "information": rows[0]["information"],
        "base": rows[0].get("base"),
    }
