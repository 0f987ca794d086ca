"""The nearest plans within a load's own limits, which is all that differs between its models."""

from typing import NamedTuple

import numpy as np

from flexenv._checks import Floats
from flexenv._kernels import kernel
from flexenv.distributed import LoadView
from flexenv.loads.windowed.limits import FALL, POWER_MAX, POWER_MIN, RISE, TOLERANCE
from flexenv.loads.windowed.projection import look_ahead
from flexenv.loads.windowed.safety import safe_interval
from flexenv.simulation.problem import Problem

from ..planning.blocks import Blocks
from ..planning.hedge import leak_when_full
from ..planning.outlook import LEVEL, expect_limits, present_limits, room_and_offset
from .store_projection import discounts, nearest_plans

_UNBOUND = 0.3  # the stiffness of a store whose plan meets no bound on its level

# A ramp holds a load back for longer than the near slots show, so their effects are magnified.
_PUSH, _STIFFNESS = 2.7, 2.0


class Projected(NamedTuple):
    """Safe plans, and what the later slots make of a power d in the first.

    They add `stiffness` (d - `anchor`) - `push` to the slope of the first slot's squared distance.
    """

    plans: Floats  # (B, K, n), kW
    push: Floats  # (B, n), kW
    anchor: Floats  # (B, n), kW
    stiffness: Floats  # (B, n)


class StoreProjection:
    """The exact projection onto the bands and bounds that the stores expect."""

    firmness = 1.0  # the penalty's factor
    held = 0.5  # of a free load's slope, which one at a limit reports

    def __init__(self, problem: Problem, slots: Blocks) -> None:
        stores, self._problem = problem.stores, problem
        self.index, self._hours = stores.index, slots.lengths * problem.step_minutes / 60
        self._factors = discounts(slots.lengths.astype(np.float64), stores.keep, stores.gain)
        self.gain, self.least_room = stores.gain, stores.gain * stores.power

    def observe(self, own: LoadView) -> tuple[Floats, Floats, Floats, Floats]:
        """What `project` needs, and each load's room, offset and leak, which the hedge needs."""
        now = present_limits(self._problem, own)
        room, offset = room_and_offset(now)
        return now, room, offset, leak_when_full(self._problem.stores, room)

    def project(self, wishes: Floats, now: Floats, own: LoadView) -> Projected:
        plans, push = _store_plans(wishes, now, self._hours, self._factors)
        return Projected(plans, push, plans[:, 0], np.where(push == 0, _UNBOUND, 1.0))


class WindowedProjection:
    """Near slots are exact in power and ramp, then made safe in turn. Far ones are sustainable."""

    firmness = 9.0  # a ramp limit lets such a load follow only a plan that changes slowly
    held = 0.3
    gain, least_room = 0.0, 1.0  # it stores nothing

    def __init__(self, problem: Problem, slots: Blocks) -> None:
        self.index, self._window = problem.windowed, problem.window_steps
        self._limits = problem.limits.take(self.index, axis=1)
        self._near = int((slots.lengths == 1).sum()) + 1
        self._low, self._high = (each[self.index] for each in problem.fleet.sustainable_range)

    def observe(self, own: LoadView) -> tuple[Floats, Floats, Floats, Floats]:
        nothing = np.zeros((len(own.step), len(self.index)))
        return own.history.take(self.index, axis=2), nothing, nothing, nothing

    def project(self, wishes: Floats, recent: Floats, own: LoadView) -> Projected:
        limits, plans = self._limits, np.minimum(np.maximum(wishes, self._low), self._high)
        aims = look_ahead(wishes[:, : self._near].copy(), limits)
        interval = np.stack([x.take(self.index, axis=1) for x in (own.safe_min, own.safe_max)], 1)
        for slot in range(aims.shape[1]):
            if slot:
                recent[:, 1:], recent[:, 0] = recent[:, :-1], plans[:, slot - 1]
                safe_interval(limits, self._window, recent, interval)
            plans[:, slot] = np.minimum(np.maximum(aims[:, slot], interval[:, 0]), interval[:, 1])
        np.copyto(plans, wishes, where=abs(plans - wishes) <= limits[TOLERANCE])  # rounding
        push = aims[:, 0] - wishes[:, 0].clip(limits[POWER_MIN], limits[POWER_MAX])
        return Projected(plans, _PUSH * push, aims[:, 0], _STIFFNESS * _tied_slots(aims, limits))


@kernel()
def _store_plans(
    wishes: Floats, now: Floats, hours: Floats, factors: Floats
) -> tuple[Floats, Floats]:
    batch, slots, stores = wishes.shape
    plans, pushes = np.empty_like(wishes), np.empty((batch, stores))
    limits = np.empty((4, slots, stores))
    for b in range(batch):
        expect_limits(now[b], hours, limits)
        nearest_plans(wishes[b], now[b, LEVEL], factors, limits, plans[b], pushes[b])
    return plans, pushes


@kernel(no_nan=True)
def _tied_slots(aims: Floats, limits: Floats) -> Floats:
    """(B, n): how many of the later slots a ramp limit ties to the first."""
    batch, slots, loads = aims.shape
    tied = np.zeros((batch, loads))
    for b in range(batch):
        for i in range(loads):
            power = aims[b, 0, i]
            for k in range(1, slots):
                power = min(max(aims[b, k, i], power - limits[FALL, i]), power + limits[RISE, i])
                if power == aims[b, k, i]:
                    break
                tied[b, i] += 1
    return tied
