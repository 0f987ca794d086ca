"""Thin shells round the simulator, for Gymnasium, Stable-Baselines3 and PettingZoo."""
