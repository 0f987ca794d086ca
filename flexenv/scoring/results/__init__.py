"""Stored rows of results, and the scores and tables that follow from them."""

from .results import Results, read_results

__all__ = ["Results", "read_results"]
