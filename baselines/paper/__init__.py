"""The experiments of the paper, and checks of its theory."""

from .study import check_paper

__all__ = ["check_paper"]
