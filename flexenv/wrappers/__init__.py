"""Other ways to act on an environment, single or vector."""

from typing import TYPE_CHECKING, Any

from .bids import bids_control
from .control_wrappers import price_control, residual_control
from .shared import shared_control

if TYPE_CHECKING:
    from ..adapters.bare import bare_policy

__all__ = ["bare_policy", "bids_control", "price_control", "residual_control", "shared_control"]


def __getattr__(name: str) -> Any:
    """`bare_policy` is public here, but lives among the adapters, which import these wrappers."""
    if name != "bare_policy":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ..adapters.bare import bare_policy

    return bare_policy
