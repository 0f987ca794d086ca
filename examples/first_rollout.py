"""Run the paper's algorithm for one day and compare it with the best that was possible."""

import gymnasium as gym

import flexenv
from flexenv.baselines import ProjectedGradient

env = gym.make("flexenv/WindFirming-v0")  # 100 loads on the built-in synthetic signal
episode = flexenv.rollout(env, ProjectedGradient(env), seed=1)
best = flexenv.solve_optimum(flexenv.describe(env).fleet, episode.reference)

print(f"cost / optimum  {episode.cost / best.cost:.3f}")
print(f"tracking error  {episode.tracking_error:.1%}")
print(f"breaches        {episode.ramp_breaches + episode.energy_breaches}")
