"""Everything that tables say of a set of rows, as plain data."""

from collections import defaultdict
from typing import Any

from ...tasks import TASKS
from . import store, sweeps
from .standings import Standings
from .store import Row

Summary = dict[str, Any]

_OF_A_TASK = ("loads", "full_scale", "step_minutes", "episode_steps", "horizon")


def by_task(rows: list[Row]) -> dict[str, Standings]:
    """Each task's standings. In a sweep of runs a task has one for each value, named by both."""
    sweep, order = sweeps.describe(rows), {task: place for place, task in enumerate(TASKS)}
    values = [sweeps.shown(value) for value in sweep["values"]] if sweep and sweep["apart"] else []
    unseeded = {row["policy"] for row in rows if row.get("training_seed") is None}
    found: dict[tuple[str, int], dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in sorted(rows, key=store.key):
        name = row["policy"]
        if name not in unseeded:
            name = row["method"] + " (seeds)" * (row["method"] in unseeded and not sweep)
            if sweep and not values and "sweep" in row:
                name += f" ({sweep['name']}={sweeps.value_of(row)})"
        place = values.index(str(sweeps.value_of(row))) if values else 0
        found[row["task"], place][name].append(row)
    titles = [f", {sweep['name']} = {value}" for value in values if sweep] or [""]
    return {
        task + titles[place]: Standings(dict(found[task, place]))
        for task, place in sorted(found, key=lambda key: (order.get(key[0], len(order)), key))
    }


def summarise(rows: list[Row], tasks: dict[str, Standings]) -> Summary:
    """The summary of `rows`, given their standings."""
    newest, sweep = _newest(rows), sweeps.describe(rows)
    swept = [sweep["name"]] if sweep and sweep["apart"] else []
    return {
        "format_version": store.FORMAT_VERSION,
        "signal": newest["signal"],
        "signal_column": newest.get("signal_column"),
        "signal_treatment": newest.get("signal_treatment", {}),
        "settings": {key: value for key, value in newest["settings"].items() if key not in swept},
        "versions": _versions(rows),
        "ranked": all(task.ranked for task in tasks.values()),
        "sweep": sweep,
        "notes": _notes(rows),
        "played": {title: _played(task.rows) for title, task in tasks.items()},
        "tasks": {title: task.lines() for title, task in tasks.items()},
    }


def _newest(rows: list[Row]) -> Row:
    return max(rows, key=lambda row: row["format_version"])


def _played(rows: list[Row]) -> Row:
    """What one task was made of. Older rows say some of it in the run's settings alone."""
    row = _newest(rows)
    played: Row = {key: row["settings"].get(key) for key in _OF_A_TASK} | row.get("played", {})
    return played | {key: row.get(key) for key in ("task", "signal", "signal_column")}


def _versions(rows: list[Row]) -> dict[str, str]:
    """Each package's version, or its versions if the rows were made with several."""
    found: dict[str, set[str]] = defaultdict(set)
    for versions in dict.fromkeys(tuple(row["versions"].items()) for row in rows):
        for package, version in versions:
            found[package].add(version)
    return {package: ", ".join(sorted(versions)) for package, versions in found.items()}


def _notes(rows: list[Row]) -> list[str]:
    """Each warning once, after the names of the policies or tasks that alone gave it."""
    givers: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for row in rows:
        for note in row.get("notes", ()):
            if "scores divide by the bound" not in note:  # tables sum those up in one line
                givers[note].add((row["task"], row["policy"]))
    ran = {(r["task"], r["policy"]) for r in rows if r["status"] == "ok" and "shipped" not in r}
    notes = []
    for note, pairs in givers.items():
        tasks, policies = (sorted(set(names)) for names in zip(*pairs, strict=True))
        if any(task in tasks and policy not in policies for task, policy in ran):
            note = f"{', '.join(policies)}: {note}"
        elif any(task not in tasks for task, _ in ran):
            note = f"{', '.join(tasks)}: {note}"
        notes.append(note.rstrip(".") + ".")
    return notes
