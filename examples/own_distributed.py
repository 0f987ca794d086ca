"""Write a distributed policy: loads report their room, and the grid says how much of it to use."""

import gymnasium as gym
import numpy as np

import flexenv
from flexenv.distributed import DistributedPolicy, GridSide, LoadSide, check


class Loads(LoadSide):
    def message(self, own, state):
        return np.stack([own.safe_min, own.safe_max], axis=-1), state  # (batch, loads, 2)

    def request(self, own, state):
        share = own.heard[..., 0]
        return own.safe_min + share * (own.safe_max - own.safe_min), state


class Grid(GridSide):
    def broadcast(self, seen, state):
        low, high = seen.total.T  # the grid hears only the sum of the messages
        share = (seen.forecast[:, 0] - low) / np.maximum(high - low, 1e-9)
        return share.clip(0, 1), state


env = gym.make("flexenv/WindFirming-v0")
policy = DistributedPolicy(env, Loads, Grid)
print(check(policy, env))
print(f"cost {flexenv.rollout(env, policy).cost:,.0f}")
