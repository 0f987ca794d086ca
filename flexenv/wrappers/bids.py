"""Acting by bids, with every load as an environment of its own."""

from typing import Any

from gymnasium.vector import VectorEnv

from ..controls.bids.mode import Bids
from .control_wrappers import bare_problem
from .shared import by_load


def bids_control(env: Any, *, reward: str = "difference") -> VectorEnv[Any, Any, Any]:
    """As `shared_control`, but a row's action is a bid, and the grid clears all bids at one price.

    The first number is the bid's value: above zero, the load draws less. The second is its
    stiffness: above zero, the load keeps nearer to its last power or, if a device, to its baseline.
    Actions of zero are `Greedy`.
    """
    return by_load(env, Bids(bare_problem(env)), reward)
