"""Loads and their limits: pure functions of arrays, with no Gymnasium import."""
