"""From a schedule that splits lossy steps to a programme in which each step goes one way."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .program import Program, Solution, StoreLoads


def directed(program: Program, stores: StoreLoads, charging: NDArray[np.bool_]) -> Program:
    """The programme with each lossy step's direction fixed, so that its schedules can be played."""
    lossy = stores.efficiency < 1
    one_way = replace(
        stores,
        efficiency=np.ones_like(stores.efficiency),
        gain=stores.gain * np.where(charging, stores.efficiency, 1 / stores.efficiency),
        low=np.where(lossy & charging, 0.0, stores.low),
        high=np.where(lossy & ~charging, 0.0, stores.high),
    )
    families = tuple(one_way if loads is stores else loads for loads in program.families)
    return replace(program, families=families)


def take_turns(stores: StoreLoads, relaxed: Solution) -> NDArray[np.bool_]:
    """(T, S): whether each store is to charge, or else to discharge.

    Splitting a step wastes energy, which pays when full stores meet a lasting surplus. Real stores
    waste it by taking turns. So of those that split a step, the ones that are owed the most
    charging get it, and just enough of them to keep the fleet's sum.
    """
    power, overlap = relaxed.power[:, stores.index], relaxed.overlap[:, stores.index]
    charge, size = np.maximum(power, 0) + overlap, np.abs(power) + 2 * overlap
    charging, split = power > 0, overlap > 1e-4 * stores.rating
    owed = np.zeros(len(stores.index))  # kW × steps
    for t in np.flatnonzero(split.any(axis=1)):
        queue = np.flatnonzero(split[t])
        owed[queue] += charge[t, queue]
        queue = queue[np.argsort(-owed[queue] / size[t, queue], kind="stable")]
        charging[t, queue] = np.cumsum(size[t, queue]) - size[t, queue] / 2 < owed[queue].sum()
        owed[queue] -= size[t, queue] * charging[t, queue]
    # A store that may not stay at zero could be left with no schedule. It can always keep the
    # levels that it has, by going the way that they go.
    driven = ((stores.level_min > 0) | (stores.level_max < 0)).any(axis=0)
    return np.where(driven, charge * stores.efficiency**2 > size - charge, charging)
