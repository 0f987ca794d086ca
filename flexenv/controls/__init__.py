"""The ways to act and their features, as pure functions."""
