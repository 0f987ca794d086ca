"""Sharing ADMM's two sides for a fleet with stores, which must plan hours ahead.

A store's band and bounds change from step to step, so its last plan says little of what it will
do. It therefore sends its answer to the prices that it already knows, with that answer's slopes,
and the grid takes one Newton step on the prices.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats, fits_in_memory
from flexenv.loads.storage.projection import nearest_plans
from flexenv.loads.windowed.limits import REST, TOLERANCE
from flexenv.simulation.problem import Observation, Problem

from .policy import State

# Chosen on BPA's 2013 signal, and the same for every task and fleet.
PLAN_MINUTES = 300.0  # at least; after the forecast, slots last 4, 8, 16 … steps
FADE_MINUTES = 45.0  # in which the expected reference falls by a factor e, after the forecast
LOADS_PER_PENALTY = 80  # ρ = mean weight + N / 80
CAUTION = 0.25  # what a full store bids less, as a share of the recent mean |reference|
RECENT_MINUTES = 100.0
_STEADY = 0.1  # the most of its level that caution may take back in a step, lest it oscillate


def respond(prices: Floats, reference: Floats, sums: Floats) -> Floats:
    """The grid's side: new prices, (B, K), from the (3, B, K) sums of the loads' messages."""
    planned, rising, falling = sums
    gap = reference - planned - prices
    return np.asarray(prices + gap / (1 + np.where(gap > 0, rising, falling)))


@dataclass(frozen=True)
class Planner:
    """The loads' side of one step. Load i uses column i of every array, and the broadcast."""

    nearest: Callable[[Floats], Floats]  # the safe plans nearest to some (B, K, N) wishes
    bounds: Floats  # (2, B, K, N), kW: within which a plan's slot counts as free to move
    inertia: Floats  # (B, K, N): ρ times the last plan, less the worth of keeping room
    slope: Floats  # (N,): 1 / (ρ + weight)

    def plans(self, prices: Floats) -> Floats:
        return self.nearest((self.inertia + prices[..., None]) * self.slope)

    def messages(self, prices: Floats) -> Floats:
        """(3, B, K, N): the plans, and their slopes up and down. One at a limit counts half."""
        plans = self.plans(prices)
        rising, falling = plans < self.bounds[1], plans > self.bounds[0]
        slope = self.slope * (1 + (rising & falling)) / 2
        return np.stack([plans, rising * slope, falling * slope])


