"""From a schedule that splits lossy steps to programmes in which each step goes one way."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .program import Program, Solution, StoreLoads

Charging = NDArray[np.bool_]  # (T, S): whether each store may charge, or else discharge


def directed(program: Program, stores: StoreLoads, charging: Charging) -> Program:
    """The programme in which lossy stores keep to those directions. Its schedules can be played."""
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


def net_directions(stores: StoreLoads, relaxed: Solution) -> Charging:
    """The way that each step's power goes on balance."""
    return relaxed.power[:, stores.index] > 0


def alternating_directions(stores: StoreLoads, relaxed: Solution) -> Charging:
    """Turn a run of split steps into turns at charging and discharging, in the same proportion.

    Splitting wastes energy, which pays when a full store meets a lasting surplus. A real store
    wastes it by taking turns, and stores that are out of step with each other keep the sum smooth.
    """
    power, both = relaxed.power[:, stores.index], relaxed.overlap[:, stores.index]
    share = (np.maximum(power, 0) + both) / (np.abs(power) + 2 * both + 1e-300)
    split = both > 1e-4 * stores.rating
    phase = np.arange(len(stores.index)) * (5**0.5 - 1) / 2 % 1
    turns = np.floor(np.cumsum(share * split, axis=0) + phase)
    return np.where(split, np.diff(turns, axis=0, prepend=0) > 0, power > 0)
