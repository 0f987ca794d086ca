"""The problem's description, and the one batched simulator."""
