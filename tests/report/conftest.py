"""Rows with chosen costs, so that every score is known by hand."""

import json
from pathlib import Path

import pytest

STORED = Path(__file__).parents[1] / "stored" / "results-v1.jsonl"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")


@pytest.fixture
def rows():
    """One policy's rows, on episodes whose optimum costs 100."""
    first = json.loads(STORED.read_text().splitlines()[0])
    del first["trace"]

    def make(policy, costs, task="WindFirming-v0", settings=None, **fields):
        shared = first | {"policy": policy, "task": task, "planned_episodes": len(costs)}
        shared |= {"optimum": 100.0, "lower_bound": 100.0, "paper_cost": 150.0}
        shared["settings"] = first["settings"] | (settings or {})
        return [shared | {"episode": k, "cost": cost} | fields for k, cost in enumerate(costs)]

    return make


@pytest.fixture
def save():
    def write(name, rows):
        Path(name).mkdir()
        Path(name, "results.jsonl").write_text("".join(json.dumps(row) + "\n" for row in rows))
        return name

    return write