class SharingStores:
    """Both sides, and what they remember: the prices, the plans and the recent mean |reference|."""

    def __init__(self, problem: Problem, windowed: Callable[..., Floats]) -> None:
        self._problem, self._windowed, fleet = problem, windowed, problem.fleet
        self._penalty = float(fleet.weight.mean()) + len(fleet) / LOADS_PER_PENALTY
        self._slope = 1 / (self._penalty + fleet.weight)
        lengths, length = [1.0] * problem.horizon, 4.0
        while sum(lengths) * problem.step_minutes < PLAN_MINUTES:
            lengths, length = [*lengths, length], 2 * length
        self._lengths, self._ends = np.array(lengths), np.cumsum(lengths)
        middles = (self._ends - (self._lengths - 1) / 2 - problem.horizon)[problem.horizon :]
        self._fade = np.exp(-middles * problem.step_minutes / FADE_MINUTES)
        self._memory = float(np.exp(-problem.step_minutes / RECENT_MINUTES))
        self._sustainable = np.array(fleet.sustainable_range)

    def initial_state(self, batch: int) -> State:
        shape = (batch, len(self._lengths), len(self._problem.fleet))
        fits_in_memory("the plans", 4 * int(np.prod(shape)), "use fewer loads or a shorter horizon")
        plans = np.broadcast_to(self._problem.limits[REST], shape).copy()
        return np.zeros(shape[:2]), plans, np.zeros(batch)

    def act(self, seen: Observation, state: State) -> tuple[Floats, State]:
        prices, plans, recent = state
        loads = self._planner(seen, plans, recent)
        reference = np.column_stack([seen.forecast, seen.forecast[:, -1:] * self._fade])
        prices = respond(prices, reference, loads.messages(prices).sum(axis=-1))
        plans = loads.plans(prices)
        recent = self._memory * recent + (1 - self._memory) * np.abs(reference[:, 0])
        return plans[:, 0], (self._shifted(prices), self._shifted(plans), recent)

    def _planner(self, seen: Observation, plans: Floats, recent: Floats) -> Planner:
        problem, stores, windowed = self._problem, self._problem.stores, self._problem.windowed
        limits, near = self._store_limits(seen), problem.horizon
        bounds = np.empty((2, *plans.shape))
        bounds[..., windowed] = self._sustainable[:, None, None, windowed]
        bounds[..., stores.index] = limits[:2]
        bounds[:, :, 0] = seen.safe_min, seen.safe_max
        history = seen.history.take(windowed, axis=-1)
        safe_now = bounds[:, :, 0].take(windowed, axis=-1).swapaxes(0, 1)

        def nearest(wishes: Floats) -> Floats:
            ours = nearest_plans(wishes.take(stores.index, -1), self._lengths, stores.keep, limits)
            if not len(windowed):
                return ours
            found = np.minimum(np.maximum(wishes, bounds[0]), bounds[1])
            found[..., stores.index] = ours
            soon = np.ascontiguousarray(wishes[:, :near, windowed])
            found[:, :near, windowed] = self._windowed(soon, history, safe_now)
            return np.asarray(found)

        inertia = self._penalty * plans - self._caution(seen, recent)[:, None]
        margin = problem.limits[TOLERANCE] * np.array([1, -1])[:, None, None, None]
        return Planner(nearest, bounds + margin, inertia, self._slope)

    def _store_limits(self, seen: Observation) -> Floats:
        """As `nearest_plans` takes them. They stay as they are, but close as a car leaves."""
        stores, ends, lengths = self._problem.stores, self._ends[:, None], self._lengths[:, None]
        parts = seen.band_min, seen.band_max, seen.level_min, seen.level_max, seen.level
        low, high, least, most, level, left = (
            part.take(stores.index, axis=1)[:, None] for part in (*parts, seen.hours_left)
        )
        left = np.where(left > 0, np.rint(left * 60 / self._problem.step_minutes), 1e18)
        present = np.minimum(np.maximum((left - ends + lengths) / lengths, 0), 1)
        closing = np.maximum(left - ends, 0) / np.maximum(left - 1, 1)
        kept = stores.keep**ends * level
        levels = [(bound * closing - kept) / stores.gain for bound in (least, most)]
        limits = np.stack([low * present, high * present, *levels])
        limits[:2, :, 0] = seen.safe_min[:, stores.index], seen.safe_max[:, stores.index]
        return limits

    def _caution(self, seen: Observation, recent: Floats) -> Floats:
        """(B, N): how much less a store bids for being fuller than half, to keep room both ways."""
        stores, caution = self._problem.stores, np.zeros_like(seen.level)
        level, least, most = (
            part.take(stores.index, axis=1) for part in (seen.level, seen.level_min, seen.level_max)
        )
        half = (most - least) / 2
        fill = ((level - least - half) / np.where(half > 0, half, np.inf)).clip(-1, 1)
        steady = _STEADY * half / (stores.gain * self._slope[stores.index])
        caution[:, stores.index] = np.minimum(CAUTION * recent[:, None], steady) * fill
        return caution

    def _shifted(self, slots: NDArray[Any]) -> Floats:
        """One step later: each slot takes in one step of the next."""
        later = np.concatenate([slots[:, 1:], slots[:, -1:]], axis=1)
        return np.asarray(
            slots + (later - slots) / self._lengths.reshape(-1, *[1] * (slots.ndim - 2))
        )
