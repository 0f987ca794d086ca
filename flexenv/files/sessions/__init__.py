"""Reading charging sessions."""

from .read import read_sessions

__all__ = ["read_sessions"]
