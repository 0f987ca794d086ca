"""The iteration that joins the loads.

Each load's part of the Newton matrix is banded, and the loads meet only in sums: the grid's and
each feeder's. So a Newton step is one sweep over the loads, one solve for the prices of those sums,
and the start of the next sweep.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba.extending import is_jitted

from ..._checks import Floats
from ..program import Program, Solution, WindowedLoads
from .family import StoreState, WindowedState
from .feeders import FeederState, sweep_feeders
from .fields import COUPLING, MOVE_SUM, POWER_SUM, PRICE, PRICE_MOVE
from .prices import BandedPrices, DensePrices, loads_prices
from .sweep import ADVANCE, BEGIN, CORRECT, sweep


class SolverOptions(NamedTuple):
    """How to go about a solve. Every figure is relative to each load's own scales."""

    price: float = 0.1  # the expected size of the prices, as a share of the reference's
    slack: float = 0.1  # the least slack at the start
    gap: float = 0.1  # slack × dual at the start
    step_fraction: float = 0.95  # how much of the way to the nearest limit a step may go
    gap_floor: float = 0.01  # how far one load's gap may fall below the fleet's
    iterations: int = 80
    dense_steps: int = 500  # the most for which the prices' whole matrix is factorised
    damping: float = 0.02  # beyond those: the stores' proximal term, which eases that system
    inside: float = 1e-4  # beyond those: a windowed load keeps a true slack of this or more
    inexact: float = 0.05  # of the duality gap: what a solve for the prices may leave
    harmless: float = 1e-8  # of the cost: what it may always leave


COLD = SolverOptions()
# For a start from a guess.
WARM = SolverOptions(slack=0.02, gap=0.001, step_fraction=0.99, iterations=25, inside=np.inf)


class Estimate(NamedTuple):
    """The solver's own estimate of where it is."""

    cost: float
    gap: float  # between the cost and the least possible
    excess: float  # over any limit, as a share of the load's scale


class Solver:
    """Iterate over it to improve `solution()`. It stops only if it can do no more.

    Args:
        program: what to solve.
        options: how.
        guess: the solution of a similar programme, from which to start.
    """

    def __init__(
        self, program: Program, options: SolverOptions, guess: Solution | None = None
    ) -> None:
        if not is_jitted(sweep):
            raise ValueError(
                "the solver of the optimum and of MPC exists only as compiled code; "
                "unset NUMBA_DISABLE_JIT to use either"
            )
        self._program, self._options = program, options
        reference, feeders, count = program.reference, program.feeders, program.feeder_count
        steps, capacity = len(reference), sum(loads.rating.sum() for loads in program.families)
        price = options.price * float((reference @ reference / steps) ** 0.5 + capacity / 100)
        self._dense = steps <= options.dense_steps
        self._families = [
            WindowedState(loads, price, feeders)
            if isinstance(loads, WindowedLoads)
            else StoreState(loads, price, feeders, 0.0 if self._dense else options.damping)
            for loads in program.families
        ]
        self._feeders = None
        if feeders:
            scale = sum(family.scale for family in self._families) / program.loads
            self._feeders = FeederState(feeders, program.durations, scale)
        self._coupling = np.zeros((COUPLING, max(count, 1), steps))
        # Each has a row for every feeder, and a last one for the grid.
        self._prices, self._surplus, self._compliance = np.zeros((3, count + 1, steps))
        self._compliance[-1] = 1 / (program.durations * program.trust)
        if guess is not None:
            self._prices[:] = guess.table[:, -1 - count :].T
            for family in self._families:
                family.start_from(guess)

    def __iter__(self) -> Iterator[Estimate]:
        options, steps = self._options, len(self._program.reference)
        scale = steps * sum(family.scale * family.sides for family in self._families)
        system = (DensePrices if self._dense else BandedPrices)(self._families, self._compliance)
        estimate, gap = self._sweep(np.zeros_like(self._prices), BEGIN, options.gap, options.slack)
        for _ in range(options.iterations):
            yield estimate
            if not (gap < np.inf and system.factor()):
                return
            tolerance = max(options.inexact * gap, options.harmless * estimate.cost)
            moves = system.predict(self._surplus, tolerance)
            self._sweep(moves, CORRECT, options.gap_floor * min(gap / scale, options.gap), 0.0)
            moves = system.solve(self._surplus, tolerance)
            self._prices += moves
            estimate, gap = self._sweep(moves, ADVANCE, 0.0, options.step_fraction)

    def solution(self) -> Solution:
        """The present powers, within their own bounds, and multipliers."""
        program, count = self._program, self._program.feeder_count
        shape = Solution.shape(len(program.reference), program.loads, count)
        solution = Solution(np.zeros(shape), count)
        solution.table[:, -1 - count :] = self._prices.T
        for family in self._families:
            family.report(solution)
        return solution

    def _sweep(
        self, moves: Floats, phase: int, least: float, fraction: float
    ) -> tuple[Estimate, float]:
        """Sweep over loads and feeders, and set the surplus. Also returns the loads' own gap."""
        program, coupling, surplus = self._program, self._coupling, self._surplus
        coupling[PRICE], coupling[PRICE_MOVE] = loads_prices(self._prices), loads_prices(moves)
        coupling[POWER_SUM:] = cost = gap = excess = 0.0
        for family in self._families:
            inside = self._options.inside if family.bands and not self._dense else np.inf
            own = sweep(*family.arrays, program.durations, coupling, phase, least, fraction, inside)
            cost, gap, excess = cost + own[0], gap + own[1], max(excess, own[2])
        whole_gap, sums = gap, coupling[POWER_SUM:, 0]
        if self._feeders:
            shared = coupling[POWER_SUM], self._prices, moves, surplus, self._compliance
            overloads = sweep_feeders(*self._feeders.arrays, *shared, phase, least, fraction)
            cost, whole_gap = cost + overloads[0], gap + overloads[1]
            surplus[:-1] += coupling[MOVE_SUM]
            sums = coupling[POWER_SUM:].sum(axis=1)
        error, compliance = sums[0] - program.reference, self._compliance[-1]
        unpriced = error - self._prices[-1] * compliance
        surplus[-1] = unpriced + sums[1]
        if phase != CORRECT:
            cost += float(error @ (error / compliance)) / 2
            whole_gap += float(unpriced @ (unpriced / compliance)) / 2
        return Estimate(cost, whole_gap, excess), gap
