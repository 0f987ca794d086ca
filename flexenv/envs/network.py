"""A failing network across the many episodes of a training run."""

import numpy as np

from .._checks import Floats
from ..distributed.network import Link, Network
from ..simulation.problem import Problem


class TrainingLink(Link):
    """A `Link` whose rows draw new cuts for every episode, without using the episodes' generator.

    The episode after `reset(seed=s)` has the cuts that `rollout` and `benchmark` give at seed s.
    """

    def __init__(self, network: Network, problem: Problem, batch: int) -> None:
        super().__init__(network, problem, batch)
        self._seeds: list[int | None] = [None] * batch

    def restart(self, row: int, seed: int | None, episode: int) -> None:
        """Begin an episode. Without a `seed`, its cuts follow from the row's last one."""
        if seed is None:
            seed = int(np.random.default_rng(self._seeds[row]).integers(2**63))
        self._seeds[row] = seed
        self.start(row, seed, episode)

    def carry(self, actions: Floats) -> Floats:
        """`deliver`, for the simulator's (B, N) actions in double precision."""
        return self.deliver(actions.clip(-1, 1)).astype(np.float64)


def training_link(network: Network, problem: Problem, batch: int) -> TrainingLink | None:
    """A new link to `batch` copies of the loads; None on a perfect network."""
    return TrainingLink(network, problem, batch) if network else None
