"""The results file: JSON Lines, one self-contained row for each policy and episode.

Format 3 also has a packed form, in which the shipped baselines are kept. There one line holds a
policy's rows on a task: what they share, and under "columns" a list for each key that varies.
"""

import gzip
import hashlib
import itertools
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

from ...files.atomic import replacing

FORMAT_VERSION = 3
FILE_NAME = "results.jsonl"

Row = dict[str, Any]
Key = tuple[str, str, int]  # task, policy, episode

USUAL: Row = {"step_minutes": 5.0, "episode_steps": 288, "horizon": 5}
"""What these settings are unless a run or a task sets them."""

_DIGITS = {"decision_seconds": 3, "optimum_gap": 3, "absolute_error": 5, "overload_kwh": 5}
_NUMBER = (int, float)
_ALWAYS: dict[str, Any] = {
    **dict.fromkeys(("task", "policy", "fingerprint", "status", "signal"), str),
    **dict.fromkeys(("episode", "planned_episodes", "seed"), int),
    **dict.fromkeys(("optimum", "lower_bound", "paper_cost"), _NUMBER),
    **dict.fromkeys(("settings", "versions"), dict),
}
_BY_STATUS: dict[str, dict[str, Any]] = {
    "failed": {"reason": str},
    "not applicable": {"reason": str},
    "ok": {
        "information": str,
        **dict.fromkeys(("cost", "absolute_error", "absolute_reference"), _NUMBER),
        **dict.fromkeys(("ramp_excess", "energy_excess", "decision_seconds"), _NUMBER),
        **dict.fromkeys(("load_steps", "clipped", "ramp_breaches", "energy_breaches"), int),
        "fallbacks": int,
    },
}


def key(row: Row) -> Key:
    return row["task"], row["policy"], row["episode"]


def read_rows(path: Path) -> list[Row]:
    """Every finished row. A retry replaces its failure; a cut-off last line is dropped."""
    rows: dict[Key, Row] = {}
    first: dict[str, Row] = {}
    columns: Row = {}
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    for number, line in enumerate(_whole_lines(content).splitlines(), start=1):
        if not line.strip():
            continue
        where = f"{path}, line {number}"
        row, *others = _parse(line, where, columns)
        settings = next(iter(rows.values()), row)["settings"]
        if settings != row["settings"] and (changed := differences(settings, row["settings"])):
            raise ValueError(f"{where} has other settings ({changed}); keep each run in its folder")
        if not same_version(first.setdefault(row["policy"], row), row):
            raise ValueError(f"{where} is another version of {row['policy']}; rename one of them")
        rows.update((key(each), each) for each in (row, *others))
    return list(rows.values())


def first_version(path: Path) -> int:
    """The format of a file's first row, without reading the others."""
    with path.open("rb") as file:
        return int(_parse(file.readline(), f"{path}, line 1", {})[0]["format_version"])


def prepare_to_append(path: Path) -> None:
    """Create the file, or end it at its last whole row."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b") as file:
        file.seek(0)
        kept = _whole_lines(file.read())
        file.truncate(len(kept))
        if kept and not kept.endswith(b"\n"):
            file.write(b"\n")


def append(path: Path, rows: Iterable[Row]) -> None:
    """Add rows, and return only once they are on disk."""
    lines = "".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows)
    with path.open("ab") as file:
        _write_through(file, lines.encode())


def pack(rows: Iterable[Row], path: Path) -> None:
    """Write rows in the packed form, with gzip, without traces and to eight digits at most."""
    lines, before = [], dict[str, Any]()
    for _, group in itertools.groupby(sorted(rows, key=key), lambda row: key(row)[:2]):
        for _, alike in itertools.groupby(
            map(_shortened, group), lambda row: (*row, row["status"])
        ):
            first, *others = alike
            varying = [name for name in first if any(row[name] != first[name] for row in others)]
            columns = {name: [row[name] for row in (first, *others)] for name in varying}
            # A column that is the same as on the line before, as the optimum's is, is left out.
            new = {
                name: None if before.get(name) == each else each for name, each in columns.items()
            }
            shared = {name: value for name, value in first.items() if name not in columns}
            lines.append(json.dumps(shared | {"columns": new}, separators=(",", ":")) + "\n")
            before = columns
    with replacing(path) as scratch:
        scratch.write_bytes(gzip.compress("".join(lines).encode(), mtime=0))


def set_aside(path: Path, policy: str) -> Path:
    """Move one policy's rows to a file beside `path`, which is written first, and return that."""
    lines = [line + b"\n" for line in _whole_lines(path.read_bytes()).splitlines() if line.strip()]
    moved = [line for line in lines if json.loads(line)["policy"] == policy]
    content = b"".join(moved)
    aside = path.with_name(f"superseded-{hashlib.sha256(content).hexdigest()[:8]}.jsonl")
    kept = b"".join(line for line in lines if json.loads(line)["policy"] != policy)
    for target, part in ((aside, content), (path, kept)):
        with replacing(target) as scratch, scratch.open("wb") as file:
            _write_through(file, part)
    return aside


