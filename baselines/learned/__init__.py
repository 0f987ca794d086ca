"""Learned controllers. Running one needs only NumPy, as does training one by backpropagation."""

from .agent import Pretrained, PretrainedBids, PretrainedShared, load_agent

__all__ = ["Pretrained", "PretrainedBids", "PretrainedShared", "load_agent"]
