"""How much it is worth to keep room in the stores for what no forecast can tell."""

from typing import NamedTuple

import numpy as np

from flexenv._checks import Floats, positive

from .forecast import Expectation

_LEAST_MARGIN = 0.15  # of the room; so even full stores do not hedge against a foreseeable signal


class Hedge(NamedTuple):
    """A price on being full or empty, which fades while no surprise could make the stores so."""

    strength: float  # at most, as a share of the reference's present size
    onset: float  # it sets in as the unforeseen energy nears this multiple of the room that is left

    def price(self, expected: Expectation, room: Floats, offset: Floats) -> Floats:
        """(B,), kW: what a full store pays for a kWh more, given the summed room and offset."""
        energy = expected.size * expected.hours
        margin = np.maximum(room - abs(offset), _LEAST_MARGIN * room)
        risk = (energy / np.maximum(np.hypot(energy, self.onset * margin), 1e-300)) ** 3
        return np.asarray(self.strength * expected.size * risk)


def checked_strength(hedge: float) -> float:
    """Return a policy's `hedge` argument, which may be zero."""
    return 0.0 if hedge == 0 and hedge is not False else positive("hedge, unless it is 0,", hedge)
