"""Policies that release 0.1.0 pickled, each stored with the requests that it made there."""

import gzip
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import flexenv
from flexenv import baselines
from flexenv.baselines import learned

STORED = Path(__file__).parents[1] / "stored" / "policies-v1.pickle.gz"
POLICIES = pickle.loads(gzip.decompress(STORED.read_bytes()))


@pytest.mark.parametrize("name", POLICIES)
def test_it_makes_the_same_requests_even_when_pickled_again(name):
    content, wanted = POLICIES[name]
    for policy in (old := pickle.loads(content), pickle.loads(pickle.dumps(old))):
        env = gym.make("flexenv/WindFirming-v0", fleet=policy.problem.fleet, episode_steps=9)
        np.testing.assert_allclose(flexenv.rollout(env, policy, 5).requested, wanted, atol=1e-5)


TUNED = pickle.loads(gzip.decompress(STORED.with_name("tuned-policies-v2.pickle.gz").read_bytes()))


@pytest.mark.parametrize(("task", "name"), TUNED)
def test_a_tuned_baseline_acts_as_todays(task, name):
    env = gym.make(f"flexenv/{task}-v0", loads=5, episode_steps=6)
    old = pickle.loads(TUNED[task, name])
    # It was pickled without the signal's statistics, so it plans as on a lone reference.
    today = getattr(baselines, name, None) or getattr(learned, name)
    new = today(env if name == "PretrainedShared" else old.problem)
    costs = [flexenv.rollout(env, policy, 0).cost for policy in (old, new)]
    assert costs[0] == pytest.approx(costs[1], rel=1e-4)
