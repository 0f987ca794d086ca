"""Policies that release 0.1.0 pickled, each stored with the requests that it made there."""

import gzip
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import flexenv

STORED = Path(__file__).parents[1] / "stored" / "policies-v1.pickle.gz"
POLICIES = pickle.loads(gzip.decompress(STORED.read_bytes()))


@pytest.mark.parametrize("name", POLICIES)
def test_it_makes_the_same_requests_even_when_pickled_again(name):
    content, wanted = POLICIES[name]
    for policy in (old := pickle.loads(content), pickle.loads(pickle.dumps(old))):
        env = gym.make("flexenv/WindFirming-v0", fleet=policy.problem.fleet, episode_steps=9)
        np.testing.assert_allclose(flexenv.rollout(env, policy, 5).requested, wanted, atol=1e-5)
