"""Policies to compare with. Each is built from an environment and has SB3's `predict`."""

from .dual_ascent import DualAscent
from .greedy import Greedy
from .mpc import MPC
from .policy import Policy
from .priority_stack import PriorityStack
from .projected_gradient import ProjectedGradient
from .proportional import Proportional
from .sharing_admm import SharingADMM

__all__ = [
    "MPC",
    "DualAscent",
    "Greedy",
    "Policy",
    "PriorityStack",
    "ProjectedGradient",
    "Proportional",
    "SharingADMM",
]
