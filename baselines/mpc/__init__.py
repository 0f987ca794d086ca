"""Central model-predictive control."""

from .policy import GAP as GAP
from .policy import MPC

__all__ = ["MPC"]
