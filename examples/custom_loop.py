"""A training loop of your own on the vector environment, with NumPy alone.

    python examples/custom_loop.py [GENERATIONS]

The cross-entropy method fits a linear rule from the broadcast to a price. Every copy in the batch
runs another candidate on the same day, so a generation costs one episode of batched steps.
"""

import sys

import gymnasium as gym
import numpy as np

from flexenv.wrappers import price_control

TASK, POPULATION, ELITE = "flexenv/WindFirmingCausal-v0", 64, 12


def costs(envs, rules, seed):
    """The cost of one episode in each copy; `rules` has a row for each, or one for all."""
    observations, _ = envs.reset(seed=seed)
    total = np.zeros(envs.num_envs)
    for _ in range(envs.unwrapped.episodes.steps):
        actions = (observations * rules).sum(axis=1, keepdims=True)
        observations, *_, info = envs.step(actions)
        total += info["cost"]
    return total


def main(generations):
    envs = price_control(gym.make_vec(TASK, num_envs=POPULATION))
    validation = price_control(gym.make_vec(TASK, num_envs=16, split="validation"))
    generator = np.random.default_rng(0)
    rule = np.zeros(envs.single_observation_space.shape)
    spread = np.full_like(rule, 0.2)
    print(f"Validation cost before: {costs(validation, rule, seed=0).mean():,.0f}")
    for generation in range(generations):
        candidates = generator.normal(rule, spread, (POPULATION, len(rule)))
        scores = costs(envs, candidates, seed=[generation] * POPULATION)
        elite = candidates[scores.argsort()[:ELITE]]
        rule, spread = elite.mean(axis=0), elite.std(axis=0) + 0.01
    print(f"Validation cost after: {costs(validation, rule, seed=0).mean():,.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
