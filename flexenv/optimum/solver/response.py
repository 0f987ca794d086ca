"""How much less each feeder's loads draw for a unit of price: as a matrix, or times a vector."""

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._kernels import kernel
from . import stored, windowed
from .fields import EXPOSURE, RATING
from .lanes import block, total


@kernel()
def add_response(
    factors: Floats,  # as in `sweep`, like the constants and the shares
    constants: Floats,
    spare: Floats,  # (1, T + 1, bands and at least 2, LANES)
    shares: Floats,
    starts: NDArray[np.intp],  # (feeders + 1,): each feeder's first block
    feeder: int,
    band: Floats,  # (T, width)
) -> None:
    """Add entry (t, t + k) of one feeder's response to `band[t, k]`."""
    recent, bands = block(spare, 0), shares.shape[1]
    for b in range(starts[feeder], starts[feeder + 1]):
        own = block(constants, b)
        if bands:
            gain = own[0, RATING] * own[0, EXPOSURE]
            windowed.add_response(block(factors, b), bands, gain, recent, band)
        else:
            stored.add_response(block(factors, b), recent, band)


@kernel()
def apply_response(
    factors: Floats,
    constants: Floats,
    spare: Floats,
    shares: Floats,
    starts: NDArray[np.intp],
    prices: Floats,  # (feeders, T)
    sums: Floats,  # (feeders, T), kW
) -> None:
    """Add each feeder's response times its prices to `sums`, in time linear in the steps."""
    summed, bands = block(spare, 0), shares.shape[1]
    for feeder in range(len(prices)):
        for t in range(prices.shape[1]):
            summed[t, 0] = 0.0
        for b in range(starts[feeder], starts[feeder + 1]):
            own = block(constants, b)
            if bands:
                gain = own[0, RATING] * own[0, EXPOSURE]
                windowed.apply_response(block(factors, b), bands, gain, prices[feeder], summed)
            else:
                stored.apply_response(block(factors, b), prices[feeder], summed)
        for t in range(prices.shape[1]):
            sums[feeder, t] += total(summed[t, 0])
