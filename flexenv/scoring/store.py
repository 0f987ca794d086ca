"""The results file: JSON Lines, one self-contained row for each policy and episode."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1
FILE_NAME = "results.jsonl"

Row = dict[str, Any]

_NUMBER = (int, float)
_ALWAYS: dict[str, Any] = {
    **dict.fromkeys(("task", "policy", "fingerprint", "status", "signal"), str),
    **dict.fromkeys(("episode", "planned_episodes", "seed"), int),
    **dict.fromkeys(("optimum", "lower_bound", "paper_cost"), _NUMBER),
    **dict.fromkeys(("settings", "versions"), dict),
}
_BY_STATUS: dict[str, dict[str, Any]] = {
    "failed": {"reason": str},
    "ok": {
        "information": str,
        **dict.fromkeys(("cost", "absolute_error", "absolute_reference"), _NUMBER),
        **dict.fromkeys(("ramp_excess", "energy_excess", "decision_seconds"), _NUMBER),
        **dict.fromkeys(("load_steps", "clipped", "ramp_breaches", "energy_breaches"), int),
        "fallbacks": int,
    },
}


def key(row: Row) -> tuple[str, str, int]:
    return row["task"], row["policy"], row["episode"]


def read_rows(path: Path) -> list[Row]:
    """Every finished row. A retry replaces its failure; a cut-off last line is dropped."""
    rows: dict[tuple[str, str, int], Row] = {}
    first: dict[str, Row] = {}
    for number, line in enumerate(_whole_lines(path.read_bytes()).splitlines(), start=1):
        if not line.strip():
            continue
        where = f"{path}, line {number}"
        row = _parse(line, where)
        if rows and (
            changed := differences(next(iter(rows.values()))["settings"], row["settings"])
        ):
            raise ValueError(f"{where} has other settings ({changed}); keep each run in its folder")
        if first.setdefault(row["policy"], row)["fingerprint"] != row["fingerprint"]:
            raise ValueError(f"{where} is another version of {row['policy']}; rename one of them")
        rows[key(row)] = row
    return list(rows.values())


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
        file.write(lines.encode())
        file.flush()
        os.fsync(file.fileno())


def differences(old: Row, new: Row) -> str:
    """The settings that differ, in words; empty if none does."""
    names = [name for name in old | new if old.get(name) != new.get(name)]
    return "; ".join(
        f"{name} {old.get(name)!s:.20} against {new.get(name)!s:.20}" for name in names
    )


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
