"""What both sides agree on before an episode, and where each number of a message lies."""

from dataclasses import dataclass

import numpy as np

from flexenv._checks import Floats

from ..planning.blocks import Blocks

# A message holds these five numbers, then two for each slot, then one for each price of the ladder.
COUNT, BASELINE, ROOM, OFFSET, PLANNED = range(5)
HEAD = 5

# A broadcast holds two numbers, and then a price for each slot.
HEDGE, PENALTY, PRICES = range(3)

T = dict(floor=0.05, now=0.5, later=0.0, tau=30.0, low=1/32, centre=0.0, stiff=0.5, wstiff=0.5, held=0.5, extra=1.0, fade=0.0, push=1.0, wpush=1.0, relax=1.0, near=1, always=0, self=1.0)


@dataclass(frozen=True)
class Settings:
    """The arguments of `SharingADMM`, which describes them."""

    slots: Blocks
    loads_per_penalty: float
    hedge: float
    bid_prices: int

    def ladder(self, capacity: float, response: float) -> Floats:
        """The prices, in kW, at which loads state their bids: 0, and a geometric run each way.

        Args:
            capacity: the fleet's, kW.
            response: Σ 1 / weight, so that most loads reach a limit near capacity / response.
        """
        rising = np.geomspace(T["low"] * capacity / (1 + response), capacity, self.bid_prices // 2)
        return np.concatenate([-rising[::-1], [0], rising])
