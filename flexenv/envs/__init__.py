"""The tasks, one batched simulator, and the thin interfaces round it."""
