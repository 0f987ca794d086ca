"""The experiments of the paper, and checks of its theory."""
