"""What the two sides agree on: the prices that bids are quoted at, and the numbers that they send.

A load's message holds its features, weighted by its share of the fleet; four numbers from which the
grid works out what any loads that are cut off will draw; and the power that it would draw at each
of `PRICES` fixed prices. The grid adds these curves up, and broadcasts the position between two
neighbouring prices at which they clear. Each load interpolates its own curve there, just as the
grid did with the sum, so the fleet draws exactly what was cleared, however few the prices are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flexenv._checks import Floats
from flexenv.controls.bids.loads import FEATURES as BASIC_FEATURES

PRICES = 41

# A load's features: those of `bids_control`, whose last is always 1, and these.
ONE = BASIC_FEATURES - 1
REACH = BASIC_FEATURES  # four: the least and the most that it can keep up, briefly and for long
AGAINST_SIGNAL = REACH + 4  # three: its last power and its room down and up, in the signal's size
OF_FEEDER = AGAINST_SIGNAL + 3  # three: what the broadcast said of its feeder
FEATURES = OF_FEEDER + 3

# The rest of a message. Each of the first two is a power and a baseline, in kW.
REPORTED = FEATURES  # as of the last step on which the load was heard
FALLBACK = REPORTED + 2  # on this step, were it cut off
CURVE = FALLBACK + 2
MESSAGE = CURVE + PRICES

# A broadcast: the position among the prices, how tight the feeder is for drawing less and for
# drawing more, how congested it is, and then the context.
POSITION, FEEDER, CONTEXT = 0, 1, 4


class Scales(NamedTuple):
    """What the grid tells every load before an episode: (B, 1) each, or (1, 1) for all fleets."""

    total: Floats  # kW: the sum of the loads' half ranges
    response: Floats  # the sum of 1 / weight
    rms: Floats  # kW: the reference's

    @classmethod
    def of(cls, total: ArrayLike, response: ArrayLike, rms: ArrayLike) -> "Scales":
        """From one value a fleet. A fleet that cannot move, or a flat signal, gets a floor."""
        sizes, responses, roots = (np.reshape(each, (-1, 1)) for each in (total, response, rms))
        sizes = np.maximum(sizes, 1e-9)
        return cls(sizes, responses, np.maximum(roots, 1e-4 * sizes))

    def prices(self) -> Floats:
        """(B, PRICES): evenly spaced up to Greedy's usual price, and geometrically beyond it."""
        unit = self.rms / (1 + self.response) / 2
        highest = 4 * (self.total + self.total / self.response + self.rms)
        return np.asarray(unit * np.sinh(np.arcsinh(highest / unit) * np.linspace(-1, 1, PRICES)))
