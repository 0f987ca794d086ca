"""Compare the two distributed policies with `Greedy` as the fleet grows.

    python examples/benchmarks/fleet_sizes.py [LOADS ...]

The optimum is out of reach at the larger sizes, so costs are given over Greedy's. They are summed
over four days of the synthetic test split on `WindFirming-v0`.
"""

import sys

import gymnasium as gym

import flexenv
from flexenv.baselines import Greedy, ProjectedGradient, SharingADMM


def cost(env, policy):
    total = 0.0
    for episode in (45, 136, 227, 318):
        observation, _ = env.reset(seed=0, options={"episode": episode})
        state, truncated = None, False
        while not truncated:
            action, state = policy.predict(observation, state)
            observation, _, _, truncated, info = env.step(action)
            total += info["cost"]
    return total


print("| Loads | `projected-gradient` | `sharing-admm` |\n|--:|--:|--:|")
for loads in map(int, sys.argv[1:] or (10, 100, 1_000, 10_000, 100_000)):
    env = gym.make("flexenv/WindFirming-v0", fleet=flexenv.Fleet.mixed(loads), split="test")
    greedy, paper, ours = (
        cost(env, kind(env)) for kind in (Greedy, ProjectedGradient, SharingADMM)
    )
    print(f"| {loads:,} | {paper / greedy:.3f} | {ours / greedy:.3f} |", flush=True)
