"""Policies for a fleet that no one commands: limits stay private, and the grid hears only sums.

One step has three parts.

1. Each load turns what is its own into a message of K numbers: `LoadSide.message`.
2. The grid turns the messages' sum and the forecast into M numbers: `GridSide.broadcast`.
3. Each load turns the broadcast and what is its own into a request: `LoadSide.request`.

`DistributedPolicy` joins the two sides into an ordinary policy, `check` tests that they keep to
these rules, and `Network` loses and delays what they send.
"""

from .checking import Verdict, check
from .network import Link, Network
from .policy import DistributedPolicy
from .sides import Constants, GridProblem, GridSide, LoadSide
from .views import GridView, LoadView, Summed

__all__ = [
    "Constants",
    "DistributedPolicy",
    "GridProblem",
    "GridSide",
    "GridView",
    "Link",
    "LoadSide",
    "LoadView",
    "Network",
    "Summed",
    "Verdict",
    "check",
]
