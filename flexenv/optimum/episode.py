"""The programme of a whole episode, and the limits on its size."""

import numpy as np

from .._checks import Floats
from ..loads.fleet import Fleet
from ..loads.windowed.constraints import constraint_bounds, window_shares
from ..loads.windowed.limits import REST
from ..simulation.hindsight import Hindsight
from ..simulation.problem import Problem
from .program import FeederLimits, Program, StoreLoads, WindowedLoads

MAX_STEPS = 8_640  # a day at 10 s
MAX_LOAD_STEPS = 3_000_000
MAX_WINDOW_ENTRIES = 300_000_000  # of 8 bytes; enough for a day of every task at 10 s


def check_size(problem: Problem, steps: int) -> None:
    """Refuse at once an optimum that would exhaust memory or take hours."""
    check_counts(len(problem.fleet), steps, problem.window_steps)


def check_counts(loads: int, steps: int, window: int = 1) -> None:
    """`check_size`, before a fleet has been built."""
    window = min(window, steps)
    for what, size, limit in (
        ("steps", steps, MAX_STEPS),
        ("loads × steps", loads * steps, MAX_LOAD_STEPS),
        ("window entries", max(loads, window) * steps * window, MAX_WINDOW_ENTRIES),
    ):
        if size > limit:
            raise ValueError(
                f"the optimum for {loads:,} loads and {steps:,} steps has {size:,} {what}, over "
                f"the limit of {limit:,}; use fewer loads, a shorter episode or a longer step"
            )


def ratings(fleet: Fleet) -> Floats:
    """(N,), kW: each load's scale. One that can draw nothing has the fleet's mean."""
    return np.where(fleet.rating > 0, fleet.rating, fleet.capacity / len(fleet))


def episode_program(problem: Problem, known: Hindsight) -> Program:
    """The programme of one episode, from rest, for as long as its reference lasts."""
    steps, window = len(known.reference), problem.window_steps
    check_size(problem, steps)
    weight, rating, durations = (
        problem.fleet.weight,
        ratings(problem.fleet),
        np.ones(steps, np.intp),
    )
    baseline = np.zeros((steps, len(weight)))
    families: list[WindowedLoads | StoreLoads] = []
    if len(index := problem.windowed):
        limits = problem.limits[:, index]
        history = np.tile(limits[REST], (problem.layout.depth, 1))
        low, high = constraint_bounds(limits, window, history, durations)
        if known.bounds is not None:
            low[0], high[0] = (bound[:steps, index] for bound in known.bounds)
        shares = window_shares(durations, window)
        families.append(WindowedLoads(index, weight[index], rating[index], shares, low, high))
    if stores := problem.stores:
        if (ahead := known.stores) is None:
            raise ValueError("a fleet with devices needs their bounds; use hindsight() or given()")
        index = stores.index
        keep, gain, hedge, _ = np.broadcast_arrays(
            stores.keep, stores.gain, 0.0, ahead.band_min[:steps]
        )
        bounds = ahead.band_min, ahead.band_max, ahead.level_min, ahead.level_max
        low, high, least, most = (bound[:steps] for bound in bounds)
        loads = index, weight[index], rating[index], stores.efficiency
        families.append(StoreLoads(*loads, keep, gain, low, high, least, most, hedge))
        baseline[:, index] = ahead.baseline[:steps]
    feeders = None
    if shared := problem.fleet.feeders:
        feeders = FeederLimits(shared.index, shared.rating, shared.sum(baseline), shared.penalty)
    return Program(known.reference, np.ones(steps), np.ones(steps), tuple(families), feeders)
