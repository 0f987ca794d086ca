"""The shipped baselines' rows."""

import gymnasium as gym
import pytest

import flexenv
from flexenv.baselines import Greedy
from flexenv.scoring.running.policies import registered
from flexenv.tasks import SUITES


def test_the_shipped_rows_are_of_todays_tasks_and_policies():
    """If this fails, pack them again with examples/benchmarks/publish.py."""
    rows = flexenv.read_results(baselines=True).rows
    assert {row["policy"] for row in rows} == set(registered())
    for task in SUITES["all"]:
        row = next(row for row in rows if (row["task"], row["policy"]) == (task, "greedy"))
        env = gym.make(f"flexenv/{task}", split="test")
        episode = flexenv.rollout(env, Greedy(env), row["seed"], {"episode": row["episode"]})
        assert episode.cost == pytest.approx(row["cost"], rel=1e-5), task
