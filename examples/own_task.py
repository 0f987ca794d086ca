"""Register a task of your own: a depot's batteries, following a signal that you generate.

Run this file, or: flexenv bench --task examples/own_task.py:Depot-v0 --policy greedy
"""

import gymnasium as gym
import numpy as np

import flexenv
from flexenv.devices import Batteries


def fleet(n):
    return Batteries(power=np.linspace(20, 60, n), capacity=80)


def solar_error(random, days):
    """Solar power minus its schedule, in MW, every 15 minutes. Clouds pass in about an hour."""
    clouds = np.convolve(random.standard_normal(96 * days), np.ones(4) / 2, "same")
    daylight = np.sin(np.pi * (np.arange(96) / 48 - 0.5)).clip(min=0)
    return 100 * clouds * np.tile(daylight, days)


# The forecast keeps three quarters of the present value after 15 minutes, and none after an hour.
# A file, a pandas Series or "wind" would also do as the signal.
signal = flexenv.SyntheticSignal(
    "solar error", solar_error, "15min", full_scale=200, forecast={15: 0.75, 60: 0}
)
task = flexenv.register_task(
    "Depot-v0", fleet=fleet, loads=8, signal=signal, share=0.7, step_minutes=15, episode_steps=96
)

if __name__ == "__main__":
    print(flexenv.describe(gym.make(task)).statistics)
    print(flexenv.benchmark(["projected-gradient", "greedy", "mpc"], task, episodes=4, workers=2))
