"""Finding the policies that a run names, and telling their versions apart."""

from .finding import find, find_all, registered
from .spec import PolicySpec

__all__ = ["PAPER", "PolicySpec", "find", "find_all", "registered"]

PAPER = "projected-gradient"
"""The policy that paired differences are taken against."""
