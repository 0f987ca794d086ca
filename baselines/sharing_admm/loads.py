"""The loads' side: a proximal step on each plan, and a bid for the present step."""

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats, fits_in_memory
from flexenv._kernels import kernel
from flexenv.distributed import Constants, LoadSide, LoadView, Summed
from flexenv.distributed.base import State
from flexenv.simulation.problem import Problem

from .projections import StoreProjection, WindowedProjection
from .protocol import HEAD, HEDGE, PENALTY, PRICES, Settings

Indices = NDArray[np.intp]
Projection = StoreProjection | WindowedProjection

_OLDEST = 64  # steps; an older broadcast is shifted no further
_HEDGE_GROWTH = 0.7  # the hedge's price rises by this share over a plan
_HEDGED_MINUTES = 50.0  # after a step, in which a bid counts what its power does to the hedge


class Loads(LoadSide):
    """Each load's memory is its plan: (B, K, n) for the stores, and the same for the others."""

    safe_plans = None  # pickles of release 0.1.0 name it

    def __init__(self, problem: Problem, constants: Constants, settings: Settings) -> None:
        super().__init__(problem, constants)
        fleet, slots = problem.fleet, settings.slots
        constants.feeder_sum("loads", np.ones(len(fleet)))
        capacity = constants.sum("capacity", fleet.rating)
        self._ladder = settings.ladder(capacity, constants.sum("response", 1 / fleet.weight))
        # A price that is `age` steps old lies `share` of the way from slot `place` to the next.
        ages = np.arange(_OLDEST + 1)[:, None]
        self._place = np.minimum(slots.earlier(ages), len(slots) - 2)
        beyond = slots.starts + ages + slots.lengths - slots.starts[self._place + 1]
        self._share = (beyond / slots.lengths).clip(0, 1)
        self._growth = 1 + _HEDGE_GROWTH * slots.middles / slots.steps
        projections: list[Projection] = [
            StoreProjection(problem, slots),
            WindowedProjection(problem, slots),
        ]
        self._projections = [each for each in projections if len(each.index)]

    def initial_state(self, batch: int) -> State:
        fleet, slots = self.problem.fleet, len(self._growth)
        remedy = "use fewer loads or a shorter horizon"
        fits_in_memory("the plans", 4 * batch * slots * len(fleet), remedy)
        return tuple(np.tile(fleet.rest[p.index], (batch, slots, 1)) for p in self._projections)

    def message(self, own: LoadView, state: State) -> tuple[Summed, State]:
        heard, size = self._heard(own), HEAD + 2 * len(self._growth) + len(self._ladder)
        totals = np.zeros((len(heard), own.feeders, size))
        families = zip(self._projections, state, strict=True)
        answers = [self._replan(family, last, own, heard, totals) for family, last in families]
        plans, bids = zip(*answers, strict=True)
        return Summed(totals), (*plans, *bids)

    def _replan(
        self, family: Projection, last: Floats, own: LoadView, heard: Floats, totals: Floats
    ) -> tuple[Floats, Floats]:
        """Add a family's messages to `totals`. Returns its plans for the next step, and its bids.

        A bid, (B, 6, n), is the safe interval; the slope and the intercept of its power in the
        price; and those of its plan, which it follows if no fresh price comes.
        """
        fleet, index = self.problem.fleet, family.index
        rows = own.inbox_row[index] if heard.shape[1] > 1 else np.zeros(1, np.intp)
        hedge, penalty, price = (heard[:, rows, part] for part in (HEDGE, PENALTY, PRICES))
        now, room, offset, leak = family.observe(own)
        weight, penalty = fleet.weight[index], penalty * family.firmness
        per_kwh = hedge / np.maximum(room, family.least_room)
        slope, tilt = 1 / (penalty + weight), per_kwh * offset
        step = np.stack([slope, penalty * slope, tilt], axis=1)
        wishes = _wishes(last, step, heard, rows, self._growth)
        plans, push, anchor, stiffness = family.project(wishes, now, own)

        low, high = (each.take(index, axis=1) for each in (own.safe_min, own.safe_max))
        hedged_steps = 1 + _HEDGED_MINUTES / self.problem.step_minutes
        response = 1 / (weight + stiffness / slope + hedged_steps * per_kwh * family.gain)
        wanted = ((push + stiffness * anchor) / slope - tilt) * response
        planned = np.minimum(np.maximum(plans[:, 0], low), high)
        bid = np.stack([low, high, response, wanted, slope, planned - slope * price], axis=1)
        baseline = own.baseline.take(index, axis=1) if fleet.feeders else 0 * low
        head = np.stack([np.ones_like(low), baseline, room, offset, leak, planned], axis=1)
        sending = own.connected.take(index, axis=1).astype(np.float64), own.feeder[index], totals
        _send_plans(head, last, wishes, plans, step, self._growth, family.held, *sending)
        _send_bids(bid, self._ladder, *sending)
        if own.delay:  # prices answer older plans, so a plan that moved at once would swing
            plans = last + (plans - last) / (1 + own.delay)
        _shift(plans, self._share[1])
        return plans, bid

    def request(self, own: LoadView, state: State) -> tuple[Floats, State]:
        families, price = len(self._projections), self._heard(own)[..., PRICES]
        power, ladder = np.empty(own.connected.shape), self._ladder
        rung = np.searchsorted(ladder, price).clip(1, len(ladder) - 1)
        share = ((price - ladder[rung - 1]) / np.diff(ladder)[rung - 1]).clip(0, 1)
        heard = np.stack([price, ladder[rung - 1], ladder[rung], share], axis=2)
        for family, bid in zip(self._projections, state[families:], strict=True):
            _answer(bid, heard, own.inbox_row, own.age == 0, family.index, power)
        return power, state[:families]

    def _heard(self, own: LoadView) -> Floats:
        """The inbox, with each price moved to the slot that its time is now in."""
        ages = np.zeros(own.inbox.shape[:2], np.intp)
        rows, loads = np.unique(own.inbox_row, return_index=True)
        ages[:, rows] = np.minimum(own.age[:, loads], _OLDEST)
        return _aged(np.array(own.inbox), ages, self._place, self._share)


