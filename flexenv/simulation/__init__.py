"""Tasks, episodes, the problem's description and the one batched simulator."""
