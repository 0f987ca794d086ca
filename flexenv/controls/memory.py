"""What a policy remembers from step to step, for a batch of episodes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Memory = tuple[NDArray[Any], ...]
"""Arrays whose first axis runs over the batch."""


def restarted(
    memory: Memory, starting: NDArray[np.bool_], initial: Callable[[int], Memory]
) -> Memory:
    """`memory`, left as it is, with the `starting` rows taken from `initial(batch)`."""
    if not starting.any():
        return memory
    parts = tuple(part.copy() for part in memory)
    for part, fresh in zip(parts, initial(len(starting)), strict=True):
        part[starting] = fresh[starting]
    return parts