@kernel()
def _aged(inbox: Floats, ages: Indices, place: Indices, share: Floats) -> Floats:
    for b in range(len(ages)):
        for row in range(ages.shape[1]):
            age, prices = ages[b, row], inbox[b, row, PRICES:]
            for k in range(len(prices) if age else 0):
                first = prices[place[age, k]]
                prices[k] = first + share[age, k] * (prices[place[age, k] + 1] - first)
    return inbox


@kernel()
def _wishes(last: Floats, step: Floats, heard: Floats, rows: Indices, growth: Floats) -> Floats:
    """The plans that the loads would choose without limits."""
    wishes, price = np.empty_like(last), np.empty(last.shape[2])
    for b in range(len(last)):
        slope, inertia, tilt = step[b, 0], step[b, 1], step[b, 2]
        for k in range(last.shape[1]):
            if len(rows) == 1:
                price[:] = heard[b, rows[0], PRICES + k]
            else:
                for j in range(len(rows)):
                    price[j] = heard[b, rows[j], PRICES + k]
            for j in range(len(price)):
                wishes[b, k, j] = inertia[j] * last[b, k, j] + slope[j] * (
                    price[j] - tilt[j] * growth[k]
                )
    return wishes


@kernel(no_nan=True, reorder_sums=True)
def _send_plans(
    head: Floats,
    last: Floats,
    wishes: Floats,
    plans: Floats,
    step: Floats,
    growth: Floats,
    held: float,
    connected: Floats,
    feeder: Indices,
    totals: Floats,
) -> None:
    """Send the head, and each slot of a plan as an intercept and a slope in its price."""
    batch, slots, loads = plans.shape
    values, slopes = np.empty(loads), np.empty(loads)
    for b in range(batch):
        slope, inertia, tilt = step[b, 0], step[b, 1], step[b, 2]
        for part in range(HEAD):
            _add(head[b, part], connected[b], feeder, totals[b], part)
        for k in range(slots):
            for j in range(loads):
                plan, wish = plans[b, k, j], wishes[b, k, j]
                free = 1.0 if plan == wish else held
                priced = wish - inertia[j] * last[b, k, j] + slope[j] * tilt[j] * growth[k]
                values[j], slopes[j] = plan - free * priced, free * slope[j]
            _add(values, connected[b], feeder, totals[b], HEAD + k)
            _add(slopes, connected[b], feeder, totals[b], HEAD + slots + k)


@kernel(no_nan=True, reorder_sums=True)
def _send_bids(
    bid: Floats, ladder: Floats, connected: Floats, feeder: Indices, totals: Floats
) -> None:
    """Send the power that each load would draw at each price of the ladder."""
    values, first = np.empty(bid.shape[2]), totals.shape[2] - len(ladder)
    for b in range(len(bid)):
        low, high, response, wanted = bid[b, 0], bid[b, 1], bid[b, 2], bid[b, 3]
        for rung, price in enumerate(ladder):
            for j in range(len(values)):
                values[j] = min(max(price * response[j] + wanted[j], low[j]), high[j])
            _add(values, connected[b], feeder, totals[b], first + rung)


@kernel(inline=True)
def _add(values: Floats, connected: Floats, feeder: Indices, sums: Floats, place: int) -> None:
    if len(sums) > 1:
        for j in range(len(values)):
            sums[feeder[j], place] += connected[j] * values[j]
    else:
        total = 0.0
        for j in range(len(values)):
            total += connected[j] * values[j]
        sums[0, place] += total


@kernel()
def _shift(plans: Floats, share: Floats) -> None:
    """Move plans on by a step, which is that `share` of each slot."""
    for b in range(len(plans)):
        for k in range(len(share) - 1):
            this, later, part = plans[b, k], plans[b, k + 1], share[k]
            for j in range(len(this)):
                this[j] += part * (later[j] - this[j])


@kernel(no_nan=True)
def _answer(
    bid: Floats,
    heard: Floats,
    rows: Indices,
    fresh: NDArray[np.bool_],
    index: Indices,
    power: Floats,
) -> None:
    """Interpolate each bid between two rungs, as the grid did their sum."""
    for b in range(len(bid)):
        for j, i in enumerate(index):
            low, high, row = bid[b, 0, j], bid[b, 1, j], rows[i]
            if fresh[b, i]:
                below = min(max(heard[b, row, 1] * bid[b, 2, j] + bid[b, 3, j], low), high)
                above = min(max(heard[b, row, 2] * bid[b, 2, j] + bid[b, 3, j], low), high)
                power[b, i] = below + heard[b, row, 3] * (above - below)
            else:
                power[b, i] = min(max(heard[b, row, 0] * bid[b, 4, j] + bid[b, 5, j], low), high)
