"""Other ways to act on an environment, single or vector."""

from .bare import bare_policy
from .bids import bids_control
from .shared import shared_control
from .shells import price_control, residual_control

__all__ = ["bare_policy", "bids_control", "price_control", "residual_control", "shared_control"]
