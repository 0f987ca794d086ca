"""Learned controllers. Running one needs only NumPy, as does training one by backpropagation."""

from .agent import load_agent
from .fitted_mpc import FittedMPC
from .packaged import Pretrained, PretrainedBids, PretrainedShared

__all__ = ["FittedMPC", "Pretrained", "PretrainedBids", "PretrainedShared", "load_agent"]
