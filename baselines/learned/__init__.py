"""Learned controllers. Running one needs only NumPy, as does training one by backpropagation."""

from .agent import Pretrained, PretrainedBids, PretrainedShared, load_agent
from .fitted_mpc import FittedMPC

__all__ = ["FittedMPC", "Pretrained", "PretrainedBids", "PretrainedShared", "load_agent"]
