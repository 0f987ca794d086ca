"""Other ways to act on an environment, single or vector."""

from .shared import shared_control
from .shells import bare_policy, price_control, residual_control

__all__ = ["bare_policy", "price_control", "residual_control", "shared_control"]
