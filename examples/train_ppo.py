"""PPO in ten lines: learn one price for the fleet, then score it. Needs the `sb3` extra.

python examples/train_ppo.py [STEPS]
"""

import sys

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

import flexenv
from flexenv.wrappers import bare_policy, price_control

task, steps = "flexenv/WindFirmingCausal-v0", int(sys.argv[1]) if sys.argv[1:] else 250_000
envs = price_control(gym.make_vec(task, num_envs=128, autoreset_mode="SameStep"))
envs = gym.wrappers.vector.TransformReward(envs, np.arcsinh)  # costs are heavy-tailed
settings = {"n_steps": 16, "batch_size": 512, "n_epochs": 4, "gamma": 0.5, "learning_rate": 1e-3}
settings |= {"policy_kwargs": {"log_std_init": -1.5}, "seed": 0}
model = PPO("MlpPolicy", flexenv.SB3VecEnv(envs), **settings).learn(steps)
policies = {"my PPO": bare_policy(model, envs), "paper": "projected-gradient"}
print(flexenv.benchmark(policies, task, split="validation", workers=1))
