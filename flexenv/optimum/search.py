"""A search for better directions, where taking turns leaves a wide gap.

Choosing them is a mixed-integer problem. With few stores, no set of turns matches the relaxed sum,
and one wrong turn of a large store can double the cost. So the search alternates two moves:

- Each store in turn plans its whole episode by dynamic programming, in which losses are exact. At
  first it meets only prices, and then ever more of the true cost of the fleet's error.
- With the directions that this gives, the fleet is solved together, and every idle step whose
  multipliers favour the other direction is turned round.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._checks import Floats
from .._kernels import kernel
from .certificate import prices_paid, slopes
from .directions import directed
from .program import Program, Solution, StoreLoads
from .solver.iteration import COLD, Solver

_ROUNDS = 16
_LOAD_STEPS = 60_000  # over all rounds, so that a large fleet or a long episode gets fewer
_STIFFNESS = np.geomspace(0.02, 1, 6)  # the true cost's share, in each pass over the stores
_OFFSETS = np.linspace(-1, 1, 41)  # of the levels that a store considers, about those that it has
_TURNS = 6  # the most solves for which idle steps are turned round
_GAP = 1e-5  # relative, to which a candidate is solved


class Plan(NamedTuple):
    """The best schedule for some directions."""

    cost: float
    solution: Solution
    charging: NDArray[np.bool_]  # (T, S)


def search(
    program: Program, stores: StoreLoads, relaxed: Solution, first: Plan, enough: float
) -> NDArray[np.bool_]:
    """The best directions found for an episode's programme, from `first` until a cost is `enough`.

    The search is seeded, so a programme always gets the same answer.
    """
    size = np.abs(relaxed.power) + 2 * relaxed.overlap
    size, generator = size[:, stores.index].max(axis=0), np.random.default_rng(0)
    best = _turn_idle_steps(program, stores, first, 1e-3 * size)
    for _ in range(min(_ROUNDS, _LOAD_STEPS // relaxed.power.size)):
        if best.cost <= enough:
            break
        charging = _replan(program, stores, best.solution, size, generator) > 0
        if plan := _solved(program, stores, charging):
            plan = _turn_idle_steps(program, stores, plan, 1e-3 * size)
            best = plan if plan.cost < best.cost * (1 - 10 * _GAP) else best
    return best.charging


def _solved(program: Program, stores: StoreLoads, charging: NDArray[np.bool_]) -> Plan | None:
    solver = Solver(directed(program, stores, charging), COLD)
    with np.errstate(all="ignore"):
        for estimate in solver:
            if estimate.gap <= _GAP * estimate.cost and estimate.excess <= 1e-8:
                return Plan(estimate.cost, solver.solution(), charging)
    return None


def _turn_idle_steps(program: Program, stores: StoreLoads, plan: Plan, idle: Floats) -> Plan:
    """Descend to a local optimum. A step counts as idle below `idle`, in kW for each store."""
    for _ in range(_TURNS):
        solution, charging = plan.solution, plan.charging
        up, down = slopes(stores, prices_paid(program, solution)[:, stores.index], solution)
        turned = np.where(charging, down > 0, up < 0) & (stores.efficiency < 1)
        turned &= np.abs(solution.power[:, stores.index]) < idle
        other = _solved(program, stores, charging ^ turned) if turned.any() else None
        if not other or other.cost > plan.cost * (1 - 10 * _GAP):
            break
        plan = other
    return plan


def _replan(
    program: Program,
    stores: StoreLoads,
    start: Solution,
    size: Floats,
    generator: np.random.Generator,
) -> Floats:
    """(T, S), kW: the stores' powers after the passes, which are the method of multipliers'."""
    power, prices, feeders = start.power[:, stores.index], start.prices.copy(), program.feeders
    level = stores.levels(np.maximum(power, 0), np.maximum(-power, 0))
    error = start.power.sum(axis=1) - program.reference
    surcharge = (prices_paid(program, start) - prices[:, None])[:, stores.index]
    if feeders:
        feeder, flow = feeders.index[stores.index], feeders.flow(start.power)
        rating, penalty = feeders.rating, feeders.penalty
    else:
        feeder, flow = np.zeros(len(size), np.intp), np.zeros((len(error), 1))
        rating, penalty = np.zeros(1), 0.0
    limits = np.stack([stores.keep.T, stores.gain.T, stores.low.T, stores.high.T], axis=2)
    for share in _STIFFNESS:
        for i in generator.permutation(len(size)):
            error -= power[:, i]
            flow[:, feeder[i]] -= power[:, i]
            reach = generator.uniform(0.7, 2) * size[i] * stores.gain[0, i]
            bounds = stores.level_min[:, i, None], stores.level_max[:, i, None]
            grid = np.clip(level[:, i, None] + reach * _OFFSETS, *bounds)
            slope = share * error + (1 - share) * (prices + surcharge[:, i])
            shared = flow[:, feeder[i]].copy(), float(rating[feeder[i]]), share * penalty
            own = limits[i].copy(), stores.efficiency[i], stores.weight[i] + share
            level[:, i], power[:, i] = _cheapest_path(grid, *own, slope, *shared)
            error += power[:, i]
            flow[:, feeder[i]] += power[:, i]
        prices += share * (error - prices)
    return power


@kernel(no_nan=True)
def _cheapest_path(
    grid: Floats,  # (T, K), kWh: the levels on offer after each step
    limits: Floats,  # (T, 4): keep, gain, low and high
    efficiency: float,
    curvature: float,
    slope: Floats,  # (T,): a step costs (curvature d / 2 + slope) d, and its overload
    flow: Floats,  # (T,), kW: of the feeder's other loads
    rating: float,
    penalty: float,
) -> Floats:
    """(2, T): one store's levels and powers. Leaving the band is allowed, at a great cost."""
    steps, count = grid.shape
    value, came_from, power = np.empty((3, steps, count))
    for t in range(steps):
        keep, gain, low, high = limits[t, 0], limits[t, 1], limits[t, 2], limits[t, 3]
        rise, fall = 1 / (gain * efficiency), efficiency / gain
        for k in range(count):
            value[t, k] = np.inf
            for j in range(count if t else 1):
                change = grid[t, k] - (keep * grid[t - 1, j] if t else 0.0)
                d = change * (rise if change > 0 else fall)
                overload = max(abs(flow[t] + d) - rating, 0.0)
                beyond = max(max(d - high, low - d), 0.0)
                cost = (curvature * d / 2 + slope[t]) * d + penalty * overload * overload / 2
                cost += 1e6 * curvature * beyond * beyond + (value[t - 1, j] if t else 0.0)
                if cost < value[t, k]:
                    value[t, k], came_from[t, k], power[t, k] = cost, j, d
    path, k = np.empty((2, steps)), 0
    for j in range(count):
        k = j if value[-1, j] < value[-1, k] else k
    for t in range(steps - 1, -1, -1):
        path[0, t], path[1, t], k = grid[t, k], power[t, k], int(came_from[t, k])
    return path
