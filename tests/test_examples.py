"""The short examples, each in a process of its own."""

import re
from pathlib import Path

import pytest
from support import python

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("first_rollout.py", r"cost / optimum  [1-9]\.\d+\n.*\nbreaches +0"),
        ("own_policy.py", r"\| EqualEffort \| \d\.\d+ \["),
        ("own_distributed.py", r"status='passed'.*numbers_up=2, numbers_down=1"),
    ],
)
def test_example(example, expected, tmp_path):
    name, *arguments = example.split()
    assert re.search(expected, python(ROOT / "examples" / name, *arguments, cwd=tmp_path))
