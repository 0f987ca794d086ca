"""A plan's time, cut into blocks that grow longer with their distance from now."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats, positive
from flexenv.distributed import GridProblem
from flexenv.simulation.problem import Problem

_LONGEST_HOURS = 168


@dataclass(frozen=True, eq=False)
class Blocks:
    """Consecutive runs of steps, over each of which a plan is constant.

    Attributes:
        lengths: (K,), steps. The first is 1.
    """

    lengths: NDArray[np.intp]

    @classmethod
    def growing(cls, problem: Problem | GridProblem, hours: float, growth: float) -> "Blocks":
        """A block for each step of the forecast, then ever longer ones for about `hours` more.

        Raises:
            ValueError: if `hours` is not within (0, 168], or `growth` not within [1, 10].
        """
        if positive("hours", hours) > _LONGEST_HOURS:
            raise ValueError(f"hours must be at most {_LONGEST_HOURS}, not {hours:g}")
        if not 1 <= positive("growth", growth) <= 10:
            raise ValueError(f"growth must be from 1 to 10, not {growth:g}")
        left = min(hours * 60 / problem.step_minutes, problem.episode_steps or np.inf)
        lengths, length = [1] * problem.horizon, growth
        while len(lengths) == problem.horizon or length / 2 < left:
            lengths.append(round(length))
            left, length = left - lengths[-1], length * growth
        return cls(np.array(lengths, np.intp))

    def __len__(self) -> int:
        return len(self.lengths)

    @cached_property
    def starts(self) -> NDArray[np.intp]:
        """(K,): each block's first step."""
        return np.asarray(np.cumsum(self.lengths) - self.lengths)

    @cached_property
    def steps(self) -> int:
        """How many steps the blocks cover."""
        return int(self.lengths.sum())

    @cached_property
    def middles(self) -> Floats:
        """(K,): the mean of each block's steps."""
        return np.asarray(self.starts + (self.lengths - 1) / 2)

    def earlier(self, steps: int | NDArray[np.intp]) -> NDArray[np.intp]:
        """(K,): the block in which each block's first step lay that many steps ago."""
        return np.searchsorted(self.starts, self.starts + steps, "right") - 1

    def means(self, values: Floats, steps_left: Floats) -> Floats:
        """(B, K): the means of (B, steps) values, which count as 0 after the episode's end."""
        within = values * (np.arange(self.steps) < steps_left[:, None])
        return np.asarray(np.add.reduceat(within, self.starts, axis=1) / self.lengths)

    def shares_before(self, steps_left: Floats) -> Floats:
        """(B, K): the share of each block that lies before the episode's end."""
        return np.asarray(((steps_left[:, None] - self.starts) / self.lengths).clip(0, 1))
