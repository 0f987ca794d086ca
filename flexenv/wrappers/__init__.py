"""Other ways to act on an environment, single or vector, and the way back to the bare one."""

from ..adapters.policies import bare_policy
from .control_wrappers import price_control, residual_control
from .shared import bids_control, shared_control

__all__ = ["bare_policy", "bids_control", "price_control", "residual_control", "shared_control"]
