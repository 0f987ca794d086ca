"""What both sides agree on before an episode, and where each number of a message lies."""

from typing import NamedTuple

import numpy as np

from flexenv._checks import Floats

from ..planning.blocks import Blocks

# A message holds these six numbers, then two for each slot, then one for each price of the ladder.
COUNT, BASELINE, ROOM, OFFSET, LEAK, PLANNED = range(6)
HEAD = 6

# A broadcast holds two numbers, and then a price for each slot.
HEDGE, PENALTY, PRICES = range(3)

_FIRST_RUNG = 1 / 32  # of the price at which most loads reach a limit


class Settings(NamedTuple):
    """The arguments of `SharingADMM`, which describes them."""

    slots: Blocks
    penalty: float
    hedge: float
    rungs: int

    def ladder(self, capacity: float, response: float) -> Floats:
        """The prices, in kW, at which loads state their bids: 0, and a geometric run each way.

        Args:
            capacity: the fleet's, kW.
            response: Σ 1 / weight, so that most loads reach a limit near capacity / response.
        """
        rising = np.geomspace(_FIRST_RUNG * capacity / (1 + response), capacity, self.rungs)
        return np.concatenate([-rising[::-1], [0], rising])
