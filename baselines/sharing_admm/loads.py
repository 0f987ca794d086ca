"""The loads' side: a proximal step on each plan, and a bid for the present step."""

import numpy as np
from numpy.typing import NDArray

from flexenv._checks import Floats, fits_in_memory
from flexenv._kernels import kernel
from flexenv.distributed import Constants, LoadSide, LoadView, Summed
from flexenv.distributed.base import State
from flexenv.simulation.problem import Problem

from .projections import StoreProjection, WindowedProjection
from .protocol import HEAD, HEDGE, PENALTY, PRICES, Settings, T

Indices = NDArray[np.intp]

_OLDEST = 64  # steps; an older broadcast is shifted no further


class Loads(LoadSide):
    """Each load's memory is its plan: (B, K, n) for the stores, and the same for the others."""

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
        self._fade = 1 - T["fade"] * slots.middles / slots.steps
        projections = StoreProjection(problem, slots), WindowedProjection(problem, slots)
        self._projections = [each for each in projections if len(each.index)]

    def initial_state(self, batch: int) -> State:
        fleet, slots = self.problem.fleet, len(self._fade)
        remedy = "use fewer loads or a shorter horizon"
        fits_in_memory("the plans", 4 * batch * slots * len(fleet), remedy)
        return tuple(np.tile(fleet.rest[p.index], (batch, slots, 1)) for p in self._projections)

    def message(self, own: LoadView, state: State) -> tuple[Summed, State]:
        fleet, heard, coming, bids = self.problem.fleet, self._heard(own), [], []
        size = HEAD + 2 * len(self._fade) + len(self._ladder)
        totals = np.zeros((len(heard), own.feeders, size))
        for family, last in zip(self._projections, state, strict=True):
            index, weight = family.index, fleet.weight[family.index]
            rows = own.inbox_row[index] if heard.shape[1] > 1 else np.zeros(1, np.intp)
            hedge, penalty, price = (heard[:, rows, part] for part in (HEDGE, PENALTY, PRICES))
            now, room, offset = family.observe(own)
            per_kwh = hedge / np.maximum(room, family.least_room)
            slope, tilt = 1 / (penalty + weight), per_kwh * offset
            step = np.stack([slope, penalty * slope, tilt], axis=1)
            wishes = _wishes(last, step, heard, rows, self._fade)
            plans, push, anchor, stiffness = family.project(wishes, now, own)

            low, high = (each.take(index, axis=1) for each in (own.safe_min, own.safe_max))
            response = 1 / (weight + stiffness / slope + T["self"] * per_kwh * family.gain)
            wanted = ((push + stiffness * anchor) / slope - tilt) * response
            planned = np.minimum(np.maximum(plans[:, 0], low), high)
            bid = np.stack([low, high, response, wanted, slope, planned - slope * price], axis=1)
            baseline = own.baseline.take(index, axis=1) if fleet.feeders else 0 * low
            head = np.stack([np.ones_like(low), baseline, room, offset, planned], axis=1)
            sending = own.connected.take(index, axis=1) * 1.0, own.feeder[index], totals
            _send(head, bid, self._ladder, last, wishes, plans, step, self._fade, T["held"], T["extra"], *sending)
            if own.delay:  # prices answer older plans, so a plan that moved at once would swing
                plans = last + (plans - last) / (1 + T["relax"] * own.delay)
            _shift(plans, self._share[1])
            coming.append(plans)
            bids.append(bid)
        return Summed(totals), (*coming, *bids)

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
def _wishes(last: Floats, step: Floats, heard: Floats, rows: Indices, fade: Floats) -> Floats:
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
                wishes[b, k, j] = inertia[j] * last[b, k, j] + slope[j] * (price[j] - tilt[j] * fade[k])
    return wishes


@kernel(no_nan=True, reorder_sums=True)
def _send(head, bid, ladder, last, wishes, plans, step, fade, held, extra, connected, feeder, totals):
    batch, slots, loads = plans.shape
    values, slopes = np.empty(loads), np.empty(loads)
    for b in range(batch):
        slope, inertia, tilt, sums, heard = step[b, 0], step[b, 1], step[b, 2], totals[b], connected[b]
        for part in range(HEAD):
            _add(head[b, part], heard, feeder, sums, part)
        for k in range(slots):
            for j in range(loads):
                plan, wish = plans[b, k, j], wishes[b, k, j]
                free, pull = 1.0 if plan == wish else held, inertia[j] * last[b, k, j]
                priced = wish - pull + slope[j] * tilt[j] * fade[k]
                values[j] = plan + extra * (inertia[j] * plan - pull) - free * priced
                slopes[j] = free * slope[j]
            _add(values, heard, feeder, sums, HEAD + k)
            _add(slopes, heard, feeder, sums, HEAD + slots + k)
        low, high, response, wanted = bid[b, 0], bid[b, 1], bid[b, 2], bid[b, 3]
        for rung in range(len(ladder)):
            price = ladder[rung]
            for j in range(loads):
                values[j] = min(max(price * response[j] + wanted[j], low[j]), high[j])
            _add(values, heard, feeder, sums, HEAD + 2 * slots + rung)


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
    for b in range(len(plans)):
        for k in range(len(share) - 1):
            this, later, part = plans[b, k], plans[b, k + 1], share[k]
            for j in range(len(this)):
                this[j] += part * (later[j] - this[j])


@kernel(no_nan=True)
def _answer(bid, heard, rows, fresh, index, power):
    for b in range(len(bid)):
        for j, i in enumerate(index):
            low, high, row = bid[b, 0, j], bid[b, 1, j], rows[i]
            if fresh[b, i]:
                below = min(max(heard[b, row, 1] * bid[b, 2, j] + bid[b, 3, j], low), high)
                above = min(max(heard[b, row, 2] * bid[b, 2, j] + bid[b, 3, j], low), high)
                power[b, i] = below + heard[b, row, 3] * (above - below)
            else:
                power[b, i] = min(max(heard[b, row, 0] * bid[b, 4, j] + bid[b, 5, j], low), high)
