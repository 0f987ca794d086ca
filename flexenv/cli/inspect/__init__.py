"""`flexenv inspect`, with its summaries and pictures."""

from .command import inspect

__all__ = ["inspect"]