def same_version(one: Row, other: Row) -> bool:
    """Whether two rows are of the same policy, given that one may continue an older release's."""
    mine, theirs = ({row["fingerprint"], row.get("continues")} - {None} for row in (one, other))
    return bool(mine & theirs)


def differences(old: Row, new: Row) -> str:
    """The settings that differ, in words; empty if none does. Either may be of any format.

    The release does not count, as a task's id fixes its episodes. Where tasks set their own step,
    length or horizon, `task_differences` compares those.
    """
    ignored = {"full_scale_is_default", "flexenv"}
    if all(each.get("full_scale_is_default", not each.get("full_scale")) for each in (old, new)):
        ignored.add("full_scale")  # it follows from the signal, and is None if no task used it
    if "clock_sha256" not in old.keys() & new.keys():
        ignored.add("clock_sha256")
    ignored |= {name for name in USUAL if {old.get(name), new.get(name)} == {None, USUAL[name]}}
    return _in_words(old, new, [name for name in old | new if name not in ignored])


def task_differences(old: Row, new: Row) -> str:
    """The same for two rows of one task, in what the task sets for itself."""
    names = [*USUAL, "task_sha256", "clocks_moved"]
    old, new = (row["settings"] | row.get("played", {}) for row in (old, new))
    return _in_words(old, new, names)


def optimum_gap(row: Row) -> float:
    """The optimum's cost over its lower bound, less one. Rows before format 3 do not state it."""
    bound = row["lower_bound"]
    return float(row.get("optimum_gap", max(row["optimum"] / bound - 1, 0) if bound > 0 else 0))


def _in_words(old: Row, new: Row, names: Iterable[str]) -> str:
    return "; ".join(
        f"{name} {old.get(name)!s:.20} against {new.get(name)!s:.20}"
        for name in names
        if old.get(name) != new.get(name)
    )


def _shortened(row: Row) -> Row:
    return {
        name: float(f"{value:.{_DIGITS.get(name, 8)}g}") if isinstance(value, float) else value
        for name, value in row.items()
        if not name.endswith("trace")
    }


def _write_through(file: BinaryIO, content: bytes) -> None:
    file.write(content)
    file.flush()
    os.fsync(file.fileno())


def _whole_lines(content: bytes) -> bytes:
    """Drop a last line that is the beginning of a row, as a run killed while writing leaves it."""
    tail, opening = content.rpartition(b"\n")[2], b'{"format_version":'
    if tail[: len(opening)] == opening[: len(tail)]:
        try:
            json.loads(tail)
        except ValueError:
            return content[: len(content) - len(tail)]
    return content


def _parse(line: bytes, where: str, before: Row) -> list[Row]:
    """The rows on a line. `before` is brought up to date with the columns of a packed one."""
    remedy = "delete that line and run the benchmark again to redo it"
    try:
        row = json.loads(line)
    except ValueError:
        raise ValueError(f"{where} is not JSON; if these are flexenv results, {remedy}") from None
    if not isinstance(row, dict) or not isinstance(row.get("format_version"), int):
        raise ValueError(f"{where} is no row of flexenv results; give the folder that bench wrote")
    if row["format_version"] > FORMAT_VERSION:
        raise ValueError(
            f"{where} has format version {row['format_version']}, and this flexenv reads up to "
            f"{FORMAT_VERSION}; upgrade flexenv"
        )
    rows = [row]
    if columns := row.pop("columns", None):
        try:
            before.update({name: column or before[name] for name, column in columns.items()})
            table = zip(*(before[name] for name in columns), strict=True)
            rows = [row | dict(zip(columns, values, strict=True)) for values in table]
        except (AttributeError, KeyError, TypeError, ValueError):
            raise ValueError(f"{where} has damaged columns; pack the run again") from None
    for name, kind in (_ALWAYS | _BY_STATUS.get(str(row.get("status")), {"status": ()})).items():
        if not isinstance(rows[0].get(name), kind):
            raise ValueError(f"{where} has no valid {name!r}; {remedy}")
    return rows
