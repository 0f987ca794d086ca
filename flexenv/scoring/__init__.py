"""Rollouts, the benchmark and its results."""
