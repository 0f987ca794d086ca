"""Sharing ADMM as a policy."""

from functools import partial
from typing import Any

from flexenv._checks import positive, whole
from flexenv.distributed import DistributedPolicy
from flexenv.simulation.problem import describe

from ..planning.blocks import Blocks
from ..planning.hedge import checked_strength
from ..policy import rebuilt
from .grid import Grid
from .loads import Loads
from .protocol import Settings


class SharingADMM(DistributedPolicy):
    """One warm-started iteration of sharing ADMM a step, within the paper's rules.

    Each load moves its plan towards its best answer to the last prices, within its own limits. It
    sends the plan, and a bid for the present step. From the sums the grid clears that step and
    corrects the later prices, each feeder's apart. Every request is safe.

    Args:
        env: the environment, single or vector, with `horizon` of 1 or more.
        hours: how far plans reach beyond the forecast. By default 5 in a fleet with stores, and
            0.5 in any other.
        growth: from 1 up, the ratio of each slot's length to the last one's. By default 2 in a
            fleet with stores, and 1.2 in any other.
        penalty: how firmly a plan is held to the last one, as a multiple of the recent price over
            the mean load's capacity.
        hedge: from 0 up, how hard stores are drawn to half full when surprises could fill or empty
            them, as a share of the reference's present size.
        rungs: how many prices on each side of zero a bid is stated at, from 2 to 100.

    Raises:
        ValueError: if an argument is out of range.

    Example:
        >>> import gymnasium as gym, flexenv
        >>> env = gym.make("flexenv/Homes-v0", loads=10, episode_steps=12, qos="measure")
        >>> flexenv.rollout(env, SharingADMM(env, hours=2)).energy_breaches
        0
    """

    def __init__(
        self,
        env: Any,
        *,
        hours: float | None = None,
        growth: float | None = None,
        penalty: float = 0.15,
        hedge: float = 0.39,
        rungs: int = 15,
    ) -> None:
        problem = describe(env)
        usual = (5.0, 2.0) if problem.stores else (0.5, 1.2)
        slots = Blocks.growing(
            problem, usual[0] if hours is None else hours, usual[1] if growth is None else growth
        )
        settings = Settings(
            slots,
            positive("penalty", penalty),
            checked_strength(hedge),
            whole("rungs", rungs, 2, 100),
        )
        super().__init__(env, partial(Loads, settings=settings), partial(Grid, settings=settings))
        self._require_forecast()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "grid" in state else rebuilt(SharingADMM, state))
