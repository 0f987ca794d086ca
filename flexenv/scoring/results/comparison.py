"""Putting the rows of several runs, and the shipped baselines' rows, together."""

import math
from pathlib import Path

from . import store
from .store import Row

BASELINES = Path(__file__).with_name("baselines.jsonl.gz")
"""`flexenv bench --full --suite all`, as `examples/benchmarks/publish.py` packs it."""

_SAME_OPTIMUM = 1e-3  # relative; certified bounds of one episode agree far more closely


def joined(runs: dict[str, list[Row]]) -> list[Row]:
    """The rows of runs, by the runs' names, that have the same settings and episodes."""
    rows: dict[store.Key, Row] = {}
    versions: dict[str, tuple[str, Row]] = {}
    bounds: dict[tuple[str, int], tuple[str, float]] = {}
    first = next(iter(runs))
    for name, run in runs.items():
        if changed := store.differences(runs[first][0]["settings"], run[0]["settings"]):
            raise ValueError(
                f"{first} and {name} have other settings ({changed}), so their scores do not "
                "compare; run one of them again with the other's options"
            )
        for row in run:
            other, version = versions.setdefault(row["policy"], (name, row))
            if other != name and not store.same_version(version, row):
                raise ValueError(
                    f"{other} and {name} hold two versions of {row['policy']}; run one of them "
                    "again under another name, such as that of a copy of its file"
                )
            other, bound = bounds.setdefault(store.key(row)[::2], (name, row["lower_bound"]))
            if not math.isclose(bound, row["lower_bound"], rel_tol=_SAME_OPTIMUM, abs_tol=1e-6):
                raise _other_episodes(other, name, row["task"])
            if rows.get(store.key(row), {}).get("status") != "ok":
                rows[store.key(row)] = row
    _require_same_episodes(list(rows.values()), list(runs))
    return list(rows.values())


def shipped(beside: list[Row]) -> list[Row]:
    """The shipped rows for the tasks and episodes of `beside`, but not for its own policies."""
    rows: list[Row] = [row | {"shipped": True} for row in store.read_rows(BASELINES)]
    if not beside:
        return rows
    settings = beside[0]["settings"]
    choice = {name: settings[name] for name in ("protocol", "episodes")}
    remedy = "name the baselines with --policy in your own run instead"
    if changed := store.differences(settings, rows[0]["settings"] | choice):
        raise ValueError(
            f"the shipped baselines ran with the default settings, and yours differ ({changed}); "
            + remedy
        )
    theirs, ours = ({(row["task"], row["episode"]) for row in run} for run in (rows, beside))
    for task, episode in sorted(ours - theirs):
        raise ValueError(
            f"the shipped baselines have no episode {episode} of {task}: they hold the quick look "
            f"and --full, on the tasks of --suite all; {remedy}"
        )
    planned = {row["task"]: row["planned_episodes"] for row in beside}
    taken = {row["policy"] for row in beside}
    return [
        row | {"settings": settings, "planned_episodes": planned[row["task"]]}
        for row in rows
        if (row["task"], row["episode"]) in ours and row["policy"] not in taken
    ]


def _require_same_episodes(rows: list[Row], names: list[str]) -> None:
    episodes: dict[str, set[int]] = {}
    for row in rows:
        episodes.setdefault(row["task"], set()).add(row["episode"])
    for row in rows:
        if len(episodes[row["task"]]) > row["planned_episodes"]:
            raise _other_episodes(", ".join(names[:-1]), names[-1], row["task"])


def _other_episodes(first: str, second: str, task: str) -> ValueError:
    return ValueError(
        f"{first} and {second} played different episodes of {task}, so their scores do not "
        "compare; score the policies in one run"
    )
