"""Learned controllers. Running one needs only NumPy; training one needs the `sb3` extra."""

from .agent import Pretrained, PretrainedShared, load_agent

__all__ = ["Pretrained", "PretrainedShared", "load_agent"]
