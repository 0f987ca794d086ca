"""The results file: JSON Lines, one self-contained row for each policy and episode."""

import gzip
import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any, BinaryIO

from ...files.atomic import replacing

FORMAT_VERSION = 2
FILE_NAME = "results.jsonl"

Row = dict[str, Any]
Key = tuple[str, str, int]  # task, policy, episode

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
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    for number, line in enumerate(_whole_lines(content).splitlines(), start=1):
        if not line.strip():
            continue
        where = f"{path}, line {number}"
        row = _parse(line, where)
        if rows and (
            changed := differences(next(iter(rows.values()))["settings"], row["settings"])
        ):
            raise ValueError(f"{where} has other settings ({changed}); keep each run in its folder")
        if not same_version(first.setdefault(row["policy"], row), row):
            raise ValueError(f"{where} is another version of {row['policy']}; rename one of them")
        rows[key(row)] = row
    return list(rows.values())


def first_version(path: Path) -> int:
    """The format of a file's first row, without reading the others."""
    with path.open("rb") as file:
        return int(_parse(file.readline(), f"{path}, line 1")["format_version"])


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
    """Whether two rows are of the same policy, given that a row may continue one of format 1."""
    mine, theirs = one["fingerprint"], other["fingerprint"]
    return mine in (theirs, other.get("continues")) or theirs == one.get("continues")


def differences(old: Row, new: Row) -> str:
    """The settings that differ, in words; empty if none does. Either may be of format 1."""
    ignored = {"full_scale_is_default"}
    if all(each.get("full_scale_is_default", not each.get("full_scale")) for each in (old, new)):
        ignored.add("full_scale")  # it follows from the signal, and is None if no task used it
    if "clock_sha256" not in old.keys() & new.keys():
        ignored.add("clock_sha256")
    names = [name for name in old | new if old.get(name) != new.get(name) and name not in ignored]
    return "; ".join(
        f"{name} {old.get(name)!s:.20} against {new.get(name)!s:.20}" for name in names
    )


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


def _parse(line: bytes, where: str) -> Row:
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
    for name, kind in (_ALWAYS | _BY_STATUS.get(str(row.get("status")), {"status": ()})).items():
        if not isinstance(row.get(name), kind):
            raise ValueError(f"{where} has no valid {name!r}; {remedy}")
    return row
