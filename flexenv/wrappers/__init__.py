"""Other ways to act on an environment."""
