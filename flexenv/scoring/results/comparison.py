"""Putting the rows of several runs, and the shipped baselines' rows, together."""

import math
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from . import store, sweeps
from .store import Row
from .sweeps import Runs

BASELINES = Path(__file__).with_name("baselines.jsonl.gz")
"""`flexenv bench --episodes all --suite all`, as `examples/benchmarks/publish.py` packs it."""

_SAME_OPTIMUM = 1e-3  # relative; certified bounds of one episode agree far more closely


def combined(runs: Runs, baselines: bool) -> list[Row]:
    """The rows of all runs, and with `baselines` the shipped rows of the same episodes.

    In a sweep of runs each value is joined by itself, and the baselines join those that they can.
    """
    sweep = sweeps.describe(row for run in runs.values() for row in run)
    if not (sweep and sweep["apart"]) or any(map(sweeps.describe, runs.values())):
        rows = _joined(runs) if runs else []
        return _with_shipped(runs, rows) if baselines else rows
    rows, refusals = [], []
    for value in sweep["values"]:
        fitting = (sweeps.shown(value), None)
        part = {name: run for name, run in runs.items() if sweeps.value_of(run[0]) in fitting}
        found = _joined(part)
        try:
            found = _with_shipped(part, found) if baselines else found
        except ValueError as refusal:
            refusals.append(refusal)
        rows += [row | {"sweep": {"name": sweep["name"], "value": value}} for row in found]
    if len(refusals) == len(sweep["values"]):
        raise refusals[0]
    return rows


def as_seeds(rows: list[Row], methods: Mapping[str, str | Sequence[str]]) -> list[Row]:
    """The rows, with the policies that match a method's patterns marked as its training seeds."""
    names = sorted({row["policy"] for row in rows})
    marks: dict[str, Row] = {}
    for method, patterns in methods.items():
        seeds: list[str] = []
        for pattern in [patterns] if isinstance(patterns, str) else patterns:
            if not (found := [n for n in names if n == pattern or fnmatchcase(n, pattern)]):
                raise ValueError(f"no policy matches {pattern!r}; the runs have {', '.join(names)}")
            seeds += found
        for seed, name in enumerate(dict.fromkeys(seeds)):
            if name in marks:
                raise ValueError(f"{name} matches two methods; give it to one of them")
            marks[name] = {"method": method, "training_seed": seed}
    return [row | marks[row["policy"]] if row["policy"] in marks else row for row in rows]


def _joined(runs: Runs) -> list[Row]:
    """The rows of runs, by the runs' names, that have the same settings and episodes."""
    rows: dict[store.Key, Row] = {}
    versions: dict[str, tuple[str, Row]] = {}
    days: dict[tuple[str, int], tuple[str, Row]] = {}
    first = next(iter(runs))
    for name, run in runs.items():
        if changed := store.differences(runs[first][0]["settings"], run[0]["settings"]):
            raise ValueError(
                f"{first} and {name} have other settings ({changed}), so their scores do not "
                "compare; run one of them again with the other's options, or make them a sweep "
                "by giving each run a value (--sweep NAME=A,B)"
            )
        for row in run:
            other, version = versions.setdefault(row["policy"], (name, row))
            if other != name and not store.same_version(version, row):
                raise ValueError(
                    f"{other} and {name} hold two versions of {row['policy']}; run one of them "
                    "again under another name, such as that of a copy of its file"
                )
            other, twin = days.setdefault(store.key(row)[::2], (name, row))
            if other != name and not _same_episode(twin, row):
                raise _other_episodes(other, name, row["task"])
            if rows.get(store.key(row), {}).get("status") != "ok":
                rows[store.key(row)] = row
    _require_same_episodes(list(rows.values()), list(runs))
    return list(rows.values())


def _with_shipped(runs: Runs, own: list[Row]) -> list[Row]:
    """`own`, and the shipped rows for its tasks and episodes, but not for its policies."""
    rows = store.read_rows(BASELINES)
    if not own:
        return [row | {"shipped": True} for row in rows]
    settings = own[0]["settings"]
    choice = {name: settings.get(name) for name in ("protocol", "episodes", "sampling")}
    remedy = "name the baselines with --policy in your own run instead"
    if changed := store.differences(settings, rows[0]["settings"] | choice):
        raise ValueError(
            f"the shipped baselines ran with the default settings, and yours differ ({changed}); "
            + remedy
        )
    sample = {
        (row["task"], row["episode"]): {"settings": settings, "shipped": True}
        | {name: row[name] for name in ("planned_episodes", "weight") if name in row}
        for row in own
    }
    for task, episode in sorted(sample.keys() - {(row["task"], row["episode"]) for row in rows}):
        raise ValueError(
            f"the shipped baselines have no episode {episode} of {task}: they hold the test split "
            f"of the tasks of --suite all; {remedy}"
        )
    taken = {row["policy"] for row in own}
    added = [
        row | sample[row["task"], row["episode"]]
        for row in rows
        if (row["task"], row["episode"]) in sample and row["policy"] not in taken
    ]
    return _joined(runs | {"the shipped baselines": added}) if added else own


def _same_episode(one: Row, other: Row) -> bool:
    bounds = one["lower_bound"], other["lower_bound"]
    alike = math.isclose(*bounds, rel_tol=_SAME_OPTIMUM, abs_tol=1e-6)
    return alike and not store.task_differences(one, other)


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
