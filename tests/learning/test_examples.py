"""The examples and the manual's code, run as a user would."""

import re
import runpy
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def costs(output):
    return [int(number.replace(",", "")) for number in re.findall(r": ([\d,]+)$", output, re.M)]


def test_ppo_in_ten_lines(run):
    assert re.search(r"\| my PPO \| \d+\.\d+ \[", run("train_ppo.py", "2000"))


def test_the_custom_loop_learns(run):
    before, after = costs(run("custom_loop.py", "3"))
    assert after < before / 2


def test_agents_that_follow_the_broadcast_beat_random_ones(run):
    at_random, in_step = costs(run("multi_agent.py"))
    assert in_step < at_random / 2
