"""The shipped baselines' rows, and the tutorial that ends beside them."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import gymnasium as gym
import pytest

import flexenv
from flexenv.baselines import Greedy
from flexenv.scoring.running.policies import registered
from flexenv.tasks import SUITES

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_shipped_rows_are_of_todays_tasks_and_policies():
    """If this fails, pack them again with examples/benchmarks/publish.py."""
    rows = flexenv.read_results(baselines=True).rows
    assert {row["policy"] for row in rows} == set(registered())
    for task in SUITES["all"]:
        row = next(row for row in rows if (row["task"], row["policy"]) == (task, "greedy"))
        env = gym.make(f"flexenv/{task}", split="test")
        episode = flexenv.rollout(env, Greedy(env), row["seed"], {"episode": row["episode"]})
        assert episode.cost == pytest.approx(row["cost"], rel=1e-5), task


def test_the_tutorial_ends_with_both_policies_beside_the_baselines(command, monkeypatch):
    pytest.importorskip("stable_baselines3")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    _install, *blocks = re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.S)
    for language, block in blocks:
        if language == "python":
            Path(block.split()[1]).write_text(block.replace("200_000", "1"), "utf-8")
            continue
        for program, *arguments in map(shlex.split, block.splitlines()):
            if program == "python":
                runpy.run_path(*arguments)
                continue
            status, out, err = command(*arguments, *["--workers", "1"] * (arguments[0] == "bench"))
            assert status == 0, err
    for policy in ("mine.py:Thrifty", "my-ppo", "mpc"):
        assert re.search(rf"^{policy} +\d+\.\d+", out, re.M)
    assert Path("flexenv-results/comparison/report.html").exists()
